// The formation in the Hill frame. The projection is orthographic, so an ellipsoid's outline is an exact ellipse.

const TRAIL = 0.15;  // of the episode
const MOST_NEWS = 4;  // lines

class Space {
  constructor(canvas, episode, episodes) {
    Object.assign(this, { canvas, episode, marks: [], falseMarks: [] });
    // How far the team goes, and how far any body has gone by each frame. Both views of a pair share them.
    let team = episode.position_spread, all = 0;
    this.reach = range(episode.frames).map((f) => {
      for (const e of episodes) {
        for (const i of e.agents) team = Math.max(team, length(e.place(f, i)));
        for (const b of e.objects) all = Math.max(all, length(e.bodies(f, b)));
      }
      return all;
    });
    this.team = team;
  }

  draw(state) {
    const pen = (this.pen = new Pen(this.canvas)), { yaw, pitch, zoom, pan } = state.view;
    const all = Math.max(this.reach[state.frame], this.team);
    this.shown = state.framing === "all" ? all : Math.min(all, 3 * this.team);
    this.scale = zoom * Math.min(Math.min(0.45 * pen.width, 0.72 * pen.height) / this.shown, (0.52 * pen.height) / this.team);
    // The radial axis is up, and so the Earth is below.
    this.right = [0, Math.cos(yaw), Math.sin(yaw)];
    this.down = [-Math.cos(pitch), Math.sin(pitch) * Math.sin(yaw), -Math.sin(pitch) * Math.cos(yaw)];
    this.centre = [pen.width / 2 + pan[0], pen.height / 2 + pan[1]];
    this.drawGrid();
    this.drawTrails(state);
    this.drawLinks(state);
    for (const i of this.episode.agents) this.drawCone(state, i);
    this.drawCompass(state);
    this.drawNews(state);
    this.drawTracks(state);
    this.drawBodies(state);
    this.drawAlarms(state);
  }

  at(point) {
    return [this.centre[0] + this.scale * dot(point, this.right), this.centre[1] + this.scale * dot(point, this.down)];
  }

  along([x, y], direction, pixels) {
    return [x + pixels * dot(direction, this.right), y + pixels * dot(direction, this.down)];
  }

  /** The horizontal plane through the chief, and a scale bar. */
  drawGrid() {
    const pen = this.pen, step = roundDown(130 / this.scale);
    for (let k = -4; k <= 4; k++) {
      const style = { stroke: k ? "#eceef1" : "#cfd3d9" };
      pen.line([-4, 4].map((end) => this.at([0, k * step, end * step])), style);
      pen.line([-4, 4].map((end) => this.at([0, end * step, k * step])), style);
    }
    const end = pen.width - 12, y = pen.height - 10;
    pen.line([[end - step * this.scale, y], [end, y]], { stroke: INK, width: 2 });
    pen.text(`${number(step)} m`, [end, y - 10], INK, "right");
    pen.taken.push([end - 70, y - 18, 82, 28]);
  }

  drawCompass({ frame }) {
    const pen = this.pen, origin = [72, pen.height - 62];
    const arrows = [
      ["Sun", this.episode.skies(frame), "#b07800", 42], ["Earth", [-1, 0, 0], "#1f6fb2", 42],
      ["x", [1, 0, 0], GREY, 32], ["y", [0, 1, 0], GREY, 32], ["z", [0, 0, 1], GREY, 32],
    ];
    for (const [name, direction, stroke, size] of arrows) {
      pen.arrow(origin, this.along(origin, direction, size), { stroke, width: size > 40 ? 2 : 1 });
      pen.label(name, this.along(origin, direction, size), stroke);
    }
  }

  drawTrails({ frame }) {
    const e = this.episode, span = Math.min(frame, Math.ceil(TRAIL * e.frames)), count = Math.min(span, 60);
    const frames = range(count + 1).map((k) => frame - Math.round((k * span) / (count || 1)));
    const trail = (b, style) => this.pen.line(frames.map((f) => this.at(e.bodies(f, b))), style);
    for (const b of e.objects) trail(b, { stroke: GREY, alpha: 0.5 });
    for (const i of e.agents) trail(e.n_objects + i, { stroke: e.colours[i], alpha: 0.6, width: 1.5 });
  }

