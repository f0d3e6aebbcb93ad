// The live state of each element. The flags are those of flags.py.

export const [MAIN, DEENERGIZED, FOREIGN] = [0, -1, -2];
export const [DARK, SUGGESTED, UNWATCHED, NO_VOLTAGE, COUNTED, DEAD_SITE] = [1, 2, 4, 8, 16, 32];
export const [OPEN, UNKNOWN, FRAGILE, CRITICAL_BRANCH] = [1, 4, 8, 16];
export const [DEAD, CUT_AT_FROM, CUT_AT_TO] = [32, 64, 128];
export const [FAILED, SILENT, UNUSABLE, CRITICAL, REPAIR, IN_CRITICAL_SET] = [1, 2, 4, 8, 16, 32];

const TYPES = ["bus", "link", "point", "device", "equipment"];

function rowsWhere(column, test) {
  const rows = [];
  for (let row = 0; row < column.length; row++) if (test(column[row], row)) rows.push(row);
  return rows;
}

export class State {
  constructor(model) {
    this.model = model;
    this.island = new Float64Array(model.busIds.length);
    for (const type of TYPES) this[type] = new Uint8Array(model.sizes[type]);
    this.sections = {};
  }

  /** Returns whether anything on the map has changed. */
  apply({ reset, columns, sections, revision, version, at }) {
    Object.assign(this, { revision, version, at });
    if (reset) for (const name of ["island", ...TYPES]) this[name].fill(0);
    for (const [name, { rows, values }] of Object.entries(columns)) {
      rows.forEach((row, i) => (this[name][row] = values[i]));
    }
    Object.assign(this.sections, sections);
    const changed = reset || Object.keys(columns).length > 0;
    if (changed) this.#list();
    return changed || ["marks", "card", "accuracy"].some((name) => name in sections);
  }

  /** Lists all that is out of the ordinary, so that drawing need not go through the whole grid. */
  #list() {
    const { model, island, bus, link, point } = this;
    const having = (column, flag) => rowsWhere(column, (flags) => flags & flag);
    this.darkBuses = having(bus, DARK);
    this.foreignBuses = rowsWhere(island, (id) => id === FOREIGN);
    this.apartBuses = rowsWhere(island, (id, row) => id > 0 && !(bus[row] & DARK));
    this.noVoltageBuses = having(bus, NO_VOLTAGE);
    this.suggestedBuses = having(bus, SUGGESTED);
    this.suggestedLinks = having(link, SUGGESTED);
    this.openLinks = having(link, OPEN | CUT_AT_FROM | CUT_AT_TO);
    const isOuter = (one, other) => (one || other) && one !== FOREIGN && other !== FOREIGN;
    this.outerLinks = rowsWhere(
      link,
      (flags, row) =>
        !(flags & (OPEN | CUT_AT_FROM | CUT_AT_TO)) &&
        isOuter(island[model.ends[2 * row]], island[model.ends[2 * row + 1]]) &&
        !model.isInternal(row),
    );
    this.lostPoints = having(point, UNUSABLE).filter((row) => !model.pointPseudo[row]);
    this.criticalPoints = having(point, CRITICAL);
    this.criticalSetPoints = having(point, IN_CRITICAL_SET);
    this.fragileLinks = having(link, FRAGILE);
    this.criticalLinks = having(link, CRITICAL_BRANCH);
    this.repairPoints = having(point, REPAIR);
    // The map leaves what is open or dead within a live substation to its diagram.
    this.openMapLinks = this.openLinks.filter((row) => !model.isInternal(row));
    this.deadSites = model.onePerSite(having(bus, DEAD_SITE));

    const members = new Map();
    for (const row of this.darkBuses) {
      if (!members.has(island[row])) members.set(island[row], []);
      members.get(island[row]).push(row);
    }
    this.darkIslands = [...members].map(([id, buses]) => ({ id, buses }));
    /** One node for each electrical bus that is dark and not expected to be. */
    this.unexpectedBuses = this.darkBuses.filter((row) => (bus[row] & (COUNTED | UNWATCHED)) === COUNTED);
  }
}
