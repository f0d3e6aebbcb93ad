// The grid's elements. An element is {type, row}, and its type is bus, link, point or device.

/** For each key below `keys`, the values that `eachPair` adds to it. */
function grouped(keys, eachPair) {
  const start = new Int32Array(keys + 1);
  eachPair((key) => start[key + 1]++);
  for (let key = 0; key < keys; key++) start[key + 1] += start[key];
  const next = start.slice();
  const values = new Int32Array(start[keys]);
  eachPair((key, value) => (values[next[key]++] = value));
  return (key) => [...values.subarray(start[key], start[key + 1])];
}

export class Model {
  #rows = {};
  #tallies = new Map();

  constructor(map_model, elements) {
    Object.assign(this, elements, { map_model, ends: Int32Array.from(elements.ends) });
    this.ids = {
      bus: this.busIds,
      link: this.linkIds,
      point: this.pointIds,
      device: this.deviceIds,
    };
    /** x and y for each bus in turn, once the layout has arrived. */
    this.places = null;
    const buses = this.busIds.length;
    const pointsBy = (keys, keyOf) =>
      grouped(keys, (add) => this.pointIds.forEach((_, p) => keyOf(p) >= 0 && add(keyOf(p), p)));
    this.linksAt = grouped(buses, (add) => this.ends.forEach((bus, end) => add(bus, end >> 1)));
    this.pointsAt = pointsBy(buses, (p) => (this.isOnLink(p) ? -1 : this.pointElement[p]));
    this.pointsOn = pointsBy(this.linkIds.length, (p) =>
      this.isOnLink(p) ? this.pointElement[p] : -1,
    );
    this.pointsOf = pointsBy(this.deviceIds.length, (p) => this.pointDevice[p]);
  }

  isOnLink(point) {
    return this.kinds[this.pointKind[point]].onLink;
  }

  endsOf(link) {
    return [this.ends[2 * link], this.ends[2 * link + 1]];
  }

  /** The element that an event of this type and id is about, or null. */
  find(kind, id) {
    const type = { branch: "link", switch: "link", measurement: "point" }[kind] ?? kind;
    if (!this.ids[type]) return null;
    if (!this.#rows[kind]) {
      const rows = (this.#rows[kind] = new Map());
      const wanted = (row) => type !== "link" || this.kindOf({ type, row }) === kind;
      this.ids[type].forEach((one, row) => wanted(row) && rows.set(one, row));
    }
    return this.#rows[kind].has(id) ? { type, row: this.#rows[kind].get(id) } : null;
  }

  kindOf({ type, row }) {
    return type !== "link" ? type : row < this.branchCount ? "branch" : "switch";
  }

  nameOf({ type, row }) {
    const [id, name] = [this.ids[type][row], type === "bus" && this.busNames[row]];
    return name && name !== id ? `${name} (${id})` : id;
  }

  measuredBy(point) {
    const row = this.pointElement[point];
    return row < 0 ? null : { type: this.isOnLink(point) ? "link" : "bus", row };
  }

  busesOf({ type, row }) {
    if (type === "bus") return [row];
    if (type === "link") return this.endsOf(row);
    const measured = (type === "point" ? [row] : this.pointsOf(row)).map((p) => this.measuredBy(p));
    return [...new Set(measured.flatMap((element) => (element ? this.busesOf(element) : [])))];
  }

  /** [near, far]. A point list names no end for a flow, so take the one its device touches most. */
  sitesOf(point) {
    const [one, other = one] = this.busesOf({ type: "point", row: point });
    const device = this.pointDevice[point];
    if (one === other || device < 0) return [one, other];
    if (!this.#tallies.has(device)) {
      const tally = new Map();
      for (const row of this.pointsOf(device)) {
        const buses = this.busesOf({ type: "point", row });
        for (const bus of buses) tally.set(bus, (tally.get(bus) ?? 0) + 2 / buses.length);
      }
      this.#tallies.set(device, tally);
    }
    const tally = this.#tallies.get(device);
    return tally.get(other) > tally.get(one) ? [other, one] : [one, other];
  }
}
