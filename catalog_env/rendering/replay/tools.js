// Vectors, numbers as text, and marks on a canvas.

const INK = "#1a1a1a", GREY = "#8a8f98", TENTATIVE_INK = "#CC79A7", UNFOUND = "#F0E442", RED = "#D50000", LOST_INK = "#D55E00", FALSE_INK = "#C2004D", THREAT_INK = "#b07800", UNWATCHED = "#c8ccd2";
const TURN = 2 * Math.PI;

const range = (count) => Array.from({ length: count }, (_, k) => k);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const add = (a, b, scale = 1) => [a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]];
const minus = (a, b) => add(a, b, -1);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const length = (a) => Math.sqrt(dot(a, a));
const angle = (a, b) => Math.acos(clamp(dot(a, b) / (length(a) * length(b) || 1), -1, 1));
const radians = (degrees) => (degrees * Math.PI) / 180;

/** The body's axes in the Hill frame. The camera looks along the first. */
function bodyAxes([w, x, y, z]) {
  return [
    [1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)],
    [2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)],
    [2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)],
  ];
}

function number(value, digits = 3) {
  if (Number.isNaN(value)) return "none";
  const size = Math.abs(value);
  const text = size && (size < 1e-3 || size >= 1e7) ? value.toExponential(digits - 1)
    : (size >= 10 ** digits ? Math.round(value) : +value.toPrecision(digits)).toLocaleString("en-US", { maximumFractionDigits: 6 });
  return text.replace("-", "−");
}

/** "A, B and C". */
const listed = (words) => (words.length < 2 ? words.join("") : `${words.slice(0, -1).join(", ")} and ${words.at(-1)}`);

/** The index of the value that is nearest to `wanted`. */
const nearestIndex = (values, wanted) => values.reduce((best, value, k) => (Math.abs(value - wanted) < Math.abs(values[best] - wanted) ? k : best), 0);

/** The largest of 1, 2 and 5 times a power of ten that is at most `size`. */
function roundDown(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [5, 2, 1, 0.5].find((step) => step * power <= size);
}

/** Long names differ at their ends, so the middle is what goes. */
function shortened(name, most) {
  const letters = [...name], tail = Math.floor(most / 2);
  return letters.length <= most ? name : `${letters.slice(0, most - tail - 1).join("")}…${letters.slice(-tail).join("")}`;
}

function element(tag, text = "", colour = "") {
  const made = Object.assign(document.createElement(tag), { textContent: text });
  made.style.color = colour;
  return made;
}

/** Clear a canvas, and draw on it in CSS pixels. */
class Pen {
  constructor(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
    const ratio = window.devicePixelRatio;
    [canvas.width, canvas.height] = [Math.max(1, width * ratio), Math.max(1, height * ratio)];
    Object.assign(this, { width, height, context: canvas.getContext("2d"), taken: [] });
    this.context.scale(ratio, ratio);
    this.context.font = "11px system-ui, sans-serif";
    this.context.lineJoin = "round";
  }

  paint({ fill, stroke, width = 1, alpha = 1, dash = [] }) {
    const c = this.context;
    c.globalAlpha = alpha;
    if (fill) { c.fillStyle = fill; c.fill(); }
    if (stroke) { c.strokeStyle = stroke; c.lineWidth = width; c.setLineDash(dash); c.stroke(); }
    c.globalAlpha = 1;
  }

  /** A point that is not a number breaks the line. */
  line(points, style) {
    let down = false;
    this.context.beginPath();
    for (const [x, y] of points) {
      if (down) this.context.lineTo(x, y); else this.context.moveTo(x, y);
      down = Number.isFinite(x + y);
    }
    if (style.fill) this.context.closePath();
    this.paint(style);
  }

  circle([x, y], radius, style) {
    this.context.beginPath();
    this.context.arc(x, y, radius, 0, TURN);
    this.paint(style);
  }

  box(x, y, width, height, style) {
    this.context.beginPath();
    this.context.rect(x, y, width, height);
    this.paint(style);
  }

  /** The outline of an ellipsoid, from how the screen's two axes depend on three unit normals. */
  ellipse([x, y], across, down, style) {
    const a = dot(across, across), b = dot(across, down), d = dot(down, down);
    const mean = (a + d) / 2, spread = Math.hypot((a - d) / 2, b);
    const [long, short] = [spread, -spread].map((s) => Math.min(Math.sqrt(Math.max(mean + s, 0)), 2e4));
    this.context.beginPath();
    this.context.ellipse(x, y, long, short, Math.atan2(2 * b, a - d) / 2, 0, TURN);
    this.paint(style);
  }

  cross([x, y], size, style, slanted = false) {
    const [a, b] = slanted ? [size, size] : [size, 0];
    this.line([[x - a, y - b], [x + a, y + b]], style);
    this.line([[x + b, y - a], [x - b, y + a]], style);
  }

  head([x, y], heading, size, style) {
    const barb = (turn) => [x - size * Math.cos(heading + turn), y - size * Math.sin(heading + turn)];
    this.line([barb(0.45), [x, y], barb(-0.45)], style);
  }

  arrow(from, to, style) {
    this.line([from, to], style);
    this.head(to, Math.atan2(to[1] - from[1], to[0] - from[0]), 6, style);
  }

  text(words, [x, y], colour = INK, align = "left") {
    Object.assign(this.context, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
    this.context.fillText(words, x, y);
  }

  /** Text with a white edge, which can be read over lines. It is moved and narrowed to stay in the picture. */
  notice(words, [x, y], colour = INK) {
    const c = this.context, width = Math.min(c.measureText(words).width, this.width - 8);
    const left = clamp(x, 4, this.width - width - 4), middle = clamp(y, 7, this.height - 7);
    Object.assign(c, { fillStyle: colour, strokeStyle: "white", lineWidth: 4, textAlign: "left", textBaseline: "middle" });
    c.setLineDash([]);
    c.strokeText(words, left, middle, width);
    c.fillText(words, left, middle, width);
    this.taken.push([left, middle - 7, width, 14]);
  }

  /** Beside a point, at the first corner where it meets nothing `taken`; or else not at all. */
  label(words, [x, y], colour = INK) {
    const text = shortened(words, 44), width = this.context.measureText(text).width;
    for (const [left, top] of [[x + 7, y - 14], [x + 7, y + 2], [x - 7 - width, y - 14], [x - 7 - width, y + 2]]) {
      const inside = left >= 0 && top >= 0 && left + width <= this.width && top + 12 <= this.height;
      if (inside && !this.taken.some(([l, t, w, h]) => left < l + w && l < left + width && top < t + h && t < top + 12)) {
        this.taken.push([left - 1, top, width + 2, 12]);
        return this.text(text, [left, top + 6], colour);
      }
    }
  }
}
