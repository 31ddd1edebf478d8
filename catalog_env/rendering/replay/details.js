// The chosen agent's and track's figures, as pairs of a term and its text.

const coordinates = (point) => `${Array.from(point, (value) => value.toFixed(2)).join(", ")} m`;

function sighting(e, f, i, j, b) {
  if (j >= 0 && e.flags(f, i, j) & DETECTED) return "detected";
  if (f === 0) return "no frame has been taken yet";
  if (b < 0) return "not detected";
  const reasons = e.reasons.filter((_, bit) => e.obstacles(f, i, b) & (1 << bit));
  if (reasons.length) return `hidden: ${reasons.join("; ")}`;
  if (j < 0) return "in view, but with no confirmed track";
  return e.labelled ? "in view, but missed by chance" : "in view, but missed by chance or taken for another";
}

/** Whether a track is false, or its object lost, in words. */
function statusOf(e, f, i, j, b) {
  if (e.flags(f, i, j) & FALSE) return "false: it is confirmed, but is of no object";
  if (e.flags(f, i, j) & TENTATIVE) return "tentative: it is not yet confirmed";
  if (b >= 0 && e.isLost(f, i, b)) return `lost: it is over the cutoff of ${number(e.error_cutoff)} m from the truth`;
  if (b >= 0 && e.marks(f, i, b) & NOT_FOUND) return `not found yet: it is over the cutoff of ${number(e.error_cutoff)} m from the truth`;
  return "held";
}

/** The rows for a body of which agent i has no track. */
function untrackedDetails(e, f, i, b) {
  if (b < e.n_objects && !e.objects.includes(b)) return [["Track", `${e.bodyName(b)} does not exist in this episode`]];
  const rows = [["Track", `${e.agentName(i)} has no track of ${e.bodyName(b)}`]];
  if (b < e.n_objects) rows.push(["Status", `${e.isLost(f, i, b) ? "lost to" : "not found yet by"} ${e.agentName(i)}`]);
  rows.push(["Truth", coordinates(e.bodies(f, b))], ["Range", `${number(length(minus(e.bodies(f, b), e.place(f, i))))} m`]);
  return b < e.n_objects ? [...rows, ["Sight", sighting(e, f, i, -1, b)]] : rows;
}

function trackDetails(e, f, i, j, b) {
  if (b === e.n_objects + i) return [["Track", "the agent itself"]];
  if (e.failed(f, i)) return [["Track", "a failed agent keeps no catalog"]];
  if (j < 0) return untrackedDetails(e, f, i, b);
  const mean = e.means(f, i, j), own = e.place(f, i);
  if (!e.isLive(f, i, j)) return [["Track", `${e.trackName(j)} is empty`], ["Place to search", coordinates(mean)]];
  const rows = [["Track", `${e.trackName(j)}, in ${e.agentName(i)}'s catalog`], ["Status", statusOf(e, f, i, j, b)]];
  if (!e.labelled) {
    rows[0][1] += b < 0 ? ", which matches no object" : `, which matches ${e.bodyName(b)}`;
    rows.push(["Existence", `${number(e.existence(f, i, j), 2)}, as a probability`]);
  }
  rows.push(["Estimate", coordinates(mean)]);
  const truth = b < 0 ? null : e.bodies(f, b), sigma = `${number(e.sigma(f, i, j), 2)} m`;
  rows.push(...(truth ? [["Truth", coordinates(truth)], ["Error; σ", `${number(length(minus(mean, truth)))} m; ${sigma}`]] : [["σ", sigma]]));
  const line = minus(truth ?? mean, own), off = angle(bodyAxes(e.attitudes(f, i))[0], line);
  return [
    ...rows,
    ["Entropy", `${number(e.entropies(f, i, j))}, where ε is ${number(e.entropy_threshold)}`],
    ["Range", `${number(length(line))} m, ${number(off / radians(1))}° off the boresight`],
    ["Sight", sighting(e, f, i, j, b)],
  ];
}

function agentDetails(e, f, i) {
  const target = e.targets(f, i), heard = e.agents.filter((k) => e.hears(f, i, k)).map((k) => e.agentName(k));
  const doing = target < e.n_tracks ? `aiming at ${e.trackName(target)}` : "with no target";
  const rows = [
    ["Agent", `${e.agentName(i)}, ${e.failed(f, i) ? "which has failed" : doing}`],
    ["Position", coordinates(e.place(f, i))],
    ["Spent", `${number(e.fuel(f, i))} N·m·s${e.burn_size ? `, and ${number(e.deltaV(f, i))} m/s` : ""}`],
    ["Hears", heard.join(", ") || "no one"],
  ];
  if (e.limitsLinks) {
    const sent = range(e.n_tracks).filter((j) => e.flags(f, i, j) & SENT);
    rows.push(["Sent", listed(sent.map((j) => e.bodyName(j))) || "nothing"]);
  }
  const inside = e.intruders(f, i);
  if (inside.length) rows.push(["In its zone", listed(inside.map(({ b, distance }) => `${e.bodyName(b)} at ${number(distance, 2)} m`))]);
  return rows;
}

/** With an agent chosen but no object, the track is that agent's target. */
function detailsOf(e, state) {
  const { frame } = state, { i, j, b } = focusOf(e, state), target = e.targets(frame, i), rows = agentDetails(e, frame, i);
  const failed = e.agents.filter((k) => e.failed(frame, k)).map((k) => e.agentName(k));
  if (failed.length) rows.push(["Failed", listed(failed)]);
  if (j >= 0 || b >= 0) return [...rows, ...trackDetails(e, frame, i, j, b)];
  if (state.agent >= 0 && target < e.n_tracks) return [...rows, ...trackDetails(e, frame, i, target, e.bodyOf(frame, i, target))];
  return rows;
}
