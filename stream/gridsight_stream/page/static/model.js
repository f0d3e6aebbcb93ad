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
  #rows = {};
  #tallies = new Map();

  constructor(map_model, elements) {
    Object.assign(this, elements, { map_model, ends: Int32Array.from(elements.ends) });
    this.ids = {
      bus: this.busIds,
      link: this.linkIds,
      point: this.pointIds,
      device: this.deviceIds,
      equipment: this.equipmentIds,
    };
    /** x and y for each bus in turn, once the layout has arrived. */
    this.places = null;
    const buses = this.busIds.length;
    const pointsBy = (keys, keyOf) =>
      grouped(keys, (add) => this.pointIds.forEach((_, p) => keyOf(p) >= 0 && add(keyOf(p), p)));
    this.linksAt = grouped(buses, (add) => this.ends.forEach((bus, end) => add(bus, end >> 1)));
    const equipmentOf = (point) => this.pointEquipment[point] ?? -1;
    this.pointsAt = pointsBy(buses, (p) =>
      this.isOnLink(p) || equipmentOf(p) >= 0 ? -1 : this.pointElement[p],
    );
    this.pointsOnEquipment = pointsBy(this.equipmentIds.length, equipmentOf);
    this.equipmentAt = grouped(buses, (add) => this.equipmentBus.forEach(add));
    this.pointsOn = pointsBy(this.linkIds.length, (p) =>
      this.isOnLink(p) ? this.pointElement[p] : -1,
    );
    this.pointsOf = pointsBy(this.deviceIds.length, (p) => this.pointDevice[p]);

    this.hasStations = Boolean(this.stationOf);
    /** What the map draws: a bus for each site, and the links that run between sites. */
    [this.mapBuses, this.mapLinks] = [this.busIds, this.linkIds].map((ids) =>
      Int32Array.from(ids.keys()),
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

  /** The substations that an element stands in. */
  stationsOf(element) {
    if (!this.hasStations) return [];
    const { type, row, buses } = element;
    const points = type === "point" ? [row] : type === "device" ? this.pointsOf(row) : null;
    const nodes = points?.map((point) => this.sitesOf(point)[0]) ?? buses ?? this.busesOf(element);
    return [...new Set(nodes.map((node) => this.stationOf[node]))].filter((one) => one >= 0);
  }

  /** The points that measure a bus as a whole, a link or a piece of equipment. */
  metersOf({ type, row }) {
    return { bus: this.pointsAt, link: this.pointsOn, equipment: this.pointsOnEquipment }[type](
      row,
    );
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
    if (type === "station") return "substation";
    if (type === "bus" && this.hasStations) return this.busbar[row] ? "busbar" : "node";
    if (type === "equipment")
      return this.equipmentKinds[this.equipmentKind[row]].replace("other", type);
    return type !== "link" ? type : row < this.branchCount ? "branch" : "switch";
  }

  nameOf({ type, row }) {
    if (type === "station") return this.stationNames[row];
    const [id, name] = [this.ids[type][row], type === "bus" && this.busNames[row]];
    return name && name !== id ? `${name} (${id})` : id;
  }

  measuredBy(point) {
    if (this.pointEquipment[point] >= 0)
      return { type: "equipment", row: this.pointEquipment[point] };
    const row = this.pointElement[point];
    return row < 0 ? null : { type: this.isOnLink(point) ? "link" : "bus", row };
  }

  busesOf({ type, row }) {
    if (type === "bus") return [row];
    if (type === "link") return this.endsOf(row);
    if (type === "equipment") return [this.equipmentBus[row]];
    if (type === "station") return this.nodesIn(row);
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
        for (const site of buses.map((bus) => this.siteOf(bus)))
          tally.set(site, (tally.get(site) ?? 0) + 2 / buses.length);
      }
      this.#tallies.set(device, tally);
    }
    const tally = this.#tallies.get(device);
    const isNearer = tally.get(this.siteOf(other)) > tally.get(this.siteOf(one));
    return isNearer ? [other, one] : [one, other];
  }
}
