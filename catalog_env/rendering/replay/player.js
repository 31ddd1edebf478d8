// The page: one state, the controls that change it, and a section for each episode.

const SECONDS = 40, MOST_RATE = 30;  // An episode plays in about so long, at no more frames a second than this.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const episodes = data.episodes.map((packed) => new Episode(packed)), [first] = episodes, last = first.frames - 1;
const firstView = () => ({ yaw: 0.3, pitch: 0.35, zoom: 1, pan: [0, 0] });
const state = { frame: 0, agent: -1, track: -1, framing: "near", speed: 1, playing: false, view: firstView() };
const curves = episodes.map(curvesOf);

function keyOf(e) {
  const marks = [["◆ agent, with its cone", e.colours[0]], ["○ object under ε"], ["● over ε"], ["⊂⊃ 2σ of a track"], ["┈ link"], ["╌ to its target", e.colours[0]], ["▷ out of view"]];
  if (!e.labelled) marks.push(["● no track", "#b5a800"], ["⊂⊃ tentative", TENTATIVE_INK]);
  if (e.keep_out) marks.push(["◯ keep-out zone", e.colours[0]]);
  if (e.burns) marks.push(["→ burn", RED]);
  return [...marks, ["― error", RED]].map(([words, colour]) => element("span", words, colour));
}

function sectionOf(e, n) {
  const section = byId("episode").content.firstElementChild.cloneNode(true), part = (name) => section.querySelector(name);
  document.querySelector("main").append(section);
  part("h1").textContent = `${e.policy} on ${e.scenario}, seed ${e.seed}`;
  part(".key").append(...keyOf(e));
  part(".looks figcaption").append("Who looked at what. Pale is a target, and solid a detection.", ...e.agents.map((i) => element("b", `■ ${e.agentName(i)}`, e.colours[i])));
  part(".timeline").style.height = `${clamp(Math.max(12, 1.5 * e.n_agents) * e.n_tracks, 60, 400) + 14}px`;
  const space = new Space(part(".space"), e, episodes), captions = [];
  const charts = curves[n].map((curve) => {
    const figure = element("figure"), canvas = element("canvas"), value = element("b", "", INK), caption = element("figcaption", curve.title);
    caption.append(value);
    figure.append(caption, canvas);
    part(".charts").append(figure);
    if (curve.now) captions.push(() => (value.textContent = number(curve.now(state.frame, state.agent)) + (curve.after ?? "")));
    return new Chart(canvas, e, 38, paintCurves(curve, curves.flat().filter((other) => other.title === curve.title), e.frames));
  });
  charts.push(new Chart(part(".timeline"), e, 98, paintTimeline(e)));
  for (const chart of charts) {
    const seek = (event) => event.buttons && change({ frame: chart.frameAt(event.offsetX) });
    chart.canvas.onpointerdown = chart.canvas.onpointermove = seek;
  }
  steer(space, e);
  return () => {
    space.draw(state);
    drawCamera(part(".camera"), e, state);
    const whose = state.agent >= 0 ? `${e.agentName(state.agent)}'s` : e.labelled ? "the least certain" : `${e.agentName(e.holder(state.frame, -1, 0))}'s`;
    part(".whose").textContent = `Tracks are drawn as in ${whose} catalog. x is radial, y along the track and z across it.`;
    const marks = `× detection${e.labelled ? "" : " (ringed if false)"}, + estimate`;
    const viewer = Math.max(state.agent, 0), shown = e.failed(state.frame, viewer) ? "it has failed" : marks;
    part(".side figcaption").textContent = `${e.agentName(viewer)}'s ${number(e.cones[viewer])}° camera: ${shown}`;
    part("dl").replaceChildren(...detailsOf(e, state).flatMap(([term, text]) => [element("dt", term), element("dd", text)]));
    charts.forEach((chart) => chart.draw(state));
    captions.forEach((write) => write());
  };
}

function zoom(factor) {
  const view = state.view, next = clamp(view.zoom * factor, 1e-3, 1e5);
  change({ view: { ...view, zoom: next, pan: view.pan.map((part) => (part * next) / view.zoom) } });
}

