// The live layer: all that is out of the ordinary, drawn over the quiet one.

import { counted } from "./dom.js";
import { clamp, strokeLinks } from "./draw-grid.js";
import { COLOURS, drawGlyph, islandColour } from "./glyphs.js";
import { Labels } from "./labels.js";
import { DARK, DEENERGIZED, REPAIR, UNWATCHED } from "./state.js";

/** Zooms, in pixels between neighbouring buses, from which each level of detail is drawn. */
const [DETAIL, ALL_NAMES] = [30, 62];
const [MOST_RINGS, MOST_LABELS, CROWD] = [24, 400, 3000];
const RING = "#ffb000";

class Painter {
  constructor(pen, view, { state, chosen, preview, showRisk }, unit) {
    Object.assign(this, { pen, view, state, model: state.model, chosen, preview, showRisk, unit });
    this.zoom = view.scale / unit;
    this.radius = clamp(2.4 + this.zoom / 10, 3, 9) * unit;
    this.labels = new Labels(pen, view, unit);
    /** The marks that can be clicked: [x, y, element]. */
    this.targets = [];
    this.drawn = 0;
  }

  #stroke(links, ...style) {
    this.drawn += strokeLinks(this.pen, this.view, this.model.ends, links, ...style);
  }

  /** One mark for each row. Of those that would fall on the same spot, only the first is drawn. */
  #mark(glyph, type, rows, { at, size = 1, tint } = {}) {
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
      if (!crowded) this.labels.reserve(x - radius * 0.7, y - radius * 0.7, radius * 1.4, radius * 1.4);
      this.targets.push([x, y, { type, row }]);
    }
    this.drawn += 4 * used.size;
  }

  #beside(bus, right, down) {
    return [this.view.xOf(bus) + right * this.radius, this.view.yOf(bus) + down * this.radius];
  }

  #along(near, far, pixels, share) {
    const [[x, y], [u, v]] = [this.view.at(near), this.view.at(far)];
    const part = Math.min(share, pixels / Math.hypot(u - x, v - y));
    return [x + (u - x) * part, y + (v - y) * part];
  }

  #middle = (link) => this.#along(...this.model.endsOf(link), Infinity, 0.5);

  #atPoint = (point) => {
    const [near, far] = this.model.sitesOf(point);
    return near === far ? this.#beside(near, -1.45, -1.45) : this.#along(near, far, 4 * this.radius, 0.42);
  };

  #links() {
    const { state, model, unit } = this;
    const groups = new Map();
    for (const link of state.outerLinks) {
      const [one, other] = model.endsOf(link).map((bus) => state.island[bus]);
      const key = one !== other ? "tie" : one === DEENERGIZED ? COLOURS.dead : islandColour(one);
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key).push(link);
    }
    const crowded = state.outerLinks.length > CROWD && this.zoom < DETAIL;
    const width = crowded ? 1 / devicePixelRatio : clamp(this.zoom / 18, 1.4, 3.2) * unit;
    for (const [key, links] of groups) {
      if (key !== "tie") this.#stroke(links, key, width);
      else if (!crowded) this.#stroke(links, "#e3cfa4", width * 0.6, [1.5 * unit, 3.5 * unit]);
    }
    this.#stroke(state.openLinks, COLOURS.ground, 3.5 * unit);
    this.#stroke(state.openLinks, COLOURS.dead, unit, [6 * unit, 5 * unit]);
  }

  #glow() {
    const { pen, view, state } = this;
    if (state.darkBuses.length > CROWD) return;
    pen.globalAlpha = 0.17;
    for (const { id, buses } of state.darkIslands) {
      pen.fillStyle = islandColour(id);
      pen.beginPath();
      for (const [x, y] of buses.map((bus) => view.at(bus))) {
        pen.moveTo(x, y);
        if (view.holds(x, y)) pen.arc(x, y, this.radius * 2.5, 0, 2 * Math.PI);
      }
      pen.fill();
    }
    pen.globalAlpha = 1;
  }

  #marks() {
    const { state, model } = this;
    const tint = (bus) => islandColour(state.island[bus]);
    const placed = (points) => points.filter((point) => model.pointElement[point] >= 0);
    const at = this.#atPoint;
    if (this.showRisk) this.#mark("critical", "point", placed(state.criticalPoints), { at, size: 0.75 });
    this.#mark("open", "link", state.openLinks, { at: this.#middle });
    this.#mark("dead", "bus", state.deadBuses, { size: 1.15 });
    this.#mark("apart", "bus", state.apartBuses, { tint });
    this.#mark("noVoltage", "bus", state.noVoltageBuses, { at: (bus) => this.#beside(bus, 0, 1.9), size: 0.75 });
    // With the feed gone every point is lost, and marking them all would hide the islands.
    const flooded = state.lostPoints.length > CROWD && state.darkBuses.length > CROWD && this.zoom < DETAIL;
    const isRepair = (point) => state.point[point] & REPAIR;
    if (!flooded) this.#mark("failed", "point", placed(state.lostPoints).filter((p) => !isRepair(p)), { at, size: 0.8 });
    this.#mark("dark", "bus", state.darkBuses, { tint });
    if (!flooded) {
      this.#mark("repair", "point", placed(state.repairPoints), { at, size: 0.75 });
      this.#mark("suggested", "bus", state.suggestedBuses, { at: (bus) => this.#beside(bus, 1.5, -1.5), size: 0.9 });
      this.#mark("suggested", "link", state.suggestedLinks, { at: this.#middle, size: 0.9 });
    }
    this.#mark("dead", "bus", this.preview?.losesSupply ?? [], { size: 1.4, tint: () => COLOURS.chosen });
    this.#mark("preview", "bus", this.preview?.goesDark ?? []);
  }

  #ring(x, y, radius, colour, width) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width * this.unit });
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.stroke();
  }

  /** From afar, one unobservable bus is a few pixels. A ring and a count make it seen. */
  #beacons() {
    const { state, view, unit } = this;
    const groups = [];
    for (const bus of state.darkBuses) {
      const [x, y] = view.at(bus);
      if (state.bus[bus] & UNWATCHED || !view.holds(x, y)) continue;
      const group = groups.find(([[u, v]]) => Math.hypot(u - x, v - y) < 110 * unit);
      if (group) group.push([x, y]);
      else if (groups.push([[x, y]]) > MOST_RINGS) return;
    }
    for (const group of groups) {
      const [x, y] = [0, 1].map((axis) => group.reduce((sum, at) => sum + at[axis], 0) / group.length);
      const reach = group.reduce((most, [u, v]) => Math.max(most, Math.hypot(u - x, v - y)), 0);
      const radius = reach + 22 * unit;
      this.#ring(x, y, radius + 4 * unit, `${RING}30`, 8);
      this.#ring(x, y, radius, RING, 2);
      const text = `${counted(group.length, "bus")} unobservable`;
      this.labels.add(text, x, y, radius + 6 * unit, { colour: RING, size: 16, weight: 600 });
    }
  }

  #choice() {
    const { chosen, model, view, unit } = this;
    if (chosen.type === "link") this.#stroke([chosen.row], COLOURS.chosen, 3 * unit);
    const points = { point: [chosen.row], device: chosen.type === "device" && model.pointsOf(chosen.row) };
    const spots = points[chosen.type]?.filter((p) => model.pointElement[p] >= 0).map(this.#atPoint);
    for (const [x, y] of spots ?? chosen.buses?.map((bus) => view.at(bus)) ?? model.busesOf(chosen).map((bus) => view.at(bus))) {
      if (view.holds(x, y)) this.#ring(x, y, this.radius * (spots ? 1.25 : 1.9), COLOURS.chosen, spots ? 1.2 : 2);
    }
  }

  #names(buses, style) {
    let left = MOST_LABELS;
    for (const bus of buses) {
      const [x, y] = this.view.at(bus);
      if (this.named.has(bus) || !this.view.holds(x, y, 0)) continue;
      if (!left--) return;
      this.named.add(bus);
      this.labels.add(this.model.busNames[bus] || this.model.busIds[bus], x, y, this.radius * 0.8, style(bus));
      this.drawn += 10;
    }
  }

  paint(withAllNames) {
    const { state, model, chosen } = this;
    this.named = new Set();
    this.#glow();
    this.#links();
    this.#marks();
    if (chosen) this.#choice();
    const strong = (colour) => ({ colour, size: 12.5, weight: 600 });
    const colourOf = (bus) => (state.bus[bus] & DARK ? islandColour(state.island[bus]) : COLOURS.chosen);
    if (chosen) this.#names(chosen.buses ?? model.busesOf(chosen), (bus) => strong(colourOf(bus)));
    if (this.zoom < DETAIL) return this.#beacons();
    this.#names([...state.darkBuses, ...(this.preview?.goesDark ?? [])], (bus) => strong(colourOf(bus)));
    this.#names(state.deadBuses, () => strong(COLOURS.dead));
    if (withAllNames && this.zoom >= ALL_NAMES) this.#names(model.busIds.keys(), () => ({}));
  }
}

/** Returns how much it drew, and the marks that can be clicked. */
export function drawMarks(pen, view, scene, unit, withAllNames) {
  const painter = new Painter(pen, view, scene, unit);
  painter.paint(withAllNames);
  return painter;
}
