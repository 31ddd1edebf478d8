// Curves and the timeline. Each is drawn once for a choice of agent and track, and then only its cursor moves.

class Chart {
  /** `paint(pen, x, state)` draws the picture, with x(f) the place of a frame. */
  constructor(canvas, episode, margin, paint) {
    Object.assign(this, { canvas, episode, margin, paint, picture: document.createElement("canvas") });
  }

  x(f) {
    const e = this.episode;
    return this.margin + ((this.width - this.margin - 6) * e.time(f)) / e.time(e.frames - 1);
  }

  frameAt(x) {
    return Math.round(clamp((x - this.margin) / (this.width - this.margin - 6), 0, 1) * (this.episode.frames - 1));
  }

  draw(state) {
    const pen = new Pen(this.canvas), key = [(this.width = pen.width), state.agent, state.track].join();
    if (key !== this.key) {
      const still = new Pen(this.picture, pen.width, pen.height), end = this.episode.time(this.episode.frames - 1);
      const step = roundDown((end * 110) / Math.max(pen.width, 110)), span = pen.width - this.margin - 6;
      for (let t = 0; t < end - 0.3 * step; t += step) still.text(number(t, 6) + (t ? "" : " s"), [this.margin + (span * t) / end, pen.height - 6], "#555", "center");
      this.paint(still, (f) => this.x(f), state);
      this.key = key;
    }
    pen.context.drawImage(this.picture, 0, 0, pen.width, pen.height);
    pen.line([[this.x(state.frame), 0], [this.x(state.frame), pen.height - 14]], { stroke: RED });
  }
}

/** Each has a title, its lines for a choice, the value to print, and perhaps a level to mark. */
function curvesOf(e) {
  const byAgent = (array) => ({ agent }) =>
    e.agents.map((i) => ({ value: (f) => array(f, i), stroke: e.colours[i], alpha: agent < 0 || agent === i ? 1 : 0.2 }));
  const own = (array) => (f, agent) => (agent < 0 ? e.working(f).reduce((sum, i) => sum + array(f, i), 0) / e.working(f).length : array(f, agent));
  const entropies = ({ agent, track }) => range(e.n_tracks).sort((a, b) => (a === track) - (b === track)).map((j) => ({
    value: (f) => {
      const i = e.holder(f, agent, j);
      return e.flags(f, i, j) & CONFIRMED && e.isLive(f, i, j) ? e.entropies(f, i, j) : NaN;
    },
    ...(j === track ? { stroke: RED, width: 2 } : { stroke: GREY, alpha: 0.6 }),
  }));
  const unknown = e.objects.filter((b) => b >= e.n_objects - e.n_unknown).length;
  return [
    { title: "Entropies, and ε", lines: entropies, level: e.entropy_threshold },
    { title: "GOSPA [m]", lines: byAgent(e.errors), now: own(e.errors), least: 0 },
    ...(e.n_unknown ? [{ title: "Found", lines: byAgent(e.found), now: own(e.found), after: ` of ${unknown}`, level: unknown, least: 0 }] : []),
    { title: "Cost so far", lines: () => [{ value: e.costs, stroke: INK, width: 1.5 }], now: (f) => e.costs(f), least: 0 },
  ];
}

/** `rivals` are the same curve in every episode, which share their scale. */
function paintCurves(curve, rivals, frames) {
  return (pen, x, state) => {
    let low = curve.least ?? curve.level, high = curve.level ?? low;
    const sampled = (one) => one.lines(state).map((line) => ({ ...line, values: range(frames).map((f) => line.value(f)) }));
    const lines = sampled(curve);
    for (const { values } of rivals.flatMap((rival) => (rival === curve ? lines : sampled(rival)))) {
      for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    const span = high - low || 1, y = (value) => 6 + ((pen.height - 22) * (low + span - value)) / span, step = roundDown(span / 2);
    for (let k = Math.ceil(low / step); k * step <= low + span; k++) {
      pen.line([[x(0), y(k * step)], [x(frames - 1), y(k * step)]], { stroke: "#e4e6ea" });
      pen.text(number(k * step + 0), [x(0) - 4, y(k * step)], "#555", "right");
    }
    for (const line of lines) pen.line(line.values.map((value, f) => [x(f), y(value)]), line);
    if (curve.level !== undefined) pen.line([[x(0), y(curve.level)], [x(frames - 1), y(curve.level)]], { stroke: INK, dash: [5, 3] });
  };
}

/** A row for each track. An agent's target is a pale bar, and its detections a solid one. */
function paintTimeline(e) {
  return (pen, x, { agent, track }) => {
    const row = (pen.height - 14) / e.n_tracks, agents = agent < 0 ? e.agents : [agent];
    for (let j = 0; j < e.n_tracks; j++) {
      pen.box(x(0), j * row, x(e.frames - 1) - x(0), row, { fill: j === track ? "#ffe0e0" : j % 2 ? "white" : "#f5f6f8" });
      if (j % Math.ceil(11 / row) === 0) pen.text(shortened(e.trackName(j), 11), [x(0) - 4, Math.max((j + 0.5) * row, 5)], "#555", "right");
      agents.forEach((i, lane) => {
        const bars = (holds, alpha) => {
          for (let f = 1, start = 0; f < e.frames; f++) {
            if (!holds(f)) start = f;
            else if (f + 1 === e.frames || !holds(f + 1)) {
              pen.box(x(start), (j + lane / agents.length) * row, Math.max(x(f) - x(start), 0.8), Math.max(row / agents.length, 1.5), { fill: e.colours[i], alpha });
            }
          }
        };
        bars((f) => e.targets(f, i) === j, 0.25);
        bars((f) => e.flags(f, i, j) & DETECTED_LATELY, 1);
      });
    }
  };
}
