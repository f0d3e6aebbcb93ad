// A substation's single-line diagram, in SVG. diagram-layout.js says what goes where.

import { SHADES } from "./accuracy.js";
import { cornerOfFrame, keepBusbarNamesInView, stackedAround } from "./diagram-frame.js";
import { yardsOf } from "./diagram-layout.js";
import { circle, feederSymbol, label, meterSymbol, path, svg, switchSymbol } from "./diagram-symbols.js";
import { byId, fill, setText, unit } from "./dom.js";
import { COLOURS, islandColour } from "./glyphs.js";
import { note } from "./rows.js";
import * as flags from "./state.js";

const [COLUMN, ROW, BUSBAR_GAP, TOP, LINE, METER, VALUE] = [118, 42, 28, 28, 14, 18, 70];
const MOST_METERS = 4;
/** Scales. At ACROSS_A_ROOM, a label is as large as the panel's text. */
const [SMALLEST, ACROSS_A_ROOM, LARGEST] = [1, 1.25, 1.6];

const marksOf = ({ meters, isSuggested }) => Math.min(meters.length, MOST_METERS) + isSuggested;
const captionsOf = (part) => [part.leadsTo ?? part.kind, part.label, part.state, part.error];

class YardPainter {
  wires = [];
  symbols = [];
  meters = [];
  /** By node: the box that shows what is there. */
  boxes = new Map();

  constructor({ state, chosen, preview, showAccuracy }, parts, yard) {
    Object.assign(this, { state, model: state.model, chosen, showAccuracy, parts, yard });
    this.wouldGoDark = new Set(preview?.goesDark);
    this.wouldGoDead = new Set(preview?.goesDead);
    const feeders = yard.feeders.map(({ element, node }) => this.#about(element, node));
    const most = (rows, count) => Math.max(0, ...rows.map(count));
    this.lastBusbar = TOP + (yard.busbars.length - 1) * BUSBAR_GAP;
    this.bottom = this.#yOfRow(yard.rows) + 26 + METER * most(feeders, marksOf);
    this.height = this.bottom + 34 + LINE * most(feeders, (one) => captionsOf(one).filter(Boolean).length);
    const beside = most(yard.busbars, (row) => marksOf(this.#about({ type: "bus", row })));
    this.width = Math.max(yard.columns + 0.6, 2) * COLUMN + (beside && beside * METER + VALUE - 60);
  }

  /** What the service says of it. A branch has an entry for each end. */
  #about({ type, row }, node) {
    return this.parts[`${type} ${row} ${node}`] ?? this.parts[`${type} ${row}`];
  }

  #x = (column) => (column + 0.55) * COLUMN;
  #yOfRow = (row) => this.lastBusbar + this.yard.drops[row] * ROW;

  #y(node) {
    const { row } = this.yard.nodes.get(node);
    return row ? this.#yOfRow(row) : TOP + this.yard.busbars.indexOf(node) * BUSBAR_GAP;
  }

  #colour(node) {
    const island = this.state.island[node];
    if (this.wouldGoDark.has(node) || this.wouldGoDead.has(node)) return COLOURS.chosen;
    if (this.state.bus[node] & flags.DARK) return islandColour(island);
    return island === flags.DEENERGIZED ? "#59616b" : island > 0 ? COLOURS.apart : COLOURS.wire;
  }

