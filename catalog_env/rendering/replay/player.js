// The page: one state, the controls that change it, and a pane for each episode.

const SECONDS = 40, MOST_RATE = 30;  // An episode plays in about so long, at no more frames a second than this.
const KEY_TURN = 0.15;  // [rad]
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const episodes = data.episodes.map((packed, pane) => new Episode({ ...packed, pane })), [first] = episodes, last = first.frames - 1;
for (const e of episodes) e.stories = storiesOf(e, data.steps);
const state = stateOf(location.hash, episodes, data.steps);

function change(changes) {
  Object.assign(state, changes);
  state.frame = clamp(state.frame, 0, last);
  byId("agent").value = state.agent;
  byId("object").value = state.body;
  byId("track").value = focusOf(episodes[state.pane], state).j;
  byId("framing").value = state.framing;
  byId("speed").value = state.speed;
  byId("slider").value = state.frame;
  byId("play").textContent = state.playing ? "Pause" : "Play";
  byId("clock").textContent = `${number(first.time(state.frame), 9)} s, step ${number(data.steps[state.frame], 9)}`;
  panes.forEach((pane) => pane.draw(state));
  writeAddress(state, data.steps);
}

/** Make changes that the browser's Back button undoes. */
function jump(changes) {
  pushAddress(state, { ...state, ...changes }, data.steps);
  change(changes);
}

const chooseAgent = (agent) => change(choiceOfAgent(episodes, state, agent));
const changeView = (changes) => change({ view: { ...state.view, ...changes } });
const turn = (yaw, pitch) => changeView({ yaw: state.view.yaw + yaw, pitch: clamp(state.view.pitch + pitch, -TURN / 4, TURN / 4) });
const pan = (dx, dy) => changeView({ pan: [state.view.pan[0] + dx, state.view.pan[1] + dy] });

function zoom(factor) {
  const view = state.view, next = clamp(view.zoom * factor, LEAST_ZOOM, MOST_ZOOM);
  changeView({ zoom: next, pan: view.pan.map((part) => (part * next) / view.zoom) });
}

let request = 0;
function toggle() {
  cancelAnimationFrame(request);
  change({ playing: !state.playing, frame: !state.playing && state.frame === last ? 0 : state.frame });
  let then = performance.now(), owed = 0;
  const tick = (now) => {
    if (!state.playing) return;
    owed += (Math.max(now - then, 0) / 1000) * state.speed * clamp(last / SECONDS, 8, MOST_RATE);
    then = now;
    if (owed >= 1) change({ frame: state.frame + Math.floor(owed), playing: state.frame + Math.floor(owed) < last });
    owed %= 1;
    request = requestAnimationFrame(tick);
  };
  request = requestAnimationFrame(tick);
}

/** Go to the nearest later frame that has an event, or with a `direction` of −1 the nearest earlier one. */
function skipToEvent(direction) {
  const ahead = episodes.flatMap((e) => e.stories.map((story) => ({ e, story, gap: direction * (story.frame - state.frame) }))).filter(({ gap }) => gap > 0);
  const [nearest] = ahead.sort((p, q) => p.gap - q.gap);
  if (nearest) change(choiceOfStory(nearest.e, state, nearest.story));
}

/** The choice after this one, or −1 for none after the last. */
const following = (value, choices) => choices[choices.indexOf(value) + 1] ?? -1;
const KEYS = {
  " ": toggle,
  ArrowRight: (event) => change({ frame: state.frame + (event.shiftKey ? 10 : 1) }),
  ArrowLeft: (event) => change({ frame: state.frame - (event.shiftKey ? 10 : 1) }),
  Home: () => change({ frame: 0 }),
  End: () => change({ frame: last }),
  n: () => skipToEvent(1),
  p: () => skipToEvent(-1),
  a: () => chooseAgent(following(state.agent, first.agents)),
  t: () => change({ ...NOTHING, body: following(state.body, first.tracked) }),
  j: () => turn(KEY_TURN, 0),
  l: () => turn(-KEY_TURN, 0),
  i: () => turn(0, -KEY_TURN),
  k: () => turn(0, KEY_TURN),
  r: () => change({ view: firstView() }),
  "+": () => zoom(1.3),
  "=": () => zoom(1.3),
  "-": () => zoom(1 / 1.3),
};
document.onkeydown = (event) => {
  if (!Object.hasOwn(KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  // A menu keeps all its keys, and a button keeps Space.
  if (event.target.closest(event.key === " " ? "select, button, summary" : "select")) return;
  event.preventDefault();
  KEYS[event.key](event);
};

const isLabelled = episodes.every((e) => e.labelled);
const bodies = range(first.n_objects + first.n_agents).filter((b) => b >= first.n_objects || episodes.some((e) => e.objects.includes(b)));
document.body.classList.toggle("pair", episodes.length > 1);
byId("agent").append(...first.agents.map((i) => new Option(first.agentName(i), i)));
byId("object").append(...bodies.map((b) => new Option(first.names[b], b)));
byId("track").append(...range(first.n_tracks).map((j) => new Option(first.trackName(j), j)));
byId("object").parentElement.hidden = isLabelled;  // With labels, to choose a track is to choose its object.
byId("slider").max = last;
byId("slider").oninput = (event) => change({ frame: +event.target.value });
byId("play").onclick = toggle;
byId("agent").onchange = (event) => chooseAgent(+event.target.value);
byId("object").onchange = (event) => change({ ...NOTHING, body: +event.target.value });
byId("track").onchange = (event) => change(choiceOfTrack(episodes[state.pane], state, +event.target.value));
byId("framing").onchange = (event) => change({ framing: event.target.value });
byId("speed").onchange = (event) => change({ speed: +event.target.value });
byId("thinned").hidden = data.every === 1;
byId("thinned").textContent = `Thinned: this replay holds one step in ${number(Math.min(data.every, data.steps.at(-1)), 9)}, of ${number(data.steps.at(-1), 9)}, and more at events. Every event is listed. A frame shows any detection since the frame before, the sum of the burns, and the least distances.`;
const player = { state, episodes, curves: episodes.map(curvesOf), kinds: data.kinds, steps: data.steps, change, jump, chooseAgent, turn, pan, zoom };
const panes = episodes.map((e) => new Pane(e, player));
window.onpopstate = () => change(stateOf(location.hash, episodes, data.steps));
window.onresize = window.onpageshow = () => change({});
change({});
