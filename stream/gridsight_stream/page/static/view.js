// Which part of the map a canvas shows. Neighbouring buses are about 1 apart, and y points up.

export class View {
  /** x and y are at the centre; `scale` is in pixels for each unit of the map. */
  constructor(places, width, height, x = 0, y = 0, scale = 1) {
    Object.assign(this, { places, width, height, x, y, scale });
  }

  with(changes) {
    return Object.assign(new View(), this, changes);
  }

  /** Shows these buses, or all, clear of the `left` and `bottom` pixels that something else covers. */
  fitted(buses, { margin, closest, left = 0, bottom = 0 }) {
    let [west, east, south, north] = [Infinity, -Infinity, Infinity, -Infinity];
    for (const bus of buses ?? Array(this.places.length / 2).keys()) {
      const [x, y] = [this.places[2 * bus], this.places[2 * bus + 1]];
      [west, east] = [Math.min(west, x), Math.max(east, x)];
      [south, north] = [Math.min(south, y), Math.max(north, y)];
    }
    if (west > east) return this;
    const room = (pixels) => Math.max(pixels - 2 * margin, pixels / 3, 1);
    const scale = Math.min(
      room(this.width - left) / (east - west),
      room(this.height - bottom) / (north - south),
      closest,
    );
    const [x, y] = [(west + east - left / scale) / 2, (south + north - bottom / scale) / 2];
    return this.with({ x, y, scale });
  }

  panned(right, down) {
    return this.with({ x: this.x - right / this.scale, y: this.y + down / this.scale });
  }

  /** What is at the pixel stays there. */
  zoomed(scale, x, y) {
    const [right, down] = [x - this.width / 2, y - this.height / 2];
    return this.panned(-right, -down).with({ scale }).panned(right, down);
  }

  xOf(bus) {
    return (this.places[2 * bus] - this.x) * this.scale + this.width / 2;
  }

  yOf(bus) {
    return (this.y - this.places[2 * bus + 1]) * this.scale + this.height / 2;
  }

  at(bus) {
    return [this.xOf(bus), this.yOf(bus)];
  }

  /** [x, y, u, v]: a link's ends. Parallel circuits lie side by side, as far as there is room. */
  segment({ ends, lanes }, link) {
    const from = ends[2 * link],
      to = ends[2 * link + 1];
    const [x, y, u, v] = [this.xOf(from), this.yOf(from), this.xOf(to), this.yOf(to)];
    if (!lanes[link]) return [x, y, u, v];
    const shift = (lanes[link] * Math.min(this.scale / 20, 4.5)) / (Math.hypot(u - x, v - y) || 1);
    const [right, down] = [(v - y) * shift, (x - u) * shift];
    return [x + right, y + down, u + right, v + down];
  }

  holds(x, y, margin = 30) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  /** Whether the line between two buses may be in view. */
  mayCross(from, to) {
    const x = this.xOf(from),
      y = this.yOf(from),
      u = this.xOf(to),
      v = this.yOf(to);
    return (
      Math.max(x, u) > 0 &&
      Math.min(x, u) < this.width &&
      Math.max(y, v) > 0 &&
      Math.min(y, v) < this.height
    );
  }

  /** The CSS transform that makes a picture drawn for `drawn` fit this view. */
  transformFrom(drawn) {
    const ratio = this.scale / drawn.scale;
    const x = (drawn.x - this.x) * this.scale + (this.width / 2) * (1 - ratio);
    const y = (this.y - drawn.y) * this.scale + (this.height / 2) * (1 - ratio);
    return `translate(${x}px, ${y}px) scale(${ratio})`;
  }
}
