// The chosen agent's and track's figures, as pairs of a term and its text.

const coordinates = (point) => `${Array.from(point, (value) => value.toFixed(2)).join(", ")} m`;

function sighting(e, f, i, j, b) {
  if (e.flags(f, i, j) & DETECTED) return "detected";
  if (f === 0) return "no frame has been taken yet";
  if (b < 0) return "not detected";
  const reasons = e.reasons.filter((_, bit) => e.obstacles(f, i, b) & (1 << bit));
  if (reasons.length) return `hidden: ${reasons.join("; ")}`;
  return e.labelled ? "in view, but missed by chance" : "in view, but missed by chance or taken for another";
}

function trackDetails(e, f, i, j) {
  if (e.labelled && j === e.n_objects + i) return [["Track", "the agent itself"]];
  const mean = e.means(f, i, j), b = e.bodyOf(f, i, j), own = e.place(f, i);
  if (!e.isLive(f, i, j)) return [["Track", `${e.trackName(j)} is empty`], ["Place to search", coordinates(mean)]];
  const rows = [["Track", `${e.trackName(j)}, in ${e.agentName(i)}'s catalog`]];
  if (!e.labelled) {
    rows[0][1] += b < 0 ? ", which matches no object" : `, which matches object ${e.names[b]}`;
    rows.push(["Existence", `${number(e.existence(f, i, j), 2)}, ${e.flags(f, i, j) & CONFIRMED ? "confirmed" : "tentative"}`]);
  }
  rows.push(["Estimate", coordinates(mean)]);
  const truth = b < 0 ? null : e.bodies(f, b), sigma = `${number(Math.hypot(...e.roots(f, i, j)), 2)} m`;
  rows.push(...(truth ? [["Truth", coordinates(truth)], ["Error; σ", `${number(length(minus(mean, truth)))} m; ${sigma}`]] : [["σ", sigma]]));
  const line = minus(truth ?? mean, own), off = angle(bodyAxes(e.attitudes(f, i))[0], line);
  return [
    ...rows,
    ["Entropy", `${number(e.entropies(f, i, j))}, where ε is ${number(e.entropy_threshold)}`],
    ["Range", `${number(length(line))} m, ${number(off / radians(1))}° off the boresight`],
    ["Sight", sighting(e, f, i, j, b)],
  ];
}

/** With no track chosen, it is the agent's target. */
function detailsOf(e, { frame: f, agent, track }) {
  const i = Math.max(agent, 0), target = e.targets(f, i), j = track < 0 ? target : track;
  const heard = e.agents.filter((k) => e.hears(f, i, k)).map((k) => e.agentName(k));
  return [
    ["Agent", `${e.agentName(i)}, ${e.failed(f, i) ? "which has failed" : target < e.n_tracks ? `aiming at ${e.trackName(target)}` : "steering or coasting with no named target"}`],
    ["Position", coordinates(e.place(f, i))],
    ["Spent", `${number(e.fuel(f, i))} N·m·s${e.burn_size ? `, and ${number(e.deltaV(f, i))} m/s` : ""}`],
    ["Hears", heard.join(", ") || "no one"],
    ...(j < e.n_tracks ? trackDetails(e, f, i, j) : []),
  ];
}