  drawLinks({ frame, agent }) {
    const e = this.episode, stroke = GREY, alpha = agent < 0 && e.n_agents > 4 ? 0.45 : 1;
    for (const i of agent < 0 ? e.agents : [agent]) {
      for (const k of e.agents.filter((k) => e.hears(frame, i, k))) {
        const [from, to] = [k, i].map((m) => this.at(e.place(frame, m))), both = e.hears(frame, k, i);
        if (!both || k < i || agent >= 0) this.pen.line([from, to], { stroke, alpha, dash: [2, 4] });
        const tip = [0, 1].map((axis) => 0.4 * from[axis] + 0.6 * to[axis]);
        if (!both) this.pen.head(tip, Math.atan2(to[1] - from[1], to[0] - from[0]), 7, { stroke, alpha });
      }
    }
  }

  drawCone({ frame, agent }, i) {
    if (this.episode.failed(frame, i)) return;
    const e = this.episode, pen = this.pen, own = e.place(frame, i), colour = e.colours[i];
    const [axis, y, z] = bodyAxes(e.attitudes(frame, i)), half = radians(e.cones[i] / 2), j = e.targets(frame, i);
    const aim = j < e.n_tracks ? e.means(frame, i, j) : null;
    const reach = aim ? 1.1 * length(minus(aim, own)) : 0.5 * this.shown;
    const faint = agent >= 0 ? (agent === i ? 1 : 0.3) : e.n_agents > 4 ? 0.6 : 1;
    const rim = range(25).map((k) => {
      const across = add(y.map((part) => part * Math.cos((k * TURN) / 24)), z, Math.sin((k * TURN) / 24));
      return this.at(add(add(own, axis, reach * Math.cos(half)), across, reach * Math.sin(half)));
    });
    for (let k = 0; k < 24; k++) pen.line([this.at(own), rim[k], rim[k + 1]], { fill: colour, alpha: 0.12 * faint });
    pen.line(rim, { stroke: colour, alpha: 0.6 * faint });
    if (aim) pen.line([this.at(own), this.at(aim)], { stroke: colour, dash: [6, 4], alpha: faint });
    if (e.keep_out) pen.circle(this.at(own), e.keep_out * this.scale, { stroke: colour, fill: `${colour}22` });
  }

  /** Where a point is drawn. One that is out of view goes on the edge, in its direction, and is `past` it. */
  inView(point) {
    const middle = [this.pen.width / 2, this.pen.height / 2], offset = this.at(point).map((value, axis) => value - middle[axis]);
    const past = Math.max(1, ...offset.map((value, axis) => Math.abs(value) / (middle[axis] - 12)));
    const [x, y] = offset.map((value, axis) => middle[axis] + value / past);
    return { x, y, past: past > 1, heading: Math.atan2(offset[1], offset[0]) };
  }

  /** This frame's events in words, with a line from each burn to its threat and across the closest approach. */
  drawNews({ frame }) {
    const e = this.episode, pen = this.pen, news = e.stories.filter((story) => story.frame === frame);
    news.slice(0, MOST_NEWS).forEach((story, row) => {
      const words = row === MOST_NEWS - 1 && news.length > MOST_NEWS ? `And ${news.length - row} more events.` : story.words;
      pen.notice(words, [8, 12 + 14 * row]);
    });
    for (const { kind, agents, body } of news) {
      if (body < 0 || !["burn", "closest_approach"].includes(kind)) continue;
      const ends = [e.place(frame, agents[0]), e.bodies(frame, body)].map((point) => this.at(point));
      pen.line(ends, { stroke: THREAT_INK, width: 2, dash: kind === "burn" ? [3, 3] : [] });
      if (kind === "burn") pen.label("threat", ends[1], THREAT_INK);
    }
  }

  /** A zone that has a body in it turns red. A body that is only drawn in front of a zone changes nothing. */
  drawAlarms({ frame }) {
    const e = this.episode, pen = this.pen;
    const passes = e.stories.filter((story) => story.frame === frame && story.kind === "intrusion");
    for (const i of e.agents) {
      // A quick body can pass right through a zone between two frames.
      const distances = new Map(passes.filter(({ agents }) => agents[0] === i).map(({ body, value }) => [body, `passing at ${number(value, 2)} m`]));
      for (const { b, distance } of e.intruders(frame, i)) distances.set(b, `${number(distance, 2)} m`);
      if (!distances.size) continue;
      const [x, y] = this.at(e.place(frame, i)), radius = Math.max(e.keep_out * this.scale, 14);
      const words = [...distances].map(([b, distance]) => `${shortened(e.bodyName(b), 14)}, ${distance}`).join("; ");
      pen.circle([x, y], radius, { stroke: RED, width: 3, fill: `${RED}30` });
      pen.notice(`in ${shortened(e.agentName(i), 14)}'s zone: ${words}`, [x - 20, y - Math.min(radius, 60) - 9], RED);
    }
  }

