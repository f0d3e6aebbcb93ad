// @ts-check
// A pocket that is off the map, or behind something, gets an arrow that leads to it.

import { byId, fill, make, number } from "./dom.js";
import { linkTo } from "./rows.js";

const [MOST, MARGIN] = [4, 8];

/** @typedef {{ width: number, height: number, at: (bus: number) => number[] }} View */
/** @typedef {{ text: string, bus: number, target: { type: string, row: string } }} Pointer */

/**
 * The pixels of the map, from its left and from its bottom, that something else covers.
 * @param {HTMLElement} map
 */
export function covered(map) {
  const whole = map.getBoundingClientRect();
  const [card, diagram] = ["details", "station"].map((id) => {
    const box = byId(id)?.getBoundingClientRect();
    return box?.height && box.top < whole.bottom && box.bottom > whole.top ? box : null;
  });
  return {
    left: card ? card.right - whole.left : 0,
    bottom: diagram ? whole.bottom - diagram.top : 0,
  };
}

/**
 * @param {HTMLElement} map
 * @param {number} x
 * @param {number} y
 */
function isBehindCloseUp(map, x, y) {
  const [whole, box] = [map, byId("close-up")].map((one) => one?.getBoundingClientRect());
  if (!whole || !box) return false;
  const [u, v] = [x + whole.left, y + whole.top];
  return u > box.left && u < box.right && v > box.top && v < box.bottom;
}

/**
 * @param {{ element: HTMLElement, view: View | null }} map
 * @param {{ pointers: Pointer[], pocketCount: number }} marks
 * @param {unknown} chosen The id of the pocket whose card is open.
 */
export function showPointers(map, { pointers, pocketCount }, chosen) {
  const { view } = map;
  const { left, bottom } = covered(map.element);
  const unseen = pointers.flatMap((pointer) => {
    if (!view || pointer.target.row === chosen) return [];
    const [x, y] = view.at(pointer.bus);
    const [width, height] = [view.width - left, view.height - bottom];
    const [right, down] = [x - left - width / 2, y - height / 2];
    const isSeen = Math.abs(right) < width / 2 - MARGIN && Math.abs(down) < height / 2 - MARGIN;
    return isSeen && !isBehindCloseUp(map.element, x, y)
      ? []
      : { ...pointer, angle: Math.atan2(down, right) };
  });
  const buttons = unseen.slice(0, MOST).map(({ text, target, angle }) => {
    const arrow = make("span", { className: "arrow", ariaHidden: "true" }, "➜");
    arrow.style.rotate = `${angle.toFixed(2)}rad`;
    return linkTo(target, make("button", {}, arrow, make("span", { className: "text" }, text)));
  });
  const all = make("button", { className: "whole" }, `Show all ${number(pocketCount)} pockets`);
  fill(byId("pointers"), buttons, unseen.length > MOST && all);
}
