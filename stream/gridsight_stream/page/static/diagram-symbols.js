// @ts-check
// The symbols of a single-line diagram. Each is drawn around or below the x, y that it is given.

/** @typedef {Node | string | false | undefined} Child */

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Child | Child[])[]} children
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children.flat().flatMap((child) => child || []));
  return element;
}

/** @type {(d: string, attributes?: Record<string, string>) => SVGElement} */
export const path = (d, attributes = {}) => svg("path", { d, ...attributes });

/** @type {(cx: number, cy: number, r: number, attributes?: Record<string, string>) => SVGElement} */
export const circle = (cx, cy, r, attributes = {}) => svg("circle", { cx, cy, r, ...attributes });

/** @type {(x: number, y: number, text: string, kind?: string) => SVGElement} */
export const label = (x, y, text, kind = "") => svg("text", { x, y, class: kind }, text);

/**
 * A breaker is a square, a disconnector a blade, and a switch of unknown kind a circle.
 * @param {{ kind: string, isOpen: boolean }} part
 * @param {number} x
 * @param {number} y
 * @param {boolean} isUpright
 */
export function switchSymbol({ kind, isOpen }, x, y, isUpright) {
  const box = { x: x - 7, y: y - 7, width: 14, height: 14 };
  if (kind === "breaker") return [svg("rect", { ...box, class: "body" })];
  const gap = svg("rect", { ...box, class: "gap" });
  if (kind !== "disconnector") return [gap, circle(x, y, 6.5, { class: "body" })];
  const blade = `M${x - 5} ${y - 7}h10M${x} ${y + 7}l${isOpen ? "-10 -11" : "0 -14"}`;
  const transform = `rotate(${isUpright ? 0 : 90} ${x} ${y})`;
  return [gap, path(blade, { class: "blade", transform }), circle(x, y + 7, 1.5, { transform })];
}

/**
 * @param {string} kind
 * @param {number} x
 * @param {number} y
 */
export function feederSymbol(kind, x, y) {
  if (kind === "transformer") return [circle(x, y + 7, 7), circle(x, y + 16, 7)];
  if (kind === "load") return [path(`M${x} ${y}v6h-8l8 15l8 -15h-8`, { class: "solid" })];
  if (kind === "generator")
    return [circle(x, y + 11, 11), path(`M${x - 6} ${y + 11}q3 -7 6 0t6 0`)];
  if (kind === "line") return [path(`M${x} ${y}v22m-6 -8l6 8l6 -8`)];
  return [path(`M${x} ${y}l10 11l-10 11l-10 -11z`)];
}

/**
 * The same shapes as on the map say that it is lost, to be repaired, critical or in doubt.
 * @param {{ face: string, marks: string[] }} meter
 * @param {number} x
 * @param {number} y
 */
export function meterSymbol({ face, marks }, x, y) {
  const box = { x: x - 7.5, y: y - 7.5, width: 15, height: 15, class: "dial" };
  return [
    marks.includes("repair") ? svg("rect", box) : circle(x, y, 7.5, { class: "dial" }),
    marks.includes("lost")
      ? path(`M${x - 4} ${y - 4}l8 8m0 -8l-8 8`)
      : label(x, y + 3.6, face, "face"),
    marks.includes("critical") && path(`M${x + 6} ${y - 11}l4 7h-8z`, { class: "risk" }),
    marks.includes("in-critical-set") && path(`M${x + 6} ${y - 4}l4 -7h-8z`, { class: "risk" }),
    marks.includes("doubted") && circle(x, y, 10.5, { class: "doubt" }),
  ];
}
