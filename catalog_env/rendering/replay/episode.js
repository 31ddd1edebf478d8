// An episode's arrays, as data.py packs them. f is a frame, i an agent, j a track and b a body.

const CONFIRMED = 1, TENTATIVE = 2, DETECTED = 4, FALSE = 8, SENT = 16;  // The bits of a slot's flags.
const AIMED_AT = 1, DETECTED_LATELY = 2, SENT_LATELY = 4, LOST = 8, NOT_FOUND = 16;  // The bits of a body's marks.
const KINDS = { float64: Float64Array, float32: Float32Array, int32: Int32Array, uint8: Uint8Array, short: Uint16Array };

/** A function of the first indices, which gives a number or else the rest of the array. */
function unpacked({ kind, shape, bytes }) {
  const text = atob(bytes), raw = new Uint8Array(text.length);
  for (let k = 0; k < raw.length; k++) raw[k] = text.charCodeAt(k);
  let values = new KINDS[kind](raw.buffer);
  if (kind === "short") values = new Float32Array(new Uint32Array(values).map((half) => half << 16).buffer);
  const strides = shape.map((_, axis) => shape.slice(axis + 1).reduce((a, b) => a * b, 1));
  return (...index) => {
    let start = 0;  // An axis of one catalog serves every agent.
    for (let axis = 0; axis < index.length; axis++) start += shape[axis] > 1 ? index[axis] * strides[axis] : 0;
    if (index.length === shape.length) return values[start];
    return index.length ? values.subarray(start, start + strides[index.length - 1]) : values;
  };
}

class Episode {
  constructor({ arrays, settings, terms, detections, clutter, ...words }) {
    Object.assign(this, words, settings);
    for (const [name, packed] of Object.entries(arrays)) this[name] = unpacked(packed);
    this.terms = Object.entries(terms).map(([name, packed]) => ({ name, cost: unpacked(packed) }));
    this.frames = this.time().length;
    this.agents = range(this.n_agents);
    this.objects = range(this.n_objects).filter((b) => Number.isFinite(this.bodies(0, b, 0)));
    this.tracked = this.labelled ? range(this.n_tracks) : this.objects;  // The bodies that a catalog can hold.
    [this.detections, this.clutter] = [detections, clutter].map((list) => {
      const starts = unpacked(list.starts), directions = unpacked(list.directions);
      return (f, i) => {
        const first = starts(f * this.n_agents + i);
        return range(starts(f * this.n_agents + i + 1) - first).map((k) => directions(first + k));
      };
    });
  }

  place(f, i) { return this.bodies(f, this.n_objects + i); }
  agentName(i) { return this.names[this.n_objects + i]; }
  working(f) { return this.agents.filter((i) => !this.failed(f, i)); }
  trackName(j) { return this.labelled ? this.names[j] : `slot ${j}`; }
  isLive(f, i, j) { return !this.failed(f, i) && this.flags(f, i, j) & (CONFIRMED | TENTATIVE) && !(this.labelled && j === this.n_objects + i); }
  bodyName(b) { return b < this.n_objects && this.names[b] === String(b) ? `object ${b}` : this.names[b]; }
  isLost(f, i, b) { return this.marks(f, i, b) & LOST; }
  trackOf(f, i, b) { return this.labelled ? b : this.matches(f, i, b); }
  sigma(f, i, j) { return Math.hypot(...this.roots(f, i, j)); }
  bodyOf(f, i, j) { return this.labelled ? j : this.matches(f, i).indexOf(j); }

  /** Whose catalog stands for track j. For the team it is the least certain working one, or with no labels the first. */
  holder(f, agent, j) {
    if (agent >= 0) return agent;
    if (!this.labelled) return this.working(f)[0] ?? 0;
    const others = this.working(f).filter((i) => this.n_objects + i !== j);
    return others.reduce((worst, i) => (this.entropies(f, i, j) > this.entropies(f, worst, j) ? i : worst), others[0] ?? 0);
  }

  /** How a track's position along `axis` depends on three unit normals. */
  spread(f, i, j, axis, scale) {
    const [a, b, c, d, e, g] = this.roots(f, i, j), [x, y, z] = axis;
    return [scale * (x * a + y * b + z * d), scale * (y * c + z * e), scale * z * g];
  }

  /** Each body that is in agent i's zone at this frame, with its distance. */
  intruders(f, i) {
    if (!this.keep_out || this.failed(f, i)) return [];
    const others = [...this.objects, ...this.agents.filter((k) => k !== i).map((k) => this.n_objects + k)];
    return others.map((b) => ({ b, distance: length(minus(this.bodies(f, b), this.place(f, i))) }))
      .filter(({ distance }) => distance < this.keep_out);
  }

  /** The colour of a track's ellipse, if the track is false or tentative. */
  warningInk(f, i, j) {
    const flags = this.flags(f, i, j);
    return flags & FALSE ? FALSE_INK : flags & TENTATIVE ? TENTATIVE_INK : null;
  }

  /** White under the threshold, black over it, orange if it is lost, yellow if it has not been found, and grey to a failed agent. */
  fill(f, agent, b) {
    const i = this.holder(f, agent, b), j = this.trackOf(f, i, b);
    if (this.isLost(f, i, b)) return LOST_INK;
    if (this.failed(f, i)) return UNWATCHED;
    return this.marks(f, i, b) & NOT_FOUND ? UNFOUND : this.entropies(f, i, j) >= this.entropy_threshold ? INK : "white";
  }
}
