// A substation's single-line diagram, in SVG. diagram-layout.js says what goes where.

import { yardsOf } from "./diagram-layout.js";
import { byId, capitalized, counted, fill, setText, unit } from "./dom.js";
import { COLOURS, islandColour } from "./glyphs.js";
import { note } from "./rows.js";
import * as flags from "./state.js";

const [COLUMN, ROW, BUSBAR_GAP, TOP, FEEDER, CAPTIONS] = [80, 42, 26, 30, 52, 62];
const [MOST_NODES, MOST_METERS] = [1000, 3];
const [SMALLEST, LARGEST] = [0.8, 1.5];
const METER_LETTERS = { angle: "θ", voltage: "V", current: "I", zero_injection: "0" };

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child));
  return element;
}

const path = (d, attributes = {}) => svg("path", { d, ...attributes });
const circle = (cx, cy, r, attributes = {}) => svg("circle", { cx, cy, r, ...attributes });
const label = (x, y, text, kind = "") => svg("text", { x, y, class: kind }, text);

const UUID = /^_?([\da-f]{8})(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** Ids tend to differ at their ends, so it is the middle that goes. UUIDs differ at the start. */
function shortened(text, most) {
  if (UUID.test(text)) return `${text.match(UUID)[1]}…`;
  const half = Math.floor(most / 2);
  return text.length > most ? `${text.slice(0, most - half - 1)}…${text.slice(-half)}` : text;
}

class YardPainter {
  wires = [];
  symbols = [];
  meters = [];

  constructor({ state, chosen, preview }, station, yard) {
    Object.assign(this, { state, model: state.model, chosen, station, yard });
    this.wouldGoDark = new Set(preview?.goesDark);
    this.lastBusbar = TOP + (yard.busbars.length - 1) * BUSBAR_GAP;
    this.bottom = this.#yOfRow(yard.rows) + FEEDER;
    this.width = Math.max(yard.columns + 0.6, 2.4) * COLUMN;
    this.height = this.bottom + CAPTIONS;
  }

  #x = (column) => (column + 0.6) * COLUMN;
  #yOfRow = (row) => this.lastBusbar + this.yard.drops[row] * ROW;

  #y(node) {
    const { row } = this.yard.nodes.get(node);
    return row ? this.#yOfRow(row) : TOP + this.yard.busbars.indexOf(node) * BUSBAR_GAP;
  }

  #colour(node) {
    const island = this.state.island[node];
    if (this.wouldGoDark.has(node)) return COLOURS.chosen;
    if (this.state.bus[node] & flags.DARK) return islandColour(island);
    return island === flags.DEENERGIZED ? "#59616b" : island > 0 ? COLOURS.apart : COLOURS.wire;
  }

  /** A part that can be chosen, and that says what it is when pointed at. */
  #part(element, attributes, ...children) {
    const { model, chosen } = this;
    const name = `${model.kindOf(element)} ${model.nameOf(element)}`;
    const isChosen = chosen?.type === element.type && chosen.row === element.row;
    const part = svg(
      "g",
      { "data-type": element.type, "data-row": element.row, ...attributes },
      svg("title", {}, `${capitalized(name)}: ${this.state.describe(element)[0]}`),
      ...children,
    );
    if (isChosen) part.classList.add("chosen");
    return part;
  }

  #wire(node, d, kind = "wire") {
    const isDead = this.state.island[node] === flags.DEENERGIZED;
    const mood = this.wouldGoDark.has(node) ? "would-go-dark" : isDead ? "dead" : "";
    const attributes = { class: `${kind} ${mood}`, color: this.#colour(node) };
    this.wires.push(this.#part({ type: "bus", row: node }, attributes, path(d)));
  }

  /** A dot tells a junction from a crossing. */
  #junction(node, column) {
    const { row, first, last } = this.yard.nodes.get(node);
    if (row && first === last) return;
    const dot = circle(this.#x(column), this.#y(node), row ? 2.5 : 4, { fill: this.#colour(node) });
    this.symbols.push(dot);
  }

  /** In a row from x, y, the lost ones first. A step is [right, down]. */
  #addMeters(element, x, y, [right, down]) {
    const { model, state } = this;
    const isLost = (point) => Boolean(state.point[point] & flags.UNUSABLE);
    const points = model.metersOf(element).sort((a, b) => isLost(b) - isLost(a));
    const shown = points.slice(0, points.length > MOST_METERS ? MOST_METERS - 1 : MOST_METERS);
    shown.forEach((point, i) => {
      const [u, v] = [x + i * right, y + i * down];
      const kind = model.kinds[model.pointKind[point]].name;
      const classes = [
        "meter",
        isLost(point) && "lost",
        state.point[point] & flags.REPAIR && "repair",
        model.pointPseudo[point] && "pseudo",
        model.siteOf(model.sitesOf(point)[0]) !== this.station && "remote",
      ];
      const face = isLost(point)
        ? path(`M${u - 3.5} ${v - 3.5}l7 7m0 -7l-7 7`)
        : label(u, v + 3.3, METER_LETTERS[kind] ?? (kind.startsWith("reactive") ? "Q" : "P"));
      const attributes = { class: classes.filter(Boolean).join(" ") };
      this.meters.push(
        this.#part({ type: "point", row: point }, attributes, circle(u, v, 7), face),
      );
    });
    let next = shown.length;
    if (points.length > next) {
      const rest = `+${points.length - next}`;
      this.meters.push(label(x + next * right, y + next++ * down + 3, rest, "middle"));
    }
    if (this.#isSuggested(element)) {
      const [u, v] = [x + next * right, y + next * down];
      const plus = path(`M${u - 4} ${v}h8m-4 -4v8`);
      this.meters.push(this.#part(element, { class: "meter suggested" }, circle(u, v, 7), plus));
    }
  }

  /** A suggestion that names equipment is marked there, and not on its node as well. */
  #isSuggested({ type, row }) {
    const onEquipment = (piece) => this.state.equipment[piece] & flags.SUGGESTED;
    const isNamed = type === "bus" && this.model.equipmentAt(row).some(onEquipment);
    return this.state[type][row] & flags.SUGGESTED && !isNamed;
  }

  #position(element) {
    const position = this.state[element.type][element.row];
    return `${position & flags.OPEN ? "open" : "closed"}${position & flags.UNKNOWN ? " unknown" : ""}`;
  }

  #breaker(element, node, x, y, ...more) {
    const position = this.#position(element);
    const attributes = { class: `switch ${position}`, color: this.#colour(node) };
    const box = svg("rect", { x: x - 7, y: y - 7, width: 14, height: 14 });
    const mark = position.endsWith("unknown") && label(x, y + 4, "?", "query");
    this.symbols.push(this.#part(element, attributes, box, mark, ...more));
  }

  #upright({ links, via, from, to, column }) {
    const [x, nodes] = [this.#x(column), [from, ...via, to]];
    const top = this.#yOfRow(this.yard.nodes.get(to).row - 1);
    const spots = links.map((_, i) => top + (i + 0.58) * ROW);
    const stops = [this.#y(from), ...spots, this.#y(to)];
    nodes.forEach((node, i) => this.#wire(node, `M${x} ${stops[i]}V${stops[i + 1]}`));
    for (const node of [from, to]) this.#junction(node, column);
    links.forEach((row, i) => {
      const [element, y] = [{ type: "link", row }, spots[i]];
      this.#breaker(element, nodes[i], x, y, label(x + 10, y - 5, this.#switchName(row), "small"));
      this.#addMeters(element, x + 18, y + 6, [15, 0]);
    });
    via.forEach((row, i) =>
      this.#addMeters({ type: "bus", row }, x - 12, spots[i] + ROW / 2, [0, 15]),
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
      this.#addMeters({ type: "bus", row }, spots[i] + COLUMN / 2, y - 11, [15, 0]);
    });
    links.forEach((row, i) => {
      const [element, x] = [{ type: "link", row }, spots[i]];
      const name = label(x, y + 17, this.#switchName(row), "small middle");
      this.#breaker(element, nodes[i], x, y, name);
      this.#addMeters(element, x, y + 28, [15, 0]);
    });
  }

  #switchName = (link) => shortened(this.model.linkIds[link], 10);

  #feeder({ element, node, column }) {
    const { model } = this;
    const [x, y] = [this.#x(column), this.bottom];
    const kind = model.kindOf(element);
    const far =
      element.type === "link" && (model.endsOf(element.row).find((n) => n !== node) ?? node);
    const isInternal = far !== false && model.isInternal(element.row);
    const shape = isInternal
      ? [circle(x, y + 7, 7), circle(x, y + 16, 7)]
      : ({
          load: [path(`M${x} ${y}v6h-8l8 15l8 -15h-8`, { class: "solid" })],
          generator: [circle(x, y + 11, 11), path(`M${x - 6} ${y + 11}q3 -7 6 0t6 0`)],
          equipment: [path(`M${x} ${y}l10 11l-10 11l-10 -11z`)],
        }[kind] ?? [path(`M${x} ${y}v22m-6 -8l6 8l6 -8`)]);
    const position = this.#position(element);
    const isOpen = position.startsWith("open");
    const farName = () =>
      isInternal ? model.busNames[far] || model.busIds[far] : model.siteName(far);
    const lines = [
      far === false ? kind : farName(),
      model.nameOf(element),
      position !== "closed" &&
        (position.endsWith("unknown") ? "unknown" : this.state.describe(element)[0]),
    ];
    const captions = lines.map(
      (text, i) =>
        text &&
        label(x, y + 35 + 11 * i, shortened(text, 12), `middle ${["", "small", "small"][i]}`),
    );
    this.#wire(node, `M${x} ${this.#y(node)}V${y - 14}`);
    this.#junction(node, column);
    const lead = path(isOpen ? `M${x} ${y}l-9 -12` : `M${x} ${y}v-14`);
    const target = svg("rect", { x: x - 12, y: y - 14, width: 24, height: 38, class: "target" });
    const attributes = { class: `feeder ${position}`, color: this.#colour(node) };
    this.symbols.push(this.#part(element, attributes, target, lead, shape, captions));
    this.#addMeters(element, x + 14, y - 8, [15, 0]);
  }

  #node(node, { row, first, last }) {
    const { model } = this;
    const [left, right, y] = [this.#x(first), this.#x(last), this.#y(node)];
    const element = { type: "bus", row: node };
    if (row) {
      this.#wire(node, `M${left} ${y}H${right}`);
      return this.#addMeters(element, left - 12, y, [-15, 0]);
    }
    this.#wire(node, `M${left - 26} ${y}H${right + 26}`, "busbar");
    const name = shortened(model.busNames[node] || model.busIds[node], 24);
    this.symbols.push(this.#part(element, {}, label(left - 26, y - 8, name, "name")));
    this.#addMeters(element, right + 36, y, [15, 0]);
  }

  paint(x, y) {
    for (const [node, span] of this.yard.nodes) this.#node(node, span);
    for (const edge of this.yard.edges) {
      if (edge.column === undefined) this.#across(edge);
      else this.#upright(edge);
    }
    for (const one of this.yard.feeders) this.#feeder(one);
    return svg("g", { transform: `translate(${x} ${y})` }, this.wires, this.symbols, this.meters);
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

let laidOut = {};

/** Unless it `mustFit`, a diagram that would be too small to read scrolls. */
export function showDiagram(box, scene, station, { mustFit = false } = {}) {
  const { model } = scene.state;
  const size = model.nodesIn(station).length;
  if (size > MOST_NODES)
    return fill(box, note(`With ${counted(size, "node")}, it is too large to draw.`));
  if (laidOut.model !== model || laidOut.station !== station)
    laidOut = { model, station, yards: yardsOf(model, station) };
  const painters = laidOut.yards.map((yard) => new YardPainter(scene, station, yard));
  const room = { width: box.offsetWidth - 14, height: box.offsetHeight - 4 };
  const smallest = mustFit ? 0 : SMALLEST * unit();
  const { spots, width, height, scale } = arranged(painters, room, smallest);
  const zoom = Math.min(scale, LARGEST * unit());
  const frame = { viewBox: `0 0 ${width} ${height}`, width: width * zoom, height: height * zoom };
  const name = `Single-line diagram of ${model.stationNames[station]}`;
  const yards = painters.map((painter, i) => painter.paint(...spots[i]));
  fill(box, svg("svg", { ...frame, role: "img", "aria-label": name }, yards));
}

let shown = {};

/** The diagram of the substation that is chosen, or that the chosen element stands in. */
export function showStation(scene) {
  const { state, chosen } = scene;
  const stations = chosen ? state.model.stationsOf(chosen) : [];
  // A line that was chosen in a diagram does not turn it to the line's other end.
  const station = stations.includes(shown.station) ? shown.station : stations[0];
  const [figure, box, isNew] = [byId("station"), byId("station-diagram"), chosen !== shown.chosen];
  shown = { station, chosen };
  figure.hidden = station === undefined;
  if (figure.hidden) return fill(box);
  setText(figure.firstElementChild, `Substation ${state.model.stationNames[station]}`);
  showDiagram(box, scene, station);
  if (isNew) box.querySelector(".chosen")?.scrollIntoView({ block: "nearest", inline: "nearest" });
}
