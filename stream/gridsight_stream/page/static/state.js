// The live state of each element. The flags are those of frame.py.

import { counted } from "./dom.js";

export const [MAIN, DEENERGIZED, FOREIGN] = [0, -1, -2];
export const [DARK, SUGGESTED, UNWATCHED, NO_VOLTAGE] = [1, 2, 4, 8];
export const [OPEN, UNKNOWN, FRAGILE, CRITICAL_BRANCH] = [1, 4, 8, 16];
export const [FAILED, SILENT, UNUSABLE, CRITICAL, REPAIR, IN_CRITICAL_SET] = [1, 2, 4, 8, 16, 32];

function rowsWhere(column, test) {
  const rows = [];
  for (let row = 0; row < column.length; row++) if (test(column[row], row)) rows.push(row);
  return rows;
}

export class State {
  /** By node: another node of its electrical bus, or itself. */
  #joined = null;

  constructor(model) {
    this.model = model;
    this.island = new Float64Array(model.busIds.length);
    for (const type in model.ids) this[type] = new Uint8Array(model.ids[type].length);
    this.sections = {};
  }

  /** Returns whether anything on the map has changed. */
  apply({ reset, columns, sections }) {
    if (reset) for (const name of ["island", ...Object.keys(this.model.ids)]) this[name].fill(0);
    for (const [name, { rows, values }] of Object.entries(columns)) {
      rows.forEach((row, i) => (this[name][row] = values[i]));
    }
    Object.assign(this.sections, sections);
    const changed = reset || Object.keys(columns).length > 0;
    if (changed) this.#list();
    return changed;
  }

  /** Lists all that is out of the ordinary, so that drawing need not go through the whole grid. */
  #list() {
    const { model, island, bus, link, point, device } = this;
    const having = (column, flag) => rowsWhere(column, (flags) => flags & flag);
    this.darkBuses = having(bus, DARK);
    this.deadBuses = rowsWhere(island, (id) => id === DEENERGIZED);
    this.foreignBuses = rowsWhere(island, (id) => id === FOREIGN);
    this.apartBuses = rowsWhere(island, (id, row) => id > 0 && !(bus[row] & DARK));
    this.noVoltageBuses = having(bus, NO_VOLTAGE);
    this.suggestedBuses = having(bus, SUGGESTED);
    this.suggestedLinks = having(link, SUGGESTED);
    this.openLinks = having(link, OPEN);
    const isOuter = (one, other) => (one || other) && one !== FOREIGN && other !== FOREIGN;
    this.outerLinks = rowsWhere(
      link,
      (flags, row) =>
        !(flags & OPEN) &&
        isOuter(island[model.ends[2 * row]], island[model.ends[2 * row + 1]]) &&
        !model.isInternal(row),
    );
    this.lostPoints = having(point, UNUSABLE).filter((row) => !model.pointPseudo[row]);
    this.criticalPoints = having(point, CRITICAL);
    this.criticalSetPoints = having(point, IN_CRITICAL_SET);
    this.fragileLinks = having(link, FRAGILE).filter((row) => this.#isObservable(row));
    this.criticalLinks = having(link, CRITICAL_BRANCH).filter((row) => this.#isObservable(row));
    this.repairPoints = having(point, REPAIR);
    this.lostDevices = having(device, FAILED | SILENT);

    if (model.hasStations) this.#joinNodes();
    this.darkCount = this.electricalBuses(this.darkBuses).length;
    this.deadCount = this.electricalBuses(this.deadBuses).length;
    this.noVoltageCount = this.electricalBuses(this.noVoltageBuses).length;
    // The map leaves what is open or dead within a live substation to its diagram.
    this.openMapLinks = this.openLinks.filter((row) => !model.isInternal(row));
    this.deadSites = model
      .onePerSite(this.deadBuses)
      .filter(
        (row) =>
          !model.hasStations ||
          model.nodesIn(model.stationOf[row]).every((node) => island[node] === DEENERGIZED),
      );

    const members = new Map();
    for (const row of this.darkBuses) {
      if (!members.has(island[row])) members.set(island[row], []);
      members.get(island[row]).push(row);
    }
    const isWatched = (row) => !(bus[row] & UNWATCHED);
    /** Those that users care about first, then the largest first. */
    this.darkIslands = [...members]
      .map(([id, buses]) => ({ id, buses, watched: buses.some(isWatched) }))
      .sort((a, b) => b.watched - a.watched || b.buses.length - a.buses.length);
  }

  #joinNodes() {
    const { ends, branchCount, busIds } = this.model;
    const joined = (this.#joined ??= new Int32Array(busIds.length));
    for (let node = 0; node < joined.length; node++) joined[node] = node;
    for (let link = branchCount; link < this.link.length; link++) {
      if (!(this.link[link] & OPEN))
        joined[this.#root(ends[2 * link + 1])] = this.#root(ends[2 * link]);
    }
  }

  #root(node) {
    const joined = this.#joined;
    while (joined[node] !== node) node = joined[node] = joined[joined[node]];
    return node;
  }

  /** One node of each electrical bus among these, a busbar if it has one. See stations.py. */
  electricalBuses(nodes) {
    const { hasStations, makesABus, busbar } = this.model;
    if (!hasStations) return nodes;
    const found = new Map();
    for (const node of nodes) {
      const root = this.#root(node);
      if (makesABus[node] && (!found.has(root) || busbar[node] > busbar[found.get(root)]))
        found.set(root, node);
    }
    return [...found.values()];
  }

  /** [station, the number of electrical buses that these nodes make there], the most first. */
  byStation(nodes) {
    const counts = new Map();
    for (const station of this.electricalBuses(nodes).map((node) => this.model.stationOf[node]))
      counts.set(station, (counts.get(station) ?? 0) + 1);
    return [...counts].sort((a, b) => b[1] - a[1]);
  }

  get watchedDarkBuses() {
    return this.darkBuses.filter((bus) => !(this.bus[bus] & UNWATCHED));
  }

  /** Whether the link is closed and its ends are in one island. The risk can be behind on this. */
  #isObservable(link) {
    const [one, other] = this.model.endsOf(link);
    return !(this.link[link] & OPEN) && this.island[one] === this.island[other];
  }

