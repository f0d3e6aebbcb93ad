// The lists in the panel and in the details. One listener in main.js acts on their data attributes.

import { counted, make, number } from "./dom.js";
import { icon, islandColour } from "./glyphs.js";

const MOST = 100;
/** The names of the lists that have been unfolded. */
export const unfolded = new Set();

/** With a `target`, which is an element or an island, the row is a button that leads there. */
export function row({ glyph, tint, text, aside, target }) {
  const line = make(
    target ? "button" : "div",
    { className: "row", title: text },
    icon(glyph, tint),
    make("span", { className: "text" }, text),
    aside && make("span", { className: "aside" }, aside),
  );
  if (target) Object.assign(line.dataset, { type: target.type, row: target.row });
  return line;
}

/** Rows for the buses, or for the substations that these nodes stand in. */
export function busList(name, state, buses, few, glyph) {
  const { model } = state;
  const toRow = (target, aside) => row({ glyph, text: model.nameOf(target), aside, target });
  if (!model.hasStations) return list(name, buses, few, (bus) => toRow({ type: "bus", row: bus }));
  return list(name, state.byStation(buses), few, ([station, count]) =>
    toRow({ type: "station", row: station }, counted(count, "bus")),
  );
}

export function elementRow(state, target, aside) {
  const [status, glyph] = state.describe(target);
  const tint =
    glyph === "dark" && target.type === "bus" ? islandColour(state.island[target.row]) : undefined;
  const { model } = state;
  const isLine = target.type === "link" && model.hasStations && !model.isInternal(target.row);
  const route = isLine
    ? `${model
        .endsOf(target.row)
        .map((end) => model.siteName(end))
        .join("–")}, `
    : "";
  const text = `${model.kindOf(target)} ${route}${model.nameOf(target)}`;
  return row({ glyph, tint, text, aside: aside ?? status, target });
}

/** The first `few` items, and a button for more. `total` counts the unsent too; null if unknown. */
export function list(name, items, few, toRow, total = items.length) {
  const count = total ?? items.length;
  const shown = items.slice(0, unfolded.has(name) ? MOST : count > few + 1 ? few : count);
  const rest =
    count <= shown.length ? "" : total === null ? "more" : `${number(total - shown.length)} more`;
  const label = unfolded.has(name) ? [rest, "show fewer"].filter(Boolean).join("; ") : rest;
  const more = label && make("button", { className: "row more" }, icon(""), label);
  if (more) more.dataset.list = name;
  return make("div", { className: name }, shown.map(toRow), more);
}

export const heading = (title, aside) => make("h3", {}, title, aside && make("span", {}, aside));
export const note = (text) => make("p", { className: "note" }, text);
