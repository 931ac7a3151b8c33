// Which part of the network is in view. Marks keep their size, so zooming makes room for names.

class Camera {
  constructor(svg, onMove) {
    Object.assign(this, { svg, onMove, dragged: false, pointers: new Map() });
    this.fit([...routers.keys()]);
    new ResizeObserver(() => this.onMove()).observe(svg);
    svg.addEventListener("wheel", (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / 400), ...this.pointAt(event));
    }, { passive: false });
    svg.addEventListener("pointerdown", (event) => {
      this.dragged = false;
      this.pointers.set(event.pointerId, this.pointAt(event));
    });
    addEventListener("pointermove", (event) => this.drag(event));
    for (const type of ["pointerup", "pointercancel"]) {
      addEventListener(type, (event) => this.pointers.delete(event.pointerId));
    }
  }

  get size() {
    return [this.svg.clientWidth, this.svg.clientHeight];
  }

  // Pixels to a unit of the layout. It follows the window, so that a fitted view stays fitted.
  get scale() {
    const [width, height] = this.size;
    const room = [Math.max(width - 150, width / 2), Math.max(height - 120, height / 2)];
    return Math.min(room[0] / this.span[0], room[1] / this.span[1]);
  }

  pointAt(event) {
    const box = this.svg.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  points() {
    const [[width, height], [x, y], scale] = [this.size, this.centre, this.scale];
    return routers.map((at) => [(at.x - x) * scale + width / 2, (at.y - y) * scale + height / 2]);
  }

  fit(chosen) {
    const ranges = ["x", "y"].map((axis) => {
      const values = chosen.map((router) => routers[router][axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    this.centre = ranges.map(([least, most]) => (least + most) / 2);
    this.span = ranges.map(([least, most]) => Math.max(most - least, 0.15));
    this.onMove();
  }

  // The point at x, y stays where it is.
  zoom(factor, x = this.size[0] / 2, y = this.size[1] / 2) {
    const longer = Math.max(...this.span);
    factor = Math.min(Math.max(factor, longer / 3), longer / 0.02);
    this.span = this.span.map((side) => side / factor);
    this.pan((x - this.size[0] / 2) * (1 - factor), (y - this.size[1] / 2) * (1 - factor));
  }

  pan(right, down) {
    this.centre = [this.centre[0] - right / this.scale, this.centre[1] - down / this.scale];
    this.onMove();
  }

  // One finger moves the map, and two pinch it.
  drag(event) {
    const [before, now] = [this.pointers.get(event.pointerId), this.pointAt(event)];
    if (!before || (!this.dragged && distance(before, now) < 4)) return;
    this.dragged = true;
    this.pointers.set(event.pointerId, now);
    const other = [...this.pointers.values()].find((point) => point !== now);
    if (other) this.zoom(distance(now, other) / (distance(before, other) || 1), ...other);
    else this.pan(now[0] - before[0], now[1] - before[1]);
  }
}

function distance(a, b) {
  return Math.hypot(a[0] - b[0], a[1] - b[1]);
}
