// What the user has chosen. A choice is of a body, which each agent and each pane finds in its own catalog.
// Only a slot that holds no object, such as a false track's, is chosen as a slot, of one agent in one pane.

const NOTHING = { body: -1, slot: -1, pane: 0 };

/** The choice that a pane shows: the agent i whose catalog and camera stand for it, its track j and its body b. */
function focusOf(e, { frame, agent, body, slot, pane }) {
  const i = body < 0 && agent < 0 ? (e.working(frame)[0] ?? 0) : e.holder(frame, agent, body);
  if (body >= 0) return { i, j: e.tracked.includes(body) ? e.trackOf(frame, i, body) : -1, b: body };
  if (slot >= 0 && pane === e.pane) return { i, j: slot, b: e.bodyOf(frame, i, slot) };
  return { i, j: -1, b: -1 };
}

/** The changes to the state that choose track j of the catalog that a pane shows. */
function choiceOfTrack(e, state, j) {
  if (j < 0) return NOTHING;
  const i = e.holder(state.frame, state.agent, j), body = e.bodyOf(state.frame, i, j);
  return body >= 0 ? { ...NOTHING, body } : { agent: i, body: -1, slot: j, pane: e.pane };
}

/** The changes that choose an agent. A slot means nothing to another agent, so only its object stays chosen. */
function choiceOfAgent(episodes, state, agent) {
  return { ...NOTHING, agent, body: focusOf(episodes[state.pane], state).b };
}
