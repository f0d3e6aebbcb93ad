// @ts-check
// Which part of a diagram to show, when all of it would be too small to read.

/**
 * @typedef {{ left: number, top: number, right: number, bottom: number }} Box
 * @typedef {{ width: number, height: number }} Size
 */

/** @type {(a: Box, b: Box) => Box} */
const around = (a, b) => ({
  left: Math.min(a.left, b.left),
  top: Math.min(a.top, b.top),
  right: Math.max(a.right, b.right),
  bottom: Math.max(a.bottom, b.bottom),
});

/** @type {(from: number, to: number, length: number, whole: number) => number} */
const centred = (from, to, length, whole) =>
  length >= whole
    ? (whole - length) / 2
    : Math.min(Math.max(0, (from + to - length) / 2), whole - length);

/**
 * The corner of a frame that holds the first box, and as many of the next as will fit.
 * @param {Box[]} boxes The most important first.
 * @param {Size} frame
 * @param {Size} whole
 */
export function cornerOfFrame([first, ...others], frame, whole) {
  let held = first ?? { left: 0, top: 0, right: 0, bottom: 0 };
  for (const box of others) {
    const both = around(held, box);
    if (both.right - both.left <= frame.width && both.bottom - both.top <= frame.height)
      held = both;
  }
  return {
    x: centred(held.left, held.right, frame.width, whole.width),
    y: centred(held.top, held.bottom, frame.height, whole.height),
  };
}

/**
 * Sets the yards one below the other, the most important first, with what matters in each in line.
 * @param {number[]} nodes The most important first.
 * @param {(Size & { boxes: Map<number, Box> })[]} yards
 */
export function stackedAround(nodes, yards) {
  const ranked = yards.map((yard) => {
    const rank = [...nodes, -1].findIndex((node) => node < 0 || yard.boxes.has(node));
    return { yard, rank, left: yard.boxes.get(nodes[rank] ?? -1)?.left ?? 0, top: 0 };
  });
  let height = 0;
  for (const one of ranked.toSorted((a, b) => a.rank - b.rank)) {
    one.top = height;
    height += one.yard.height;
  }
  const line = Math.max(...ranked.map(({ left }) => left));
  const width = Math.max(...ranked.map(({ yard, left }) => line - left + yard.width));
  return { spots: ranked.map(({ left, top }) => [line - left, top]), width, height };
}

/**
 * A busbar's name stands at its left end. Where that is outside the frame, it moves in.
 * @param {Element} diagram
 * @param {number} left Of the frame.
 */
export function keepBusbarNamesInView(diagram, left) {
  for (const name of diagram.querySelectorAll("text.name")) {
    const [start = 0, end = 0] = (name.getAttribute("data-span") ?? "").split(" ").map(Number);
    const yard = Number(name.closest("[data-left]")?.getAttribute("data-left"));
    name.setAttribute("x", `${Math.max(start, Math.min(left - yard + 6, end))}`);
  }
}
