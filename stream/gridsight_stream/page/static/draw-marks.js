// The live layer: all that is out of the ordinary, drawn over the quiet one.

import { counted } from "./dom.js";
import { clamp, strokeLinks } from "./draw-grid.js";
import { COLOURS, drawGlyph, islandColour } from "./glyphs.js";
import { Labels } from "./labels.js";
import { CUT_AT_FROM, CUT_AT_TO, DARK, DEENERGIZED, FOREIGN, MAIN, REPAIR, UNWATCHED } from "./state.js";

/** The zoom, in pixels between neighbouring buses, from which there is room for names. */
export const DETAIL = 30;
/** So many marks of one kind are drawn small and plain. */
export const CROWD = 3000;
const [MOST_COUNTS, MOST_RINGS, MOST_LABELS] = [5, 120, 260];
const RING = COLOURS.dark;

class Painter {
  constructor(pen, view, { state, card, preview, showRisk }, unit) {
    Object.assign(this, { pen, view, state, model: state.model, card, preview, showRisk, unit });
    this.zoom = view.scale / unit;
    this.radius = clamp(2.4 + this.zoom / 10, 3, 9) * unit;
    this.darkSites = this.model.onePerSite(state.darkBuses);
    this.labels = new Labels(pen, view, unit);
    /** The marks that can be clicked: [x, y, element]. */
    this.targets = [];
    this.drawn = 0;
  }