  drawTracks(state) {
    const e = this.episode, pen = this.pen, { frame, agent } = state, track = focusOf(e, state).j;
    this.falseMarks = [];
    for (let j = 0; j < e.n_tracks; j++) {
      const i = e.holder(frame, agent, j);
      if (!e.isLive(frame, i, j)) continue;
      const centre = this.at(e.means(frame, i, j)), b = e.bodyOf(frame, i, j);
      const stroke = e.warningInk(frame, i, j) ?? (agent < 0 ? "#555" : e.colours[i]);
      const [across, down] = [this.right, this.down].map((axis) => e.spread(frame, i, j, axis, 2 * this.scale));
      const style = j === track ? { width: 2 } : { alpha: e.n_tracks > 30 ? 0.3 : 0.6 };
      pen.ellipse(centre, across, down, { stroke, fill: length(across) < 0.25 * pen.width && "#0000000d", ...style });
      if (agent >= 0 || b < 0 || j === track) pen.cross(centre, 3, { stroke });
      if (b >= 0) pen.line([centre, this.at(e.bodies(frame, b))], { stroke: RED });
      if (e.flags(frame, i, j) & FALSE) {
        const { x, y } = this.inView(e.means(frame, i, j));
        pen.cross([x, y], 6, { stroke: FALSE_INK, width: 3 }, true);
        pen.notice(`false track, slot ${j}`, [x + 9, y - 9], FALSE_INK);
        this.falseMarks.push({ x, y, slot: j });
      }
    }
  }

  /** A body that is out of view is a small mark on the edge, in its direction. */
  drawBodies(state) {
    const e = this.episode, pen = this.pen, { frame, agent } = state, chosen = focusOf(e, state).b;
    const watched = e.agents.map((i) => (e.targets(frame, i) < e.n_tracks ? e.bodyOf(frame, i, e.targets(frame, i)) : -1));
    this.marks = [...e.objects, ...e.agents.map((i) => e.n_objects + i)].map((b) => {
      const { x, y, past, heading } = this.inView(e.bodies(frame, b)), i = b - e.n_objects;
      const hasFailed = i >= 0 && e.failed(frame, i), isLost = i < 0 && e.isLost(frame, e.holder(frame, agent, b), b);
      const fill = hasFailed ? "white" : (e.colours[i] ?? e.fill(frame, agent, b));
      if (past) pen.head([x, y], heading, 9, { stroke: e.colours[i] ?? INK, fill });
      else if (i < 0) pen.circle([x, y], isLost ? 5 : 3.5, { fill, stroke: INK });
      else pen.line([[x - 7, y], [x, y - 7], [x + 7, y], [x, y + 7]], { fill, stroke: hasFailed ? e.colours[i] : "white" });
      if (b === chosen || (i >= 0 && i === agent)) pen.box(x - 9, y - 9, 18, 18, { stroke: INK, width: 1.5 });
      this.drawBurns(frame, b, [x, y]);
      pen.taken.push([x - 4, y - 4, 8, 8]);
      const rank = b === chosen ? 3 : i >= 0 || isLost ? 2 : +watched.includes(b);
      const status = hasFailed ? ", failed" : isLost ? ", lost" : "", far = past ? ` (${number(length(e.bodies(frame, b)), 2)} m)` : "";
      return { b, x, y, rank, words: shortened(e.names[b], 16) + status + far, ink: isLost ? LOST_INK : (e.colours[i] ?? INK) };
    });
    for (const { x, y, rank, words, ink } of [...this.marks].sort((p, q) => q.rank - p.rank)) {
      if (rank || e.n_objects <= 30) pen.label(words, [x, y], ink);
    }
  }

  /** A burn stays in view for a fiftieth of the episode, and fades. */
  drawBurns(frame, b, point) {
    const e = this.episode, span = Math.ceil(e.frames / 50);
    for (let age = 0; e.burns && age <= Math.min(span, frame); age++) {
      const burn = e.burns(frame - age, b), size = length(burn);
      if (size) return this.pen.arrow(point, this.along(point, burn, 30 / size), { stroke: RED, width: 2, alpha: 1 - age / (span + 1) });
    }
  }

  /** The mark nearest a click, if any is near. It has a body `b`, or a false track's `slot`. */
  pick(x, y) {
    const gap = (mark) => Math.hypot(mark.x - x, mark.y - y);
    return [...this.marks, ...this.falseMarks].filter((mark) => gap(mark) < 14).sort((p, q) => gap(p) - gap(q))[0];
  }
}
