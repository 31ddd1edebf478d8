// Who looked at what: a row for each body. With no labels a last row is for the slots that hold no object.

const LEAST_LANE = 3;  // pixels

class Timeline {
  constructor(episode) {
    const e = (this.episode = episode);
    this.rows = e.tracked.map((b) => ({ mark: b, name: e.names[b], words: e.bodyName(b) }));
    if (!e.labelled) this.rows.push({ mark: e.n_objects, name: "no object", words: "a search, or a track of no object" });
    const roomy = Math.max(12, LEAST_LANE * e.n_agents);
    this.rowHeight = clamp(Math.floor(600 / this.rows.length), 4, Math.max(roomy, Math.ceil(60 / this.rows.length)));
    this.height = this.rowHeight * this.rows.length + AXIS;
  }

  /** The top and the height of each agent's lane in a row. If the row is thin, only the agents that are busy there share it. */
  lanes(f, mark, agents) {
    const isBusy = (i) => this.episode.marks(f, i, mark) & (AIMED_AT | DETECTED_LATELY | SENT_LATELY);
    const sharing = this.rowHeight >= LEAST_LANE * agents.length ? agents : agents.filter(isBusy);
    const edge = (lane) => Math.round((lane * this.rowHeight) / sharing.length);
    return sharing.map((i, lane) => ({ i, top: edge(lane), height: edge(lane + 1) - edge(lane) })).filter(({ i }) => isBusy(i));
  }

  paint(pen, x, state) {
    const e = this.episode, agents = state.agent < 0 ? e.agents : [state.agent], height = this.rowHeight;
    this.rows.forEach(({ mark, name }, row) => {
      const isChosen = mark === state.body && e.tracked.includes(mark);
      pen.box(x(0), row * height, x(e.frames - 1) - x(0), height, { fill: isChosen ? "#fff3c4" : row % 2 ? "white" : "#f5f6f8" });
      if (row % Math.ceil(11 / height) === 0) pen.text(shortened(name, 11), [x(0) - 4, Math.max((row + 0.5) * height, 5)], "#555", "right");
      for (let f = 1; f < e.frames; f++) {
        const left = Math.round(x(f - 1)), width = Math.max(Math.round(x(f)) - left, 1);
        for (const lane of this.lanes(f, mark, agents)) {
          const marks = e.marks(f, lane.i, mark), top = row * height + lane.top, fill = e.colours[lane.i];
          if (marks & (AIMED_AT | DETECTED_LATELY)) pen.box(left, top, width, lane.height, { fill, alpha: marks & DETECTED_LATELY ? 1 : 0.25 });
          if (marks & SENT_LATELY) pen.box(left + Math.floor(width / 2) - 1, top, 2, lane.height, { fill: INK });
        }
        if (agents.some((i) => e.isLost(f, i, mark))) pen.box(left, (row + 1) * height - 2, width, 2, { fill: RED });
      }
    });
  }

  /** The words for the cell under the pointer. A cell spans the step that ends at its frame. */
  readout(chart, x, y, { agent }, steps) {
    const e = this.episode, row = this.rows[Math.floor(y / this.rowHeight)];
    const f = range(e.frames).findIndex((frame) => Math.round(chart.x(frame)) > x);
    if (!row || f < 1) return "";
    const facts = [[AIMED_AT, "Aimed at by"], [DETECTED_LATELY, "Detected by"], [SENT_LATELY, "Sent by"], [LOST, "Lost to"]].flatMap(([bit, words]) => {
      const agents = (agent < 0 ? e.agents : [agent]).filter((i) => e.marks(f, i, row.mark) & bit);
      return agents.length ? [`${words} ${listed(agents.map((i) => e.agentName(i)))}.`] : [];
    });
    const since = steps[f] - steps[f - 1] > 1 ? `At some time from ${number(e.time(f - 1), 9)} to ` : "";
    return `${since}${number(e.time(f), 9)} s, ${row.words}. ${facts.join(" ") || "No look."}`;
  }
}
