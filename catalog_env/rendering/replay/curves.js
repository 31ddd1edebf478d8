// The curves of an episode. Each has a title, its lines for a choice, its words for a moment, and perhaps a level to mark.

const TERM_WORDS = {
  clipped_integral: "uncertainty", fuel: "fuel", gospa: "error", delta_v: "burns",
  keep_out_depth: "keep-out zone", sun_time: "Sun", tracks_sent: "messages",
};
const TERM_INKS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#6A3D9A"];

/** A line for each agent, of which the chosen one stands out. */
const linesByAgent = (e, array) => ({ agent }) =>
  e.agents.map((i) => ({ value: (f) => (e.failed(f, i) ? NaN : array(f, i)), stroke: e.colours[i], alpha: agent < 0 || agent === i ? 1 : 0.2 }));

/** The chosen agent's value at this frame, or else the mean of the working agents'. */
function meanNow(e, array, { frame, agent }) {
  const agents = agent < 0 ? e.working(frame) : [agent];
  return number(agents.reduce((sum, i) => sum + array(frame, i), 0) / agents.length);
}

/** A function of the frame that gives `measure(f, i, j, b)` of the chosen track, or NaN while there is none. */
const ofChosenTrack = (e, state, measure) => (frame) => {
  const { i, j, b } = focusOf(e, { ...state, frame });
  return j >= 0 && e.isLive(frame, i, j) ? measure(frame, i, j, b) : NaN;
};

function entropyCurve(e) {
  const lines = (state) => [
    ...range(e.n_tracks).map((j) => ({
      value: (f) => {
        const i = e.holder(f, state.agent, j);
        return e.flags(f, i, j) & CONFIRMED && e.isLive(f, i, j) ? e.entropies(f, i, j) : NaN;
      },
      stroke: GREY, alpha: 0.6,
    })),
    { value: ofChosenTrack(e, state, (f, i, j) => e.entropies(f, i, j)), stroke: RED, width: 2 },
  ];
  return { title: "Entropies [nat]", lines, level: e.entropy_threshold, levelName: "ε", words: () => [["┄ threshold ε"]] };
}

function errorCurve(e) {
  const error = (state) => ofChosenTrack(e, state, (f, i, j, b) => (b < 0 ? NaN : length(minus(e.means(f, i, j), e.bodies(f, b)))));
  const sigma = (state) => ofChosenTrack(e, state, (f, i, j) => e.sigma(f, i, j));
  return {
    title: "The chosen track [m]", level: e.error_cutoff, levelName: "cutoff", isLogarithmic: true,
    lines: (state) => [{ value: sigma(state), stroke: "#0072B2" }, { value: error(state), stroke: RED, width: 2 }],
    words: (state) => (state.body < 0 && state.slot < 0 ? [["Choose an object."]]
      : [["error", error, 3, RED], ["σ", sigma, 2, "#0072B2"]].map(([name, measure, digits, colour]) => {
        const value = measure(state)(state.frame);
        return [Number.isNaN(value) ? `${name} –` : `${name} ${number(value, digits)}`, colour];
      })),
  };
}

function nearestCurve(e) {
  const words = ({ frame, agent }) => {
    const agents = agent < 0 ? e.agents : [agent];
    const i = agents.reduce((best, k) => (e.leastDistances(frame, k) < e.leastDistances(frame, best) ? k : best));
    const least = e.leastDistances(frame, i);
    return least < Infinity ? [[`${number(least)}, ${e.bodyName(e.nearest(frame, i))} from ${e.agentName(i)}`, least < e.keep_out ? RED : INK]] : [];
  };
  return { title: "Nearest body [m]", lines: linesByAgent(e, e.leastDistances), level: e.keep_out, levelName: "zone", isLogarithmic: true, words };
}

function costCurve(e) {
  const terms = e.terms.map(({ name, cost }, k) => ({ name: TERM_WORDS[name] ?? name, value: (f) => cost(f), stroke: TERM_INKS[k % TERM_INKS.length] }));
  const words = ({ frame }) => [
    [`${number(e.costs(frame))} ${e.hasOwnReward ? "by reward_fn. At the scenario's prices:" : "in all:"}`, INK],
    ...terms.map(({ name, value, stroke }) => [`${name} ${number(value(frame))}`, stroke]),
  ];
  return { title: "Cost so far", lines: () => [...terms, { value: (f) => e.costs(f), stroke: INK, width: 1.5 }], least: 0, words };
}

function curvesOf(e) {
  const curves = [entropyCurve(e), errorCurve(e)];
  curves.push({ title: "GOSPA error [m]", lines: linesByAgent(e, e.errors), least: 0, words: (state) => [[meanNow(e, e.errors, state), INK]] });
  if (e.keep_out) curves.push(nearestCurve(e));
  if (e.n_unknown) {
    const unknown = e.objects.filter((b) => b >= e.n_objects - e.n_unknown).length;
    const words = (state) => [[`${meanNow(e, e.found, state)} of ${unknown} unknown objects${state.agent < 0 ? ", as the agents' mean" : ""}`, INK]];
    curves.push({ title: "Found", lines: linesByAgent(e, e.found), level: unknown, least: 0, words });
  }
  return [...curves, costCurve(e)];
}

/** The values at which an axis from `low` to `high` has its grid lines. On a logarithmic one all three are logarithms. */
function gridOf(low, high, isLogarithmic) {
  const step = isLogarithmic ? Math.ceil((high - low) / 5) : roundDown((high - low) / 2), values = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) values.push(k * step + 0);
  return values;
}

/** `rivals` are the same curve in every episode, which share their scale. */
function paintCurves(curve, rivals, frames) {
  const scaled = curve.isLogarithmic ? Math.log10 : (value) => value;
  return (pen, x, state) => {
    const sampled = (one) => one.lines(state).map((line) => ({ ...line, values: range(frames).map((f) => scaled(line.value(f))) }));
    const lines = sampled(curve);
    let low = scaled(curve.least ?? curve.level), high = scaled(curve.level ?? curve.least);
    for (const { values } of rivals.flatMap((rival) => (rival === curve ? lines : sampled(rival)))) {
      for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    // An exact estimate has an error of almost nothing, which would take the whole axis.
    if (curve.isLogarithmic) [low, high] = [Math.floor(Math.max(low, scaled(curve.level) - 3) - 1e-9), Math.max(high, Math.ceil(low + 1e-9))];
    if (high === low) high = low + 1;
    const y = (value) => 6 + ((pen.height - AXIS - 8) * (high - Math.max(value, low))) / (high - low);
    const across = (value, style) => pen.line([[x(0), y(value)], [x(frames - 1), y(value)]], style);
    for (const value of gridOf(low, high, curve.isLogarithmic)) {
      across(value, { stroke: "#e4e6ea" });
      pen.text(number(curve.isLogarithmic ? 10 ** value : value), [x(0) - 4, y(value)], "#555", "right");
    }
    for (const line of lines) pen.line(line.values.map((value, f) => [x(f), y(value)]), line);
    if (curve.level !== undefined) across(scaled(curve.level), { stroke: INK, dash: [5, 3] });
    if (curve.levelName) pen.notice(`${curve.levelName} ${number(curve.level)}`, [x(0) + 4, y(scaled(curve.level)) - 8]);
  };
}