  #stroke(links, ...style) {
    this.drawn += strokeLinks(this.pen, this.view, this.model, links, ...style);
  }

  /** One mark for each row. Of those that would fall on the same spot, only the first is drawn. */
  #mark(glyph, type, rows, { at, size = 1, tint } = {}) {
    if (type === "bus") rows = this.model.onePerSite(rows);
    const crowded = rows.length > CROWD && this.zoom < DETAIL;
    const radius = crowded ? Math.min(this.radius * size, 3 * this.unit) : this.radius * size;
    const spot = radius * (crowded ? 2.4 : 0.6);
    const used = new Set();
    for (const row of rows) {
      const [x, y] = at ? at(row) : this.view.at(row);
      const key = Math.round(x / spot) * 65536 + Math.round(y / spot);
      if (!this.view.holds(x, y) || used.has(key)) continue;
      used.add(key);
      drawGlyph(this.pen, glyph, x, y, radius, tint?.(row));
      if (!crowded)
        this.labels.reserve(x - radius * 0.7, y - radius * 0.7, radius * 1.4, radius * 1.4);
      this.targets.push([x, y, row.target ?? { type, row }]);
    }
    this.drawn += 4 * used.size;
  }

  #beside(bus, right, down) {
    return [this.view.xOf(bus) + right * this.radius, this.view.yOf(bus) + down * this.radius];
  }

  #along(link, isFromFirstEnd, pixels, share) {
    const segment = this.view.segment(this.model, link);
    const [x, y, u, v] = isFromFirstEnd ? segment : [...segment.slice(2), ...segment.slice(0, 2)];
    const part = Math.min(share, pixels / Math.hypot(u - x, v - y));
    return [x + (u - x) * part, y + (v - y) * part];
  }

  #middle = (link) => this.#along(link, true, Infinity, 0.5);

  /** A line that is open at one end only has its mark towards that end. */
  #atOpening = (link) => {
    const cut = this.state.link[link] & (CUT_AT_FROM | CUT_AT_TO);
    if (cut !== CUT_AT_FROM && cut !== CUT_AT_TO) return this.#middle(link);
    return this.#along(link, cut === CUT_AT_FROM, 7 * this.radius, 0.3);
  };

  #atPoint = (point) => {
    const [near, far] = this.model.sitesOf(point);
    const link = this.model.pointLink[point];
    return this.model.siteOf(near) === this.model.siteOf(far)
      ? this.#beside(near, -1.45, -1.45)
      : this.#along(link, near === this.model.ends[2 * link], 4 * this.radius, 0.42);
  };

  #mayShow(point) {
    return this.view.mayCross(...this.model.sitesOf(point));
  }

  #atDoubted = ({ target, bus }) => {
    if (target.type === "point") return this.#atPoint(target.row);
    const isLine = target.type === "link" && !this.model.isInternal(target.row);
    return isLine ? this.#middle(target.row) : this.#beside(bus, 1.6, 1.6);
  };

  #colourOf = (bus) => {
    const island = this.state.island[bus];
    if (this.state.bus[bus] & UNWATCHED) return COLOURS.expected;
    if (this.state.bus[bus] & DARK) return islandColour(island);
    return (
      { [MAIN]: COLOURS.chosen, [FOREIGN]: COLOURS.bus, [DEENERGIZED]: COLOURS.dead }[island] ??
      COLOURS.apart
    );
  };

  #links() {
    const { state, model, unit } = this;
    const groups = new Map();
    for (const link of state.outerLinks) {
      const one = model.ends[2 * link],
        other = model.ends[2 * link + 1];
      if (!this.view.mayCross(one, other)) continue;
      const key = state.island[one] === state.island[other] ? this.#colourOf(one) : "tie";
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key).push(link);
    }
    const crowded = state.outerLinks.length > CROWD && this.zoom < DETAIL;
    const width = crowded ? 1 / devicePixelRatio : clamp(this.zoom / 18, 1.4, 3.2) * unit;
    for (const [key, links] of groups) {
      if (key !== "tie") this.#stroke(links, key, width);
      else if (!crowded) {
        this.#stroke(links, COLOURS.ground, width);
        this.#stroke(links, COLOURS.unknownFlow, width * 0.6, [2 * unit, 4 * unit]);
      }
    }
    this.#stroke(state.openMapLinks, COLOURS.ground, 3.5 * unit);
    this.#stroke(state.openMapLinks, COLOURS.dead, unit, [6 * unit, 5 * unit]);
    if (this.zoom < DETAIL) return;
    // Rubbing out those links has cut into the buses at their ends.
    const ends = [...state.openMapLinks, ...(groups.get("tie") ?? [])].flatMap((link) =>
      model.endsOf(link),
    );
    this.#mark(
      "bus",
      "bus",
      ends.filter((bus) => state.island[bus] === MAIN),
    );
  }

  /** A critical branch is a double line. If it is fragile too, that shows between the two. */
  #linksAtRisk() {
    const { fragileLinks, criticalLinks } = this.state;
    const crowded = fragileLinks.length > CROWD && this.zoom < DETAIL;
    const width = crowded ? 1 / devicePixelRatio : clamp(this.zoom / 22, 1.2, 2.4) * this.unit;
    this.#stroke(criticalLinks, COLOURS.criticalBranch, 3 * width);
    this.#stroke(criticalLinks, COLOURS.ground, width);
    this.#stroke(fragileLinks, COLOURS.fragile, width);
  }

  #glow() {
    const { pen, view, state } = this;
    if (this.darkSites.length > CROWD) return;
    const sites = new Set(this.darkSites);
    pen.globalAlpha = 0.17;
    for (const { id, buses } of state.darkIslands) {
      if (state.bus[buses[0]] & UNWATCHED) continue;
      pen.fillStyle = islandColour(id);
      pen.beginPath();
      for (const [x, y] of buses.filter((bus) => sites.has(bus)).map((bus) => view.at(bus))) {
        pen.moveTo(x, y);
        if (view.holds(x, y)) pen.arc(x, y, this.radius * 2.5, 0, 2 * Math.PI);
      }
      pen.fill();
    }
    pen.globalAlpha = 1;
  }

  #marks() {
    const { state, model, preview } = this;
    const far = this.zoom < DETAIL;
    const dark = new Set(this.darkSites.map((bus) => model.siteOf(bus)));
    const markPoints = (glyph, points) => {
      // From afar, the points lost at an unobservable bus would bury it.
      const buries = (point) =>
        far && model.sitesOf(point).some((bus) => dark.has(model.siteOf(bus)));
      const shown = points.filter((point) => this.#mayShow(point) && !buries(point));
      this.#mark(glyph, "point", shown, { at: this.#atPoint, size: far ? 1 : 0.75 });
    };
    const beside = (right, down) => (bus) => this.#beside(bus, right, down);
    if (this.showRisk && !far) markPoints("criticalSet", state.criticalSetPoints);
    if (this.showRisk) markPoints("critical", state.criticalPoints);
    this.#mark("open", "link", state.openMapLinks, { at: this.#atOpening, size: far ? 1.3 : 1 });
    this.#mark("dead", "bus", state.deadSites, { size: 1.15 });
    this.#mark("foreign", "bus", state.foreignBuses);
    this.#mark("apart", "bus", state.apartBuses);
    this.#mark("noVoltage", "bus", state.noVoltageBuses, { at: beside(0, 1.9), size: 0.75 });
    if (!far || this.darkSites.length <= CROWD) {
      markPoints(
        "failed",
        state.lostPoints.filter((point) => !(state.point[point] & REPAIR)),
      );
      markPoints("repair", state.repairPoints);
      this.#mark("suggested", "bus", state.suggestedBuses, { at: beside(1.5, -1.5), size: 0.85 });
      this.#mark("suggested", "link", state.suggestedLinks, { at: this.#middle, size: 0.85 });
    }
    this.#mark("doubted", "", state.sections.marks.doubted, { at: this.#atDoubted });
    this.#mark("dark", "bus", state.darkBuses, { tint: this.#colourOf });
    this.#mark("losesSupply", "bus", preview?.losesSupply ?? []);
    this.#mark("preview", "bus", preview?.goesDark ?? []);
  }

  #ring(x, y, radius, colour, width) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width * this.unit });
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.stroke();
  }

  /** From afar, one unobservable bus is a few pixels. A ring and a count make it seen. */
  #beacons() {
    const { unit } = this;
    const few = this.#groups(110 * unit, MOST_COUNTS);
    for (const group of few ?? this.#groups(30 * unit, MOST_RINGS) ?? []) {
      const [x, y] = [0, 1].map(
        (axis) => group.reduce((sum, at) => sum + at[axis], 0) / group.length,
      );
      const reach = group.reduce((most, [u, v]) => Math.max(most, Math.hypot(u - x, v - y)), 0);
      const radius = reach + (few ? 22 : 10) * unit;
      this.#ring(x, y, radius, RING, few ? 2 : 1.3);
      if (!few) continue;
      this.#ring(x, y, radius + 5 * unit, `${RING}30`, 8);
      const text = `${counted(group.length, "bus")} unobservable`;
      this.labels.add(text, x, y, radius + 6 * unit, { colour: RING, size: 16, weight: 600 });
    }
  }

  /** The spots of the watched unobservable buses, by neighbourhood. Null if that makes too many. */
  #groups(reach, most) {
    const { state, view } = this;
    const groups = [];
    if (this.darkSites.length > CROWD) return null;
    for (const bus of state.unexpectedBuses) {
      const [x, y] = view.at(bus);
      if (!view.holds(x, y)) continue;
      const group = groups.find(([[u, v]]) => Math.hypot(u - x, v - y) < reach);
      if (group) group.push([x, y]);
      else if (groups.push([[x, y]]) > most) return null;
    }
    return groups;
  }

  #inView(buses) {
    const found = [];
    for (const bus of buses)
      if (this.view.holds(this.view.xOf(bus), this.view.yOf(bus), 0)) found.push(bus);
    return found;
  }

  #names(buses, style) {
    for (const bus of this.model.onePerSite(buses).slice(0, MOST_LABELS)) {
      this.labels.add(this.model.siteName(bus), ...this.view.at(bus), this.radius, style(bus));
      this.drawn += 10;
    }
  }

  paint(isInset) {
    const { state, model, view, unit } = this;
    const { buses: chosenBuses = [], links: chosenLinks = [] } = this.card ?? {};
    this.#glow();
    this.#links();
    if (this.showRisk) this.#linksAtRisk();
    this.#stroke(chosenLinks, "#ffffffb0", 2 * unit);
    for (const bus of this.#inView(model.onePerSite(chosenBuses)).slice(0, CROWD)) {
      this.#ring(...view.at(bus), this.radius * 1.7, COLOURS.chosen, 1.5);
    }
    this.#marks();
    const far = this.zoom < DETAIL;
    if (far && !isInset) this.#beacons();
    const unusual = far ? [] : [state.darkBuses, this.preview?.goesDark ?? [], state.deadSites];
    const notable = new Set([...unusual, chosenBuses].flatMap((buses) => this.#inView(buses)));
    const size = clamp(this.zoom / 12, 12.5, 17);
    const first = new Set(chosenBuses.map((bus) => model.siteOf(bus)));
    const rank = (bus) => !first.has(model.siteOf(bus));
    const ranked = [...notable].sort((a, b) => rank(a) - rank(b));
    this.#names(ranked, (bus) => ({ colour: this.#colourOf(bus), size, weight: 600 }));
    const named = new Set([...notable].map((bus) => model.siteOf(bus)));
    const isUnnamed = (bus) => !named.has(model.siteOf(bus));
    const others = far || isInset ? [] : this.#inView(model.mapBuses).filter(isUnnamed);
    if (others.length > MOST_LABELS) return;
    for (const bus of others) this.labels.reserve(view.xOf(bus) - 2, view.yOf(bus) - 2, 4, 4);
    this.#names(others, () => ({ size: size - 1.5 }));
  }
}

/** Returns how much it drew, and the marks that can be clicked. */
export function drawMarks(pen, view, scene, unit, isInset) {
  const painter = new Painter(pen, view, scene, unit);
  painter.paint(isInset);
  return painter;
}
