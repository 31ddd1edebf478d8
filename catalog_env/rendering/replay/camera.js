// One agent's view. A direction's distance from the centre is its angle from the boresight.

function drawCamera(canvas, e, frame, { i, j: track }) {
  const pen = new Pen(canvas), own = e.place(frame, i), colour = e.colours[i];
  const [axis, y, z] = bodyAxes(e.attitudes(frame, i)), half = radians(e.cones[i] / 2);
  const centre = [pen.width / 2, pen.height / 2], scale = (0.42 * pen.height) / Math.max(half, 1e-6);
  const at = (line) => {
    const off = (scale * angle(axis, line)) / (Math.hypot(dot(line, y), dot(line, z)) || 1);
    return [centre[0] - off * dot(line, y), centre[1] - off * dot(line, z)];
  };
  pen.box(0, 0, pen.width, pen.height, { fill: "#f7f8fa", stroke: "#ccd" });
  shadeBlindSpots(pen, e, frame, [axis, y, z], scale);
  pen.circle(centre, half * scale, { stroke: colour, width: 1.5 });
  for (let j = 0; j < e.n_tracks; j++) {
    const line = minus(e.means(frame, i, j), own);
    if (!e.isLive(frame, i, j) || angle(axis, line) * scale > pen.width) continue;
    const stroke = e.warningInk(frame, i, j) ?? colour, size = length(line);
    // The line's own two tangents, so that the uncertainty in range stays out of the picture.
    const [across, down] = [y, z].map((way) => e.spread(frame, i, j, add(way, line, -dot(way, line) / size ** 2), (2 * scale) / size));
    pen.ellipse(at(line), across, down, { stroke, width: j === track ? 2 : 1, alpha: 0.7 });
    pen.cross(at(line), 3, { stroke });
  }
  for (const b of e.objects) {
    const point = at(minus(e.bodies(frame, b), own));
    pen.circle(point, 3.5, { fill: e.fill(frame, i, b), stroke: INK });
    pen.label(e.names[b], point);
  }
  for (const line of e.detections(frame, i)) pen.cross(at(line), 6, { stroke: "#008a3c", width: 1.5 }, true);
  for (const line of e.clutter(frame, i)) pen.circle(at(line), 8, { stroke: RED });
}

function shadeBlindSpots(pen, e, frame, [axis, y, z], scale) {
  const sky = e.skies(frame), cell = 5, limb = Math.asin(Math.min(e.earthRadius / sky[3], 1));
  const spots = [["Sun", sky, radians(e.sun_exclusion_deg), "#fbe7ad"]];
  if (e.earth_exclusion_deg !== null) spots.push(["Earth", [-1, 0, 0], limb + radians(e.earth_exclusion_deg), "#cfe3f5"]);
  for (const [name, towards, radius, fill] of spots) {
    let first = null;
    for (let top = 0; top < pen.height; top += cell) {
      for (let left = 0; left < pen.width; left += cell) {
        const u = (pen.width - cell) / 2 - left, v = (pen.height - cell) / 2 - top, size = Math.hypot(u, v) || 1;
        const sin = Math.sin(size / scale) / size;
        const line = add(add(axis.map((part) => part * Math.cos(size / scale)), y, u * sin), z, v * sin);
        if (size / scale > Math.PI || angle(line, towards) >= radius) continue;
        pen.box(left, top, cell, cell, { fill });
        first ??= [left, top];
      }
    }
    if (first) pen.label(name, first, "#555");
  }
}
