// The quiet layer: every link and bus, whatever its state. It changes only with the view.

import { COLOURS } from "./glyphs.js";

/** A canvas is far slower with one long path than with many short ones. */
const LINKS_PER_PATH = 200;

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** Strokes those of the links that may be in view, and returns how many they were. */
export function strokeLinks(pen, view, model, links, colour, width, dashes = []) {
  const { ends } = model;
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "butt" });
  pen.setLineDash(dashes);
  pen.beginPath();
  let drawn = 0;
  for (const link of links) {
    const from = ends[2 * link],
      to = ends[2 * link + 1];
    if (!view.mayCross(from, to)) continue;
    const segment = view.segment(model, link);
    pen.moveTo(segment[0], segment[1]);
    pen.lineTo(segment[2], segment[3]);
    if (++drawn % LINKS_PER_PATH === 0) {
      pen.stroke();
      pen.beginPath();
    }
  }
  pen.stroke();
  pen.setLineDash([]);
  return drawn;
}

/** Returns how much it drew. */
export function drawGrid(pen, view, model, unit) {
  const zoom = view.scale / unit;
  pen.globalAlpha = clamp(0.55 + zoom / 50, 0, 0.9);
  const width = zoom < 12 ? 1 / devicePixelRatio : clamp(zoom / 50, 1, 2) * unit;
  let drawn = strokeLinks(pen, view, model, model.mapLinks, COLOURS.line, width);
  pen.globalAlpha = 1;
  if (zoom < 6) return drawn;
  const radius = clamp(zoom / 13, 0.8, 5) * unit;
  pen.fillStyle = COLOURS.bus;
  for (const bus of model.mapBuses) {
    const x = view.xOf(bus),
      y = view.yOf(bus);
    if (!view.holds(x, y)) continue;
    drawn++;
    if (radius < 1.2) {
      pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
    } else {
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
    }
  }
  return drawn;
}
