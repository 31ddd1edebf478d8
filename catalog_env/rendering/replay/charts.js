// A picture against time. It is drawn once for each choice, and then only its cursor moves.

const AXIS = 14;  // The pixels at the foot of a chart that hold the times.

class Chart {
  /** `paint(pen, x, state)` draws the picture, with x(f) the place of a frame. */
  constructor(canvas, episode, margin, paint) {
    Object.assign(this, { canvas, episode, margin, paint, picture: document.createElement("canvas") });
  }

  xOfTime(time) {
    return this.margin + ((this.width - this.margin - 6) * time) / this.episode.time(this.episode.frames - 1);
  }

  x(f) {
    return this.xOfTime(this.episode.time(f));
  }

  frameAt(x) {
    return nearestIndex(range(this.episode.frames).map((f) => this.x(f)), x);
  }

  draw(state) {
    const pen = new Pen(this.canvas);
    this.width = pen.width;
    const key = [pen.width, state.agent, state.body, state.slot, state.pane].join();
    if (key !== this.key) {
      const still = new Pen(this.picture, pen.width, pen.height), end = this.episode.time(this.episode.frames - 1);
      const step = roundDown((end * 120) / Math.max(pen.width - this.margin, 120));
      for (let time = 0; !time || this.xOfTime(time) < pen.width - 16; time += step) {
        still.text(number(time, 6) + (time ? "" : " s"), [this.xOfTime(time), pen.height - 6], "#555", "center");
      }
      this.paint(still, (f) => this.x(f), state);
      this.key = key;
    }
    pen.context.drawImage(this.picture, 0, 0, pen.width, pen.height);
    pen.line([[this.x(state.frame), 0], [this.x(state.frame), pen.height - AXIS]], { stroke: INK, alpha: 0.6 });
  }
}
