// Arranges a substation as a single-line diagram, on a grid of columns and rows.
//
// Each set of nodes that switches can join, which is usually a voltage level, is one yard. Its
// busbars lie at the top, the nodes where things meet hang below them, and the branches and
// equipment leave at the bottom. An edge is a run of switches in series: {links, via, from, to},
// with `via` the nodes between them. Nothing here depends on a switch's position.

const LEAST_SWITCHES_AT_A_BUSBAR = 4;

function startingAt(node, edge) {
  const { links, via, from, to } = edge;
  return from === node
    ? edge
    : { links: links.toReversed(), via: via.toReversed(), from: to, to: from };
}

class Yard {
  /** By node: its row, and the first and last of its columns. */
  nodes = new Map();
  /** Each edge, with either `column` (upright), `between` (level) or `loop` (hanging). */
  edges = [];
  /** {element, node, column}: the branches and equipment. */
  feeders = [];
  columns = 0;
  rows = 0;

  constructor(members, edgesAt, feedersAt, busbars) {
    Object.assign(this, { members, edgesAt, feedersAt, busbars });
    this.#hang();
    // Two nodes of one row are joined on the level, unless that turns out to cross something.
    const isLevel = ({ from, to }) => from !== to && this.depth.get(from) === this.depth.get(to);
    this.level = new Set(
      this.crossLinks.filter((edge) => isLevel(edge) && this.depth.get(edge.from) > 0),
    );
    let blocked;
    do {
      this.#place();
      blocked = [...this.level].filter((edge) => this.#isBlocked(edge));
      for (const edge of blocked) this.level.delete(edge);
    } while (blocked.length);
    this.#joinCrossLinks();
    /** By row: how many switches deep it lies. */
    this.drops = Array(this.rows + 1).fill(1);
    for (const { to, links, column } of this.edges) {
      const row = this.depth.get(to);
      if (column !== undefined) this.drops[row] = Math.max(this.drops[row], links.length);
    }
    this.drops.forEach((drop, row) => (this.drops[row] = row && drop + this.drops[row - 1]));
  }

  /** Gives each node its depth, its children and the switches that lead up from it. */
  #hang() {
    const { busbars, edgesAt } = this;
    this.depth = new Map(busbars.map((node) => [node, 0]));
    this.children = new Map(this.members.map((node) => [node, []]));
    this.ups = new Map(this.members.map((node) => [node, []]));
    this.crossLinks = [];
    const seen = new Set();
    for (const [node, depth] of this.depth) {
      for (const edge of edgesAt(node)) {
        if (seen.has(edge.links[0])) continue;
        for (const link of edge.links) seen.add(link);
        const isNew = !this.depth.has(edge.to);
        if (isNew) this.depth.set(edge.to, depth + 1);
        if (isNew) this.children.get(node).push(edge.to);
        if (isNew || (depth === 0 && this.depth.get(edge.to) > 0)) this.ups.get(edge.to).push(edge);
        else this.crossLinks.push(edge);
      }
    }
  }

