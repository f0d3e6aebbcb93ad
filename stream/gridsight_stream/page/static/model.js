// The grid's elements. An element is {type, row}, and its type is bus, link, equipment, point,
// device or station. Only a node-breaker model has stations, and its `bus` rows are nodes.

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
  constructor(map_model, elements) {
    Object.assign(this, elements, { map_model, ends: Int32Array.from(elements.ends) });
    /** x and y for each bus in turn, once the layout has arrived. */
    this.places = null;
    const buses = this.busIds.length;
    this.linksAt = grouped(buses, (add) => this.ends.forEach((bus, end) => add(bus, end >> 1)));
    this.equipmentAt = grouped(buses, (add) => this.equipmentBus.forEach(add));

    this.hasStations = Boolean(this.stationOf);
    /** What the map draws: a bus for each site, and the links that run between sites. */
    [this.mapBuses, this.mapLinks] = [buses, this.sizes.link].map((length) =>
      Int32Array.from(Array(length).keys()),
    );
    if (!this.hasStations) return;
    this.nodesIn = grouped(this.stationNames.length, (add) => this.stationOf.forEach(add));
    this.mapBuses = Int32Array.from(this.stationNames, (_, station) => this.nodesIn(station)[0]);
    this.mapLinks = this.mapLinks.filter((link) => !this.isInternal(link));
  }

  /** Takes x and y for each site in turn. */
  place(sites) {
    this.places = new Float64Array(2 * this.busIds.length).map(
      (_, i) => sites[2 * this.siteOf(i >> 1) + (i & 1)],
    );
  }

  /** A site is one mark on the map: a substation or, in a bus-branch model, a bus. */
  siteOf(bus) {
    return this.hasStations ? this.stationOf[bus] : bus;
  }

  siteName(bus) {
    if (this.hasStations) return this.stationNames[this.stationOf[bus]];
    return this.busNames[bus] || this.busIds[bus];
  }

  /** The first of these buses at each site. */
  onePerSite(buses) {
    if (!this.hasStations) return buses;
    const seen = new Uint8Array(this.stationNames.length);
    return buses.filter((bus) => !seen[this.stationOf[bus]] && (seen[this.stationOf[bus]] = 1));
  }

  isInternal(link) {
    return (
      this.hasStations && this.siteOf(this.ends[2 * link]) === this.siteOf(this.ends[2 * link + 1])
    );
  }

  endsOf(link) {
    return [this.ends[2 * link], this.ends[2 * link + 1]];
  }

  /** [near, far]: where a point is metered, and the other end of its link. */
  sitesOf(point) {
    const [near, link] = [this.pointBus[point], this.pointLink[point]];
    return [near, link < 0 ? near : this.ends[2 * link] + this.ends[2 * link + 1] - near];
  }
}
