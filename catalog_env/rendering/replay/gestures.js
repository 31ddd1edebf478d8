// What the mouse and fingers do on the formation and on a chart.

const TAP = 8;  // A pointer that moves fewer pixels than this has tapped, and not dragged.

/** One pointer turns the view, or pans it with shift or another button. Two pinch and pan. A tap calls `tap(x, y)`. */
function steerSpace(canvas, { turn, pan, zoom, tap }) {
  const pointers = new Map();
  let travel = 0;
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointerdown = (event) => {
    travel = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, event);
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    const dx = event.clientX - before.clientX, dy = event.clientY - before.clientY;
    const other = [...pointers.values()].find((pointer) => pointer !== before);
    pointers.set(event.pointerId, event);
    travel += Math.hypot(dx, dy);
    if (other) {
      const gap = (pointer) => Math.max(Math.hypot(pointer.clientX - other.clientX, pointer.clientY - other.clientY), 1);
      zoom(gap(event) / gap(before));
      pan(dx / 2, dy / 2);
    } else if (event.shiftKey || event.buttons > 1) pan(dx, dy);
    else turn(-dx / 150, dy / 150);
  };
  canvas.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && travel < TAP) tap(event.offsetX, event.offsetY);
  };
  canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.addEventListener("wheel", (event) => { event.preventDefault(); zoom(event.deltaY < 0 ? 1.15 : 1 / 1.15); }, { passive: false });
}

/** A sideways drag calls `seek(x)`, and a tap `tap(x, y)`. A swipe up or down only scrolls the page. */
function steerChart(canvas, { seek, tap = seek, readout }) {
  const tip = document.getElementById("readout");
  let start = null, isDragging = false;
  const show = (event) => {
    tip.textContent = readout?.(event.offsetX, event.offsetY) ?? "";
    tip.hidden = !tip.textContent;
    tip.style.left = `${clamp(event.clientX + 12, 0, document.documentElement.clientWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${event.clientY - tip.offsetHeight - 12}px`;
  };
  canvas.onpointerdown = (event) => { [start, isDragging] = [event, false]; };
  canvas.onpointermove = (event) => {
    if (event.pointerType !== "touch") show(event);
    if (!start || !event.buttons) return;
    isDragging ||= Math.abs(event.clientX - start.clientX) > Math.max(TAP, Math.abs(event.clientY - start.clientY));
    if (isDragging) seek(event.offsetX);
  };
  canvas.onpointerup = (event) => {
    if (start && !isDragging && Math.abs(event.clientY - start.clientY) < TAP) {
      tap(event.offsetX, event.offsetY);
      show(event);
    }
    start = null;
  };
  canvas.onpointercancel = () => { start = null; };
  // A finger leaves as soon as it lifts, so its readout stays until the next touch or scroll.
  canvas.onpointerleave = (event) => { if (event.pointerType !== "touch") tip.hidden = true; };
  for (const name of ["pointerdown", "scroll"]) document.addEventListener(name, () => { tip.hidden = true; });
}
