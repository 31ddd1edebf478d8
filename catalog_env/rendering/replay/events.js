// An episode's events: in words, as marks against time, and as a list.

const EVENT_ROW = 15;  // pixels
const LISTED_AT_ONCE = 500;
const kindName = (kind) => kind.replace("_", " ");

function wordsOf(e, { kind, agents, body, value }) {
  const who = agents.length > 3 && agents.length === e.n_agents ? `All ${e.n_agents} agents` : listed(agents.map((i) => e.agentName(i)));
  const what = body < 0 ? "" : e.bodyName(body);
  const verb = (stem) => (agents.length > 1 ? stem : `${stem}s`), amount = value === null ? "" : number(value);
  switch (kind) {
    case "burn": return `${who} burns ${amount} m/s${what ? `, threatened by ${what}` : e.keep_out ? ", with no object as a threat" : ""}.`;
    case "manoeuvre": return `Unannounced, ${what} burns ${amount} m/s.`;
    case "intrusion": return `Intrusion: ${what} is in ${who}'s zone, now at its nearest, ${amount} m.`;
    case "closest_approach": return `The closest approach: ${what} passes ${amount} m from ${who}.`;
    case "lost": return `${who} ${verb("lose")} ${what}${amount ? `, whose track is ${amount} m off` : ""}.`;
    case "recovered": return `${who} ${verb("recover")} ${what}.`;
    case "found": return `${who} ${verb("find")} ${what}.`;
    case "false_track": return `${who} ${verb("hold")} a false track, in slot ${value}.`;
    case "failure": return `${who} ${verb("fail")}.`;
    case "eclipse": return `The formation is in the Earth's shadow for ${amount} s.`;
  }
}

/** The events as stories. Agents of which the same words hold at one moment share a story. */
function storiesOf(e, steps) {
  const stories = new Map(), frames = new Map(steps.map((step, frame) => [step, frame]));
  e.events.forEach(([step, time, kind, agent, body, value], index) => {
    const isShown = value !== null && ["lost", "false_track"].includes(kind);
    const key = ["lost", "recovered", "found", "false_track"].includes(kind) ? [step, kind, body, isShown && number(value)].join() : index;
    const frame = frames.get(step) ?? steps.findIndex((kept) => kept > step);
    if (!stories.has(key)) stories.set(key, { time, frame, kind, body, value, agents: [] });
    if (agent >= 0) stories.get(key).agents.push(agent);
  });
  return [...stories.values()].map((story) => ({ ...story, words: wordsOf(e, story) }));
}

/** The changes to the state that go to a story's moment, and choose its agent and its object. */
function choiceOfStory(e, state, { frame, kind, agents, body, value }) {
  const agent = agents.includes(state.agent) ? state.agent : (agents[0] ?? -1);
  const chosen = kind === "false_track" ? { body: -1, slot: value, pane: e.pane } : { ...NOTHING, body };
  return { frame, agent, playing: false, ...chosen };
}

class Events {
  /** `go(story)` is called for a story that the user has clicked. */
  constructor(episode, { episodes, kinds: colours }, part, go) {
    Object.assign(this, { episode, colours, go, list: part(".events ol"), more: part(".more") });
    // Panes side by side have the same rows.
    this.kinds = Object.keys(colours).filter((kind) => episodes.some((e) => e.stories.some((story) => story.kind === kind)));
    this.height = EVENT_ROW * this.kinds.length + AXIS;
    const count = (kind) => episode.events.filter((event) => !kind || event[2] === kind).length;
    const menu = part(".kinds");
    menu.append(...["", ...this.kinds].map((kind) => new Option(`${kindName(kind || "all")} (${number(count(kind), 9)})`, kind)));
    menu.onchange = () => this.listOnly(menu.value);
    this.more.onclick = () => this.listMore();
    this.listOnly("");
  }

  listOnly(kind) {
    this.wanted = this.episode.stories.filter((story) => !kind || story.kind === kind);
    this.buttons = [];
    this.list.replaceChildren();
    this.listMore();
  }

  listMore() {
    for (const story of this.wanted.slice(this.buttons.length, this.buttons.length + LISTED_AT_ONCE)) {
      const item = element("li"), button = element("button");
      button.append(element("time", `${number(story.time, 9)} s`), element("span", story.words));
      button.style.borderLeftColor = this.colours[story.kind];
      button.onclick = (event) => {
        if (event.detail) button.blur();  // After a click, Space should play, and not press this again.
        this.go(story);
      };
      item.append(button);
      this.list.append(item);
      this.buttons.push(button);
    }
    this.more.hidden = this.buttons.length === this.wanted.length;
  }

  /** Light up this frame's stories, and scroll the list to them if the frame has changed. */
  draw({ frame }) {
    this.buttons.forEach((button, k) => button.classList.toggle("now", this.wanted[k].frame === frame));
    const now = this.list.querySelector(".now"), box = this.list.parentElement;
    if (now && frame !== this.frame) box.scrollTop = clamp(box.scrollTop, now.offsetTop + now.offsetHeight - box.clientHeight, now.offsetTop);
    this.frame = frame;
  }

  paint(pen, chart) {
    this.kinds.forEach((kind, row) => {
      pen.box(chart.x(0), row * EVENT_ROW, pen.width - chart.x(0) - 6, EVENT_ROW, { fill: row % 2 ? "white" : "#f5f6f8" });
      pen.text(kindName(kind), [chart.x(0) - 4, (row + 0.5) * EVENT_ROW], "#555", "right");
    });
    for (const { kind, time, value } of this.episode.stories) {
      const left = chart.xOfTime(time), top = this.kinds.indexOf(kind) * EVENT_ROW + 2, fill = this.colours[kind];
      if (kind === "eclipse") pen.box(left, top, chart.xOfTime(time + value) - left, EVENT_ROW - 4, { fill, alpha: 0.4 });
      pen.box(left - 1.5, top, 3, EVENT_ROW - 4, { fill });
    }
  }

  /** The story whose mark is under the pointer, if any. */
  storyAt(chart, x, y) {
    const kind = this.kinds[Math.floor(y / EVENT_ROW)], gap = (story) => Math.abs(chart.xOfTime(story.time) - x);
    return this.episode.stories.filter((story) => story.kind === kind && gap(story) < 10).sort((p, q) => gap(p) - gap(q))[0];
  }
}