  /** The largest group of watched, unobservable buses, each within two links of another. */
  worstArea() {
    const around = (bus) => this.model.linksAt(bus).flatMap((link) => this.model.endsOf(link));
    const left = new Set(this.watchedDarkBuses);
    let worst = [];
    for (const first of left) {
      const area = [first];
      left.delete(first);
      for (const bus of area)
        area.push(
          ...around(bus)
            .flatMap(around)
            .filter((other) => left.delete(other)),
        );
      if (area.length > worst.length) worst = area;
    }
    return worst;
  }

  /** In words, with the name of its glyph. */
  describe({ type, row }) {
    if (type === "station") return this.#describeStation(row);
    const flags = this[type][row];
    if (type === "equipment") {
      const word = flags & OPEN ? "disconnected" : "connected";
      const glyph = flags & OPEN ? "open" : "bus";
      return [flags & UNKNOWN ? `state unknown, taken as ${word}` : word, glyph];
    }
    if (type === "bus") return this.#describeBus(flags, this.island[row]);
    if (type === "link") {
      const [word, glyph] = flags & OPEN ? ["open", "open"] : this.#describeClosed(flags, row);
      return [flags & UNKNOWN ? `position unknown, last ${word}` : word, glyph];
    }
    if (flags & FAILED) return ["failed", "failed"];
    if (type === "device" && flags & SILENT) return ["silent", "failed"];
    if (flags & UNUSABLE) {
      const device = this.device[this.model.pointDevice[row]];
      if (device & FAILED) return ["device failed", "failed"];
      return [device & SILENT ? "device silent" : "feed silent", "failed"];
    }
    if (type === "point" && this.model.pointPseudo[row]) return ["pseudo-measurement", "bus"];
    const word = type === "point" ? "usable" : "available";
    if (flags & IN_CRITICAL_SET) return [`${word}, in a critical set`, "criticalSet"];
    return flags & CRITICAL ? [`${word}, critical`, "critical"] : [word, "bus"];
  }

  #describeStation(station) {
    const nodes = this.model.nodesIn(station);
    const count = (test) => this.electricalBuses(nodes.filter(test)).length;
    const [all, dark] = [count(() => true), count((node) => this.bus[node] & DARK)];
    const dead = count((node) => this.island[node] === DEENERGIZED);
    if (nodes.every((node) => this.island[node] === FOREIGN)) return ["in another area", "foreign"];
    if (dead === all) return ["de-energized", "dead"];
    const part = (some, word) =>
      some === all ? word : `${some} of ${counted(all, "bus")} ${word}`;
    if (dark) return [part(dark, "unobservable"), "dark"];
    const noVoltage = count((node) => this.bus[node] & NO_VOLTAGE);
    if (noVoltage) return [`voltage unobservable at ${counted(noVoltage, "bus")}`, "noVoltage"];
    return [dead ? `observable, ${part(dead, "de-energized")}` : "observable", "bus"];
  }

  #describeClosed(flags, link) {
    if (this.model.endsOf(link).some((bus) => this.island[bus] === FOREIGN)) {
      return ["closed", "line"];
    }
    if (!this.#isObservable(link)) return ["closed, flow not known", "unknownFlow"];
    const words = ["closed", flags & FRAGILE && "fragile", flags & CRITICAL_BRANCH && "critical"];
    const glyph = flags & CRITICAL_BRANCH ? "criticalBranch" : flags & FRAGILE ? "fragile" : "line";
    return [words.filter(Boolean).join(", "), glyph];
  }

  #describeBus(flags, island) {
    if (island === FOREIGN) return ["in another area", "foreign"];
    if (island === DEENERGIZED) return ["de-energized", "dead"];
    if (flags & DARK) return [`unobservable, island ${island}`, "dark"];
    if (flags & NO_VOLTAGE) return ["voltage unobservable", "noVoltage"];
    return island === MAIN
      ? ["observable", "bus"]
      : [`observable, separate island ${island}`, "apart"];
  }
}
