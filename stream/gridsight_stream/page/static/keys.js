// @ts-check
// The keys that work wherever the focus is, and the arrows within a diagram.

import { byId } from "./dom.js";

/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** @type {Record<string, number>} */
const ZOOMS = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 };
const PAN = 80;
const TAKES_KEYS = "input:not([type=checkbox]), select, dialog";

/**
 * The symbol's own, without its label.
 * @param {Element} part
 */
function centreOf(part) {
  const { x, y, width, height } = (
    part.querySelector(":scope > :not(title)") ?? part
  ).getBoundingClientRect();
  return { x: x + width / 2, y: y + height / 2 };
}

/**
 * @param {SVGElement[]} parts
 * @param {Element} from
 * @param {[number, number]} direction
 */
function nextPart(parts, from, [right, down]) {
  const here = centreOf(from);
  const ahead = parts.flatMap((part) => {
    const { x, y } = centreOf(part);
    const along = (x - here.x) * right + (y - here.y) * down;
    const aside = Math.abs((x - here.x) * down + (y - here.y) * right);
    return along > 1 ? { part, cost: along + 3 * aside } : [];
  });
  return ahead.sort((a, b) => a.cost - b.cost)[0]?.part;
}

/**
 * @param {Element} target
 * @param {string} key
 */
function keyInDiagram(target, key) {
  const box = byId("station-diagram");
  if (!box?.contains(target)) return false;
  const [direction, parts] = [
    ARROWS[key],
    [...box.querySelectorAll("g")].filter((g) => g.role === "button"),
  ];
  if (direction) {
    const first = parts.find((part) => part.classList.contains("chosen")) ?? parts[0];
    (target === box ? first : nextPart(parts, target, direction))?.focus();
  } else if (key === "Enter" || key === " ") {
    target.dispatchEvent(new MouseEvent("click", { bubbles: true }));
  } else return false;
  return true;
}

/**
 * @param {import("./map.js").GridMap} map
 * @param {() => void} onEscape
 */
export function listenForKeys(map, onEscape) {
  /** @param {string} key */
  function keyOnPage(key) {
    const [arrow, zoom] = [ARROWS[key], ZOOMS[key]];
    if (arrow) {
      /** @param {import("./view.js").View} view */
      const panned = (view) => view.panned(-PAN * arrow[0], -PAN * arrow[1]);
      map.move(panned);
    } else if (zoom) map.zoom(zoom);
    else if (key === "0") map.flyTo(null);
    else if (key === "Escape") onEscape();
    else if (key === "/") byId("search")?.focus();
    else return false;
    return true;
  }

  document.addEventListener("keydown", (event) => {
    const { key, target, ctrlKey, metaKey, altKey } = event;
    if (ctrlKey || metaKey || altKey) return;
    if (!(target instanceof Element) || target.closest(TAKES_KEYS)) return;
    if (keyInDiagram(target, key) || keyOnPage(key)) event.preventDefault();
  });
}