  /** A part that can be chosen, and that says what it is when pointed at. */
  #part(element, title, attributes, ...children) {
    const { type, row } = element;
    const names = { "data-type": type, "data-row": row, "data-key": `${type} ${row}` };
    const part = svg("g", { ...names, ...attributes }, svg("title", {}, title), ...children);
    if (this.chosen?.type === type && this.chosen.row === row) part.classList.add("chosen");
    return part;
  }

  /** One that the arrow keys stop at. */
  #symbol(element, { title, marks }, attributes, ...children) {
    const classes = [attributes.class, ...marks].join(" ");
    const stop = { ...attributes, class: classes, role: "button", tabindex: -1 };
    return this.#part(element, title, stop, ...children);
  }

  #wire(node, d, kind = "wire") {
    const isDead = this.state.island[node] === flags.DEENERGIZED || this.wouldGoDead.has(node);
    const mood = this.wouldGoDark.has(node) ? "would-go-dark" : isDead ? "dead" : "";
    const attributes = { class: `${kind} ${mood}`, color: this.#colour(node) };
    const element = { type: "bus", row: node };
    this.wires.push(this.#part(element, this.#about(element).title, attributes, path(d)));
  }

  /** A dot tells a junction from a crossing. */
  #junction(node, column) {
    const { row, first, last } = this.yard.nodes.get(node);
    if (row && first === last) return;
    const dot = circle(this.#x(column), this.#y(node), row ? 2.5 : 4, { fill: this.#colour(node) });
    this.symbols.push(dot);
  }

  /** From x, y, in steps of [right, down]. In a column each has its value, and in a row the last. */
  #addMeters(element, x, y, [right, down], { meters, isSuggested, title } = this.#about(element)) {
    const shown = meters.slice(0, meters.length > MOST_METERS ? MOST_METERS - 1 : MOST_METERS);
    const at = (i) => [x + i * right * METER, y + i * down * METER];
    const valued = shown.findLast(({ value }) => value);
    shown.forEach((meter, i) => {
      const [u, v] = at(down ? i : marksOf({ meters, isSuggested }) - 1);
      const [start, kind] = right < 0 ? [u - 11, "value end"] : [u + 12, "value"];
      const value = meter.value && (down || meter === valued) && label(start, v + 4, meter.value, kind);
      const point = { type: "point", row: meter.row };
      this.meters.push(this.#symbol(point, meter, { class: "meter" }, meterSymbol(meter, ...at(i)), value));
    });
    let next = shown.length;
    if (meters.length > next) {
      const [[u, v], rest] = [at(next), `+${meters.length - next++}`];
      this.meters.push(this.#part(element, title, {}, label(u, v + 4, rest, "middle")));
    }
    if (isSuggested) {
      const [u, v] = at(next);
      const shape = [circle(u, v, 7.5, { class: "dial" }), path(`M${u - 4} ${v}h8m-4 -4v8`)];
      this.meters.push(this.#part(element, title, { class: "meter suggested" }, shape));
    }
  }

  #breaker(row, node, x, y, isUpright) {
    const element = { type: "link", row };
    const about = this.#about(element);
    const classes = `switch ${about.kind} ${about.isOpen ? "open" : "closed"}`;
    const hasMeters = marksOf(about) > 0;
    const name = isUpright
      ? label(x + 11, y + (hasMeters ? -4 : 4), about.label, "small")
      : label(x, y + 20, about.label, "small middle");
    const parts = [
      ...switchSymbol(about, x, y, isUpright),
      about.marks.includes("unknown") && label(x - 14, y + (isUpright ? 4 : -4), "?", "query"),
      about.marks.includes("doubted") && circle(x, y, 12, { class: "doubt" }),
    ];
    this.symbols.push(this.#symbol(element, about, { class: classes, color: this.#colour(node) }, parts, name));
    this.#addMeters(element, ...(isUpright ? [x + 19, y + 8] : [x, y - 18]), [1, 0]);
    for (const end of this.model.endsOf(row)) {
      if (!this.boxes.has(end) && !this.yard.busbars.includes(end)) this.#frame(end, x, y + ROW);
    }
  }

  /** From the busbars down to there. */
  #frame(node, x, bottom) {
    this.boxes.set(node, { left: x - COLUMN / 2, right: x + COLUMN, top: 0, bottom });
  }

  #upright({ links, via, from, to, column }) {
    const [x, nodes] = [this.#x(column), [from, ...via, to]];
    const top = this.#yOfRow(this.yard.nodes.get(to).row - 1);
    const spots = links.map((_, i) => top + (i + 0.58) * ROW);
    const stops = [this.#y(from), ...spots, this.#y(to)];
    nodes.forEach((node, i) => this.#wire(node, `M${x} ${stops[i]}V${stops[i + 1]}`));
    for (const node of [from, to]) this.#junction(node, column);
    links.forEach((row, i) => this.#breaker(row, nodes[i], x, spots[i], true));
    via.forEach((row, i) =>
      this.#addMeters({ type: "bus", row }, x - 12, spots[i] + ROW / 2, [-1, 0]),
    );
  }

  #across({ links, via, from, to, between, loop }) {
    const [[left, right, lane], nodes] = [between ?? loop, [from, ...via, to]];
    const y = between ? this.#y(from) : this.#yOfRow(lane) - ROW / 2;
    const spots = links.map((_, i) => this.#x(left + i + 0.5));
    this.#wire(from, `M${this.#x(left)} ${this.#y(from)}V${y}H${spots[0]}`);
    this.#wire(to, `M${this.#x(right)} ${this.#y(to)}V${y}H${spots.at(-1)}`);
    if (loop)
      for (const end of [
        [from, left],
        [to, right],
      ])
        this.#junction(...end);
    via.forEach((row, i) => {
      this.#wire(row, `M${spots[i]} ${y}H${spots[i + 1]}`);
      this.#addMeters({ type: "bus", row }, spots[i] + COLUMN / 2, y - 11, [1, 0]);
    });
    links.forEach((row, i) => this.#breaker(row, nodes[i], spots[i], y, false));
  }

  #feeder({ element, node, column }) {
    const [x, y, about] = [this.#x(column), this.bottom, this.#about(element, node)];
    const kinds = ["", "small", "small", "small"];
    const captions = captionsOf(about)
      .map((text, i) => [text, kinds[i]])
      .filter(([text]) => text)
      .map(([text, kind], i) => label(x, y + 38 + LINE * i, text, `middle ${kind}`));
    this.#wire(node, `M${x} ${this.#y(node)}V${y - 14}`);
    this.#junction(node, column);
    const lead = path(about.isOpen ? `M${x} ${y}l-9 -12` : `M${x} ${y}v-14`);
    const target = svg("rect", { x: x - 12, y: y - 14, width: 24, height: 38, class: "target" });
    const shade = this.showAccuracy && SHADES[about.shade];
    const marks = [
      about.marks.includes("fragile") && path(`M${x - 17} ${y}v22`, { class: "fragile-mark" }),
      about.marks.includes("critical") && path(`M${x - 23} ${y}v22m-4 0v-22`, { class: "critical-mark" }),
      about.marks.includes("doubted") && circle(x, y + 11, 15, { class: "doubt" }),
      shade && svg("rect", { x: x + 16, y, width: 2 + 2 * about.shade, height: 22, color: shade, class: "shade" }),
    ];
    const classes = `feeder ${about.kind} ${about.isOpen ? "open" : "closed"}`;
    const attributes = { class: classes, color: this.#colour(node) };
    const shape = feederSymbol(about.kind, x, y);
    this.symbols.push(this.#symbol(element, about, attributes, target, lead, shape, marks, captions));
    this.#addMeters(element, x + 13, y + 2 - METER * marksOf(about), [0, 1], about);
    this.#frame(node, x, this.height);
  }

  #node(node, { row, first, last }) {
    const [left, right, y] = [this.#x(first), this.#x(last), this.#y(node)];
    const element = { type: "bus", row: node };
    const about = this.#about(element);
    if (about.marks.includes("doubted")) this.symbols.push(this.#part(element, about.title, {}, circle(left, y, 9, { class: "doubt" })));
    if (row) {
      this.#wire(node, `M${left} ${y}H${right}`);
      return this.#addMeters(element, left - 12, y, [-1, 0]);
    }
    this.#wire(node, `M${left - 50} ${y}H${right + 40}`, "busbar");
    const name = label(left - 50, y - 7, about.label, "name");
    name.dataset.span = `${left - 50} ${right - 50}`;
    this.meters.push(this.#symbol(element, about, {}, name));
    this.#addMeters(element, right + 51, y, [1, 0]);
    const [top, end] = [y - TOP, right + 51 + METER * marksOf(about) + VALUE];
    this.boxes.set(node, { left: right - COLUMN / 2, right: end, top, bottom: y + ROW, isBusbar: true });
  }

  paint() {
    for (const [node, span] of this.yard.nodes) this.#node(node, span);
    for (const edge of this.yard.edges) {
      if (edge.column === undefined) this.#across(edge);
      else this.#upright(edge);
    }
    for (const one of this.yard.feeders) this.#feeder(one);
  }

  placed(x, y) {
    return svg("g", { transform: `translate(${x} ${y})`, "data-left": x }, this.wires, this.symbols, this.meters);
  }
}

/** Sets the yards out like words on a page, with the line length that lets them be largest. */
function arranged(painters, room, smallest) {
  const widest = Math.max(...painters.map(({ width }) => width));
  const limits = [room.width / smallest, ...[1, 1.5, 2, 3, 4, 6].map((times) => times * widest)];
  const tries = limits.map((limit) => {
    let [x, y, width, height] = [0, 0, 0, 0];
    const spots = painters.map((painter) => {
      if (x && x + painter.width > limit) [x, y] = [0, height];
      const spot = [x, y];
      x += painter.width;
      [width, height] = [Math.max(width, x), Math.max(height, y + painter.height)];
      return spot;
    });
    return { spots, width, height, scale: Math.min(room.width / width, room.height / height) };
  });
  const best = tries.reduce((best, one) => (one.scale > best.scale ? one : best));
  return best.scale < smallest ? { ...tries[0], scale: smallest } : best;
}

/** Where these nodes are in the whole diagram. A busbar runs through all bays, so it comes last. */
function boxesOf(nodes, painters, spots, most) {
  const boxes = nodes.flatMap((node) =>
    painters.flatMap((painter, i) => {
      const [box, [x, y]] = [painter.boxes.get(node), spots[i]];
      if (!box) return [];
      const top = Math.max(box.top, box.bottom - most.height);
      return { ...box, left: box.left + x, right: box.right + x, top: top + y, bottom: box.bottom + y };
    }),
  );
  return [...boxes.filter((box) => !box.isBusbar), ...boxes.filter((box) => box.isBusbar)];
}

let laidOut = {};
const drawnIn = new WeakMap();

/**
 * A diagram that would be too small to read scrolls or, if it `mustFit`, is cut down to the bays of
 * `nodes`. Returns whether all of it shows.
 */
export function showDiagram(box, scene, diagram, { nodes = [], mustFit = false, scroll = false } = {}) {
  const { state, chosen, preview, showAccuracy } = scene;
  const [{ model }, { station, parts }] = [state, diagram];
  if (!parts) return fill(box, note(diagram.refusal)), true;
  const room = { width: box.offsetWidth - 14, height: box.offsetHeight - 12 };
  const inputs = [diagram, state.darkIslands, chosen, preview, showAccuracy, room.width, room.height, `${nodes}`];
  const last = drawnIn.get(box);
  if (room.width <= 0) return true;
  if (last?.inputs.every((input, i) => input === inputs[i])) return last.isWhole;
  if (laidOut.model !== model || laidOut.station !== station)
    laidOut = { model, station, yards: yardsOf(model, station) };
  const painters = laidOut.yards.map((yard) => new YardPainter(scene, parts, yard));
  const smallest = (mustFit ? ACROSS_A_ROOM : SMALLEST) * unit();
  let { spots, scale, ...whole } = arranged(painters, room, smallest);
  const zoom = Math.min(scale, LARGEST * unit());
  const isWhole = whole.width * zoom <= room.width + 1 && whole.height * zoom <= room.height + 1;
  for (const painter of painters) painter.paint();
  if (mustFit && !isWhole) ({ spots, ...whole } = stackedAround(nodes, painters));
  const yards = painters.map((painter, i) => painter.placed(...spots[i]));
  const seen = { width: room.width / zoom, height: room.height / zoom };
  const corner = cornerOfFrame(boxesOf(nodes, painters, spots, seen), seen, whole);
  const [{ x, y }, { width, height }] = mustFit ? [corner, seen] : [{ x: 0, y: 0 }, whole];
  const frame = { viewBox: `${x} ${y} ${width} ${height}`, width: width * zoom, height: height * zoom };
  const name = `Single-line diagram of ${diagram.name}`;
  fill(box, svg("svg", { ...frame, role: "group", "aria-label": name }, yards));
  if (scroll && nodes.length) box.scrollTo(corner.x * zoom, corner.y * zoom);
  box.onscroll = () => keepBusbarNamesInView(box, x + box.scrollLeft / zoom);
  box.onscroll();
  drawnIn.set(box, { inputs, isWhole });
  return isWhole;
}

function scrollToChosen(box) {
  const [part, room] = [box.querySelector(".chosen"), box].map((one) => one?.getBoundingClientRect());
  if (!part) return;
  const beyond = (from, to) =>
    part[from] < room[from] || part[to] > room[to] ? (part[from] + part[to] - room[from] - room[to]) / 2 : 0;
  box.scrollBy(beyond("left", "right"), beyond("top", "bottom"));
}

let shown = {};

/** The diagram of the substation that is chosen, or that the chosen element stands in. */
export function showStation(scene) {
  const { state, chosen, card } = scene;
  const diagram = chosen && state.sections.card && state.sections.diagram;
  const [figure, box] = [byId("station"), byId("station-diagram")];
  figure.hidden = !diagram;
  if (!diagram || !card) return;
  const isNew = chosen !== shown.chosen;
  shown = { chosen };
  setText(figure.firstElementChild, `Substation ${diagram.name}`);
  showDiagram(box, scene, diagram, { nodes: card.nodes, scroll: isNew });
  if (isNew) scrollToChosen(box);
}
