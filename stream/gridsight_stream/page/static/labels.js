// Places labels first come, first served, where they cover no mark and no other label.

import { COLOURS } from "./glyphs.js";

const CELL = 6;
const LONGEST = 32;

export class Labels {
  constructor(pen, view, unit) {
    Object.assign(this, { pen, view, unit, columns: Math.ceil(view.width / CELL) + 1 });
    this.taken = new Uint8Array(this.columns * (Math.ceil(view.height / CELL) + 1));
  }

  *#cells(left, top, width, height) {
    const last = Math.min(this.columns - 1, Math.floor((left + width) / CELL));
    for (let row = Math.floor(top / CELL); row * CELL <= top + height; row++) {
      for (let column = Math.max(0, Math.floor(left / CELL)); column <= last; column++) {
        yield row * this.columns + column;
      }
    }
  }

  reserve(...box) {
    for (const cell of this.#cells(...box)) this.taken[cell] = 1;
  }

  #isFree(left, top, width, height) {
    if (!this.view.holds(left, top, 0) || !this.view.holds(left + width, top + height, 0))
      return false;
    for (const cell of this.#cells(left, top, width, height)) if (this.taken[cell]) return false;
    return true;
  }

  /** Writes the text `gap` pixels to one side of x, y, if there is room on any. */
  add(text, x, y, gap, { colour = COLOURS.label, size = 11, weight = 400 } = {}) {
    if (!this.view.holds(x, y, gap)) return;
    const { pen } = this;
    const short = text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text;
    const height = size * this.unit;
    pen.font = `${weight} ${height}px Inter, system-ui, sans-serif`;
    const width = pen.measureText(short).width;
    const away = gap + CELL;
    const spot = [
      [x + away, y - height / 2],
      [x - away - width, y - height / 2],
      [x - width / 2, y + away],
      [x - width / 2, y - away - height],
      [x + gap, y + away],
      [x - gap - width, y - away - height],
    ].find(([left, top]) => this.#isFree(left, top, width, height));
    if (!spot) return;
    this.reserve(spot[0] - 3, spot[1], width + 6, height);
    Object.assign(pen, { textBaseline: "top", lineJoin: "round", lineWidth: 4 * this.unit });
    Object.assign(pen, { strokeStyle: COLOURS.ground, fillStyle: colour });
    pen.strokeText(short, ...spot);
    pen.fillText(short, ...spot);
  }
}
