// The moment, the choices and the view, as the part of the address after "#". So a link shares them.

const firstView = () => ({ yaw: 0.3, pitch: 0.35, zoom: 1, pan: [0, 0] });
const LEAST_ZOOM = 1e-3, MOST_ZOOM = 1e5;
const SPEEDS = [0.25, 1, 4];

const viewText = ({ yaw, pitch, zoom, pan }) => [yaw, pitch, zoom, ...pan].map((value) => +value.toPrecision(4)).join();

function addressOf(state, steps) {
  const parts = [`step=${steps[state.frame]}`];
  if (state.agent >= 0) parts.push(`agent=${state.agent}`);
  if (state.body >= 0) parts.push(`object=${state.body}`);
  if (state.slot >= 0) parts.push(`slot=${state.slot}`, `pane=${state.pane}`);
  if (state.framing !== "near") parts.push(`show=${state.framing}`);
  if (state.speed !== 1) parts.push(`speed=${state.speed}`);
  if (viewText(state.view) !== viewText(firstView())) parts.push(`view=${viewText(state.view)}`);
  return `#${parts.join("&")}`;
}

/** The state that an address holds. Whatever is missing, or is not in this replay, is as at the start. */
function stateOf(address, episodes, steps) {
  const given = new URLSearchParams(address.slice(1)), [e] = episodes;
  const index = (name, count, otherwise = -1) => (/^\d+$/.test(given.get(name)) && +given.get(name) < count ? +given.get(name) : otherwise);
  const agent = index("agent", e.n_agents), body = index("object", e.n_objects + e.n_agents);
  const slot = agent >= 0 && body < 0 ? index("slot", e.n_tracks) : -1;
  const numbers = (given.get("view") ?? "").split(",").map(Number), [yaw, pitch, zoom, ...pan] = numbers;
  const hasView = numbers.length === 5 && numbers.every(Number.isFinite);
  return {
    frame: nearestIndex(steps, Math.min(index("step", Infinity, 0), steps.at(-1))),
    agent, body, slot, pane: slot < 0 ? 0 : index("pane", episodes.length, 0),
    framing: given.get("show") === "all" ? "all" : "near",
    speed: SPEEDS.find((speed) => speed === +given.get("speed")) ?? 1,
    view: hasView ? { yaw, pitch, zoom: clamp(zoom, LEAST_ZOOM, MOST_ZOOM), pan } : firstView(),
    playing: false,
  };
}

const hasAddress = location.protocol !== "about:";  // A notebook's frame has none of its own.

/** Leave one state in the browser's history, and go on with the next in a new entry. */
function pushAddress(state, next, steps) {
  if (!hasAddress) return;
  history.replaceState(null, "", addressOf(state, steps));
  history.pushState(null, "", addressOf(next, steps));
}

let writtenAt = -Infinity, writing = 0;

/** Put the state in the address. Browsers limit how often that may be done, so a quick change waits a little. */
function writeAddress(state, steps) {
  if (!hasAddress) return;
  const write = () => {
    writtenAt = performance.now();
    history.replaceState(null, "", addressOf(state, steps));
  };
  const wait = writtenAt + 350 - performance.now();
  clearTimeout(writing);
  if (wait > 0) writing = setTimeout(write, wait);
  else write();
}