/** Turning, panning, zooming and picking. */
function steer(space, e) {
  const canvas = space.canvas;
  let before = null, travel = 0;
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointerdown = (event) => { [before, travel] = [event, 0]; canvas.setPointerCapture(event.pointerId); };
  canvas.onpointermove = (event) => {
    if (!before) return;
    const dx = event.clientX - before.clientX, dy = event.clientY - before.clientY, { yaw, pitch, pan } = state.view;
    [before, travel] = [event, travel + Math.hypot(dx, dy)];
    const moved = event.shiftKey || event.buttons > 1 ? { pan: [pan[0] + dx, pan[1] + dy] }
      : { yaw: yaw - dx / 150, pitch: clamp(pitch + dy / 150, -TURN / 4, TURN / 4) };
    change({ view: { ...state.view, ...moved } });
  };
  canvas.onpointerup = (event) => {
    const b = travel < 4 ? space.pick(event.offsetX, event.offsetY) : -1;
    before = null;
    if (b >= e.n_objects) change({ agent: b - e.n_objects });
    else if (b >= 0) change({ track: e.trackOf(state.frame, Math.max(state.agent, 0), b) });
  };
  canvas.addEventListener("wheel", (event) => { event.preventDefault(); zoom(event.deltaY < 0 ? 1.15 : 1 / 1.15); }, { passive: false });
}

function change(changes) {
  Object.assign(state, changes);
  state.frame = clamp(state.frame, 0, last);
  for (const name of ["agent", "track", "framing"]) byId(name).value = state[name];
  byId("slider").value = state.frame;
  byId("play").textContent = state.playing ? "Pause" : "Play";
  byId("clock").textContent = `${number(first.time(state.frame), 9)} s, step ${number(Math.min(state.frame * data.every, data.steps), 9)}`;
  sections.forEach((draw) => draw());
}

let request = 0;
function toggle() {
  cancelAnimationFrame(request);
  change({ playing: !state.playing, frame: !state.playing && state.frame === last ? 0 : state.frame });
  let then = performance.now(), owed = 0;
  const tick = (now) => {
    owed += (Math.max(now - then, 0) / 1000) * state.speed * clamp(last / SECONDS, 8, MOST_RATE);
    then = now;
    if (owed >= 1) change({ frame: state.frame + Math.floor(owed), playing: state.frame + Math.floor(owed) < last });
    owed %= 1;
    if (state.playing) request = requestAnimationFrame(tick);
  };
  if (state.playing) request = requestAnimationFrame(tick);
}

const next = (value, count) => ((value + 2) % (count + 1)) - 1;
const KEYS = {
  " ": toggle,
  ArrowRight: (event) => change({ frame: state.frame + (event.shiftKey ? 10 : 1) }),
  ArrowLeft: (event) => change({ frame: state.frame - (event.shiftKey ? 10 : 1) }),
  Home: () => change({ frame: 0 }),
  End: () => change({ frame: last }),
  a: () => change({ agent: next(state.agent, first.n_agents) }),
  t: () => change({ track: next(state.track, first.n_tracks) }),
  r: () => change({ view: firstView() }),
  "+": () => zoom(1.3),
  "=": () => zoom(1.3),
  "-": () => zoom(1 / 1.3),
};
document.onkeydown = (event) => {
  if (!Object.hasOwn(KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key](event);
};
document.onkeyup = (event) => { if (event.key === " ") event.preventDefault(); };  // Or it would press the button too.

document.body.classList.toggle("pair", episodes.length > 1);
byId("agent").append(...first.agents.map((i) => new Option(first.agentName(i), i)));
byId("track").append(...range(first.n_tracks).map((j) => new Option(first.trackName(j), j)));
byId("slider").max = last;
byId("slider").oninput = (event) => change({ frame: +event.target.value });
byId("play").onclick = toggle;
byId("framing").onchange = (event) => change({ framing: event.target.value });
for (const name of ["agent", "track", "speed"]) byId(name).onchange = (event) => change({ [name]: +event.target.value });
byId("thinned").hidden = data.every === 1;
byId("thinned").textContent = `Thinned: this replay holds one step in ${number(data.every, 9)}, of ${number(data.steps, 9)}. The timeline keeps every detection, and burns are summed.`;
const sections = episodes.map(sectionOf);
window.onresize = () => change({});
change({});