  /** The nodes next to a busbar, so ordered that those of one bay are side by side. */
  #bays() {
    const seen = new Set(this.busbars);
    const walk = (node) =>
      seen.has(node) || !seen.add(node)
        ? []
        : [node, ...this.edgesAt(node).flatMap(({ to }) => walk(to))];
    const bays = this.busbars
      .flatMap((busbar) => this.children.get(busbar))
      .map((node) => walk(node).filter((one) => this.depth.get(one) === 1))
      .filter((bay) => bay.length);
    const side = (bay) => {
      const at = bay.flatMap((node) =>
        this.ups.get(node).map((up) => this.busbars.indexOf(up.from)),
      );
      return Math.min(...at) + Math.max(...at);
    };
    return bays.sort((a, b) => side(a) - side(b)).flat();
  }

  #place() {
    Object.assign(this, { nodes: new Map(), edges: [], feeders: [], columns: 0 });
    this.loopEnds = new Map(this.crossLinks.map((edge) => [edge, []]));
    for (const node of this.busbars)
      this.nodes.set(node, { row: 0, first: Infinity, last: -Infinity });
    for (const node of this.busbars) {
      for (const element of this.feedersAt(node)) this.#feeder(node, element);
    }
    for (const node of this.#bays()) this.#placeNode(node);
    for (const edge of this.crossLinks.filter(({ to }) => this.depth.get(to) === 0)) {
      for (const node of [edge.from, edge.to]) this.#loopEnd(edge, node);
    }
    for (const node of this.busbars) if (this.nodes.get(node).last < 0) this.#take(node);
  }

  #reach(node, column) {
    const span = this.nodes.get(node);
    [span.first, span.last] = [Math.min(span.first, column), Math.max(span.last, column)];
  }

  #take(node) {
    this.#reach(node, this.columns);
    return { node, column: this.columns++ };
  }

  /** The second end leaves a column for each switch. */
  #loopEnd(edge, node) {
    const ends = this.loopEnds.get(edge);
    if (ends.length) this.columns = Math.max(this.columns, ends[0].column + edge.links.length);
    ends.push(this.#take(node));
  }

  #feeder(node, element) {
    this.feeders.push({ element, ...this.#take(node) });
  }

  #below(node) {
    return [node, ...this.children.get(node).flatMap((child) => this.#below(child))];
  }

  /** Negative if these nodes are linked to what is on their left, positive if on their right. */
  #pull(nodes) {
    let pull = 0;
    for (const { from, to } of this.crossLinks) {
      if (nodes.includes(from) === nodes.includes(to)) continue;
      pull += this.nodes.has(nodes.includes(from) ? to : from) ? -1 : 1;
    }
    return pull;
  }

  #placeNode(node) {
    for (const { from, to, links } of this.level) {
      const other = this.nodes.get(from === node ? to : to === node ? from : -1);
      if (other) this.columns = Math.max(this.columns, other.last + links.length);
    }
    const first = this.columns;
    this.nodes.set(node, { row: this.depth.get(node), first, last: first });
    const loops = this.crossLinks.filter((edge) => !this.level.has(edge));
    const parts = [
      ...this.feedersAt(node).map((element) => [0, () => this.#feeder(node, element)]),
      ...this.children
        .get(node)
        .map((child) => [this.#pull(this.#below(child)), () => this.#placeNode(child)]),
      ...loops.flatMap((edge) =>
        [edge.from, edge.to]
          .filter((end) => end === node)
          .map(() => [
            this.loopEnds.get(edge).length ? -Infinity : Infinity,
            () => this.#loopEnd(edge, node),
          ]),
      ),
    ];
    for (const [, place] of parts.sort(([a], [b]) => (a > b) - (a < b))) place();
    this.ups.get(node).forEach((edge, i) => {
      this.edges.push({ ...edge, column: first + i });
      for (const end of [edge.from, edge.to]) this.#reach(end, first + i);
      this.columns = Math.max(this.columns, first + i + 1);
    });
  }

  #gap({ from, to }) {
    const [one, other] = [from, to].map((node) => this.nodes.get(node));
    return one.first < other.first
      ? [from, to, one.last, other.first]
      : [to, from, other.last, one.first];
  }

  #isBlocked(edge) {
    const [, , left, right] = this.#gap(edge);
    const row = this.depth.get(edge.from);
    const isBetween = (column) => column > left && column < right;
    const falls = [...this.feeders, ...[...this.loopEnds.values()].flat()];
    const isTwin = (other) =>
      other.links[0] < edge.links[0] && this.#gap(other).join() === this.#gap(edge).join();
    return (
      [...this.level].some(isTwin) ||
      [...this.nodes.values()].some((span) => span.row === row && isBetween(span.first)) ||
      falls.some(({ node, column }) => isBetween(column) && this.depth.get(node) <= row)
    );
  }

  #joinCrossLinks() {
    const taken = [...this.nodes.values()].filter(({ row }) => row > 0);
    for (const edge of this.crossLinks) {
      if (this.level.has(edge)) {
        const [left, , ...between] = this.#gap(edge);
        this.edges.push({ ...startingAt(left, edge), between });
        continue;
      }
      const [one, other] = this.loopEnds.get(edge);
      const [first, last] = [one.column, other.column];
      const above = taken.filter((span) => span.first <= last && span.last >= first);
      const row = 1 + Math.max(0, ...above.map((span) => span.row));
      taken.push({ row, first, last });
      this.edges.push({ ...startingAt(one.node, edge), loop: [first, last, row] });
    }
    this.rows = Math.max(0, ...taken.map(({ row }) => row));
  }
}

/** Where the model marks none: the node with most switches, and any other that only has many. */
function likelyBusbars(members, switchesAt, feedersAt) {
  const weight = (node) => 2 * switchesAt(node).length + !feedersAt(node).length;
  const busiest = members.reduce((best, node) => (weight(node) > weight(best) ? node : best));
  return members.filter(
    (node) => node === busiest || weight(node) > 2 * LEAST_SWITCHES_AT_A_BUSBAR,
  );
}

/** Joins switches in series into one edge, so that a bay is drawn as one straight line. */
function yardOf(members, switchesAt, feedersAt, busbars) {
  const isPassed = (node) =>
    !busbars.includes(node) &&
    !feedersAt(node).length &&
    switchesAt(node).length === 2 &&
    switchesAt(node).every(({ to }) => to !== node);
  const edgesAt = (from) =>
    switchesAt(from).map((step) => {
      const [links, via] = [[step.link], []];
      while (isPassed(step.to)) {
        via.push(step.to);
        step = switchesAt(step.to).find(({ link }) => link !== links.at(-1));
        links.push(step.link);
      }
      return { links, via, from, to: step.to };
    });
  const junctions = members.filter((node) => !isPassed(node));
  return new Yard(junctions, edgesAt, feedersAt, busbars);
}

export function yardsOf(model, station) {
  const isSwitch = (link) => link >= model.branchCount && model.isInternal(link);
  const linksAt = (node) => [...new Set(model.linksAt(node))];
  const switchesAt = (from) =>
    linksAt(from)
      .filter(isSwitch)
      .map((link) => ({ link, from, to: model.endsOf(link).find((end) => end !== from) ?? from }));
  const feedersAt = (node) => [
    ...linksAt(node).flatMap((row) => (isSwitch(row) ? [] : { type: "link", row })),
    ...model.equipmentAt(node).map((row) => ({ type: "equipment", row })),
  ];
  const left = new Set(model.nodesIn(station));
  const yards = [];
  for (const first of left) {
    const members = [first];
    left.delete(first);
    for (const node of members)
      for (const { to } of switchesAt(node)) if (left.delete(to)) members.push(to);
    const marked = members.filter((node) => model.busbar[node]);
    const nameOf = (node) => (model.busNames[node] ?? "") + model.busIds[node];
    marked.sort((a, b) => nameOf(a).localeCompare(nameOf(b), "en", { numeric: true }));
    const busbars = marked.length ? marked : likelyBusbars(members, switchesAt, feedersAt);
    yards.push(yardOf(members, switchesAt, feedersAt, busbars));
  }
  return yards;
}
