// One episode's part of the page.

function keyOf(e) {
  const marks = [
    ["◆ agent, with its cone", e.colours[0]], ["○ object, certain enough"], ["● too uncertain (over ε)"], ["● lost", LOST_INK],
    ["⊂⊃ 2σ of a track"], ["┈ link"], ["╌ to its target", e.colours[0]], ["▷ out of view"], ["□ chosen"],
  ];
  if (!e.labelled) marks.push(["● not found", "#b5a800"], ["⊂⊃ tentative", TENTATIVE_INK], ["✕ false track", FALSE_INK]);
  if (e.keep_out) marks.push(["◯ keep-out zone", e.colours[0]], ["◉ with a body in it", RED]);
  if (e.burns) marks.push(["→ burn", RED]);
  if (e.working(e.frames - 1).length < e.n_agents) marks.push(["◇ failed"], ["● in no working catalog", GREY]);
  return [...marks, ["― error", RED]].map(([words, colour]) => element("span", words, colour));
}

class Pane {
  /** `player` has the page's state, its episodes and their curves, and the ways to change the state. */
  constructor(episode, player) {
    const e = episode, section = document.getElementById("episode").content.firstElementChild.cloneNode(true);
    document.querySelector("main").append(section);
    const part = (name) => section.querySelector(name);
    Object.assign(this, { episode, player, part, charts: [], captions: [] });
    part("h1").textContent = e.heading;
    part(".changes").hidden = e.changes.every((change) => e.heading.includes(change));
    part(".changes p").textContent = e.changes.join(", ");
    part(".key").append(...keyOf(e));
    this.addSpace();
    this.addEvents();
    this.addCurves();
    this.addTimeline();
  }

  addSpace() {
    const { episode: e, player } = this;
    this.space = new Space(this.part(".space"), e, player.episodes);
    const tap = (x, y) => {
      const mark = this.space.pick(x, y);
      if (!mark) return;
      if ("slot" in mark) player.change(choiceOfTrack(e, player.state, mark.slot));
      else if (mark.b >= e.n_objects) player.chooseAgent(mark.b - e.n_objects);
      else player.change({ ...NOTHING, body: mark.b });
    };
    steerSpace(this.space.canvas, { turn: player.turn, pan: player.pan, zoom: player.zoom, tap });
  }

  /** `actions(chart, seek)` gives what a tap does and what the pointer reads, where those are not the usual. */
  addChart(canvas, margin, paint, actions = () => ({})) {
    const chart = new Chart(canvas, this.episode, margin, paint), seek = (x) => this.player.change({ frame: chart.frameAt(x) });
    steerChart(canvas, { seek, ...actions(chart, seek) });
    this.charts.push(chart);
    return chart;
  }

  addEvents() {
    const { episode: e, player, part } = this;
    part(".events").hidden = !e.stories.length;
    part(".quiet").hidden = e.stories.length > 0;
    const inside = e.agents.flatMap((i) => e.intruders(0, i).map(({ b }) => `${e.bodyName(b)} in ${e.agentName(i)}'s`));
    part(".inside").hidden = !inside.length;
    part(".inside").textContent = `Inside a zone from the start, which has its cost but counts as no intrusion: ${listed(inside)}.`;
    if (!e.stories.length) return;
    const go = (story) => {
      player.jump(choiceOfStory(e, player.state, story));
      this.space.canvas.scrollIntoView({ block: "nearest" });
    };
    const events = (this.events = new Events(e, player, part, go));
    part(".marks").style.height = `${events.height}px`;
    const strip = this.addChart(part(".marks"), 104, (pen) => events.paint(pen, strip), (chart, seek) => ({
      tap: (x, y) => (events.storyAt(chart, x, y) ? go(events.storyAt(chart, x, y)) : seek(x)),
      readout: (x, y) => events.storyAt(chart, x, y)?.words,
    }));
  }

  addCurves() {
    const { episode: e, player } = this;
    for (const curve of player.curves[e.pane]) {
      const figure = element("figure"), canvas = element("canvas"), caption = element("figcaption");
      figure.append(caption, canvas);
      this.part(".charts").append(figure);
      this.captions.push((state) => caption.replaceChildren(curve.title, ...curve.words(state).flatMap(([words, colour]) => [" ", element("b", words, colour)])));
      this.addChart(canvas, 42, paintCurves(curve, player.curves.flat().filter((other) => other.title === curve.title), e.frames));
    }
  }

  addTimeline() {
    const { episode: e, player, part } = this, timeline = new Timeline(e);
    const key = `Pale is a target, solid a detection, ${e.limitsLinks ? "a black tick a track that was sent, " : ""}and a red underline a lost object.`;
    part(".looks figcaption").append(`Who looked at what. ${key}`, ...e.agents.flatMap((i) => [" ", element("b", `■ ${e.agentName(i)}`, e.colours[i])]));
    part(".timeline").style.height = `${timeline.height}px`;
    const margin = 12 + 7 * timeline.rows.reduce((most, row) => Math.max(most, Math.min(row.name.length, 11)), 2);
    this.addChart(part(".timeline"), margin, (pen, x, state) => timeline.paint(pen, x, state), (chart) => ({
      readout: (x, y) => timeline.readout(chart, x, y, player.state, player.steps),
    }));
  }

  draw(state) {
    const { episode: e, part } = this, focus = focusOf(e, state), viewer = e.agentName(focus.i);
    this.space.draw(state);
    drawCamera(part(".camera"), e, state.frame, focus);
    let whose = `Tracks are drawn as ${viewer}'s catalog has them${state.agent < 0 ? "" : ", and links only to it"}.`;
    if (state.agent < 0 && e.labelled) whose = "Each track is drawn as the least certain catalog has it.";
    if (e.failed(state.frame, focus.i)) whose = `${state.agent < 0 ? "Every agent" : viewer} has failed, so no tracks are drawn.`;
    part(".whose").textContent = `${whose} x is radial, y along the track and z across it.`;
    const shown = e.failed(state.frame, focus.i) ? "it has failed" : `× detection${e.labelled ? "" : " (ringed if false)"}, + estimate`;
    part(".side figcaption").textContent = `${viewer}'s ${number(e.cones[focus.i])}° camera: ${shown}`;
    part("dl").replaceChildren(...detailsOf(e, state).flatMap(([term, text]) => [element("dt", term), element("dd", text)]));
    this.events?.draw(state);
    this.captions.forEach((write) => write(state));
    this.charts.forEach((chart) => chart.draw(state));
  }
}
