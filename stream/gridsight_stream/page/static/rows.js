// The lists in the panel and in the details. One listener in main.js acts on their data attributes.

import { duration, make, number, timeOf } from "./dom.js";
import { icon } from "./glyphs.js";

/** The length of each list that has been unfolded, by its name. */
export const unfolded = new Map();

export const longer = (length) => length + Math.max(500, 4 * length);

/** Makes a button choose an element or a pocket. */
export function linkTo({ type, row }, button) {
  Object.assign(button.dataset, { type, row, key: `${type} ${row}` });
  return button;
}

function since(time, now) {
  const seconds = (now - time) / 1000;
  return `since ${timeOf(time)}${seconds >= 120 ? `, ${duration(seconds)}` : ""}`;
}

/** With a `target`, which is an element or a pocket, the row is a button that leads there. */
function row({ glyph, text, aside, time, target }) {
  const after = [aside, time && timeOf(time)].filter(Boolean).join(" ");
  const line = make(
    target ? "button" : "div",
    { className: "row" },
    icon(glyph),
    make("span", { className: "text" }, text),
    after && make("span", { className: "aside" }, after),
  );
  return target ? linkTo(target, line) : line;
}

function list({ list: name, rows, total }, now) {
  const button = (text, key, length) => {
    const more = make("button", { className: "row more" }, icon(""), text);
    Object.assign(more.dataset, { list: name, key, length });
    return more;
  };
  const rest = total - rows.length;
  const box = make(
    "div",
    { className: name.split("/").at(-1) },
    blocks(rows, now),
    rest > 0 && button(`${number(rest)} more`, "more", longer(rows.length)),
    unfolded.has(name) && button("Show fewer", rest > 0 ? "fewer" : "more", 0),
  );
  box.dataset.key = name;
  return box;
}

function card({ card: title, key, target, time, blocks: parts }, now) {
  const head = make(
    target ? "button" : "div",
    { className: "row head" },
    make("span", { className: "text" }, title),
    time && make("span", { className: "aside" }, since(time, now)),
  );
  const box = make("article", {}, target ? linkTo(target, head) : head, blocks(parts, now));
  box.dataset.key = key;
  return box;
}

function block(one, now) {
  if ("list" in one) return list(one, now);
  if ("card" in one) return card(one, now);
  if ("glyph" in one) return row(one);
  if ("subheading" in one) return make("h4", {}, one.subheading);
  if ("note" in one) return note(one.note);
  if ("old" in one) return make("p", { className: "old" }, one.old);
  if ("heading" in one) {
    const aside = [one.aside, one.time && since(one.time, now)].filter(Boolean).join(" ");
    return heading(one.heading, aside, one.isOld && "old, being updated");
  }
  if (!one.table && !one.opens) return make("p", {}, one.text);
  const button = make("button", { className: "row more" }, one.text);
  Object.assign(button.dataset, one.table ? { table: one.table } : { opens: one.opens });
  return button;
}

/** What list_writer.py has written. */
export const blocks = (all, now) => all.map((one) => block(one, now));

export const heading = (title, aside, old) =>
  make("h3", {}, title, old && make("span", { className: "old" }, old), aside && make("span", {}, aside));
export const note = (text) => make("p", { className: "note" }, text);
export const sinceNote = (text, time, now) => note(time ? `${text}, ${since(time, now)}` : text);
