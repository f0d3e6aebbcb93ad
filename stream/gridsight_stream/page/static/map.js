// A map in two canvases. While a costly view moves, the last picture is stretched and not redrawn.

import { drawShades } from "./accuracy.js";
import { make, unit } from "./dom.js";
import { clamp, drawGrid } from "./draw-grid.js";
import { drawMarks } from "./draw-marks.js";
import { View } from "./view.js";

/** As many lines and marks as can be drawn in one frame without a graphics card. */
const CHEAP = 7000;
const [FLIGHT, REST] = [450, 140];

export class GridMap {
  view = null;
  onRest = () => {};
  /** Whether the view is the whole grid, which it then stays when the window changes. */
  #isWhole = true;
  #drawnView = null;
  #marks = { drawn: 0, targets: [] };
  #gridCost = 0;
  #flying = false;
  #frame = 0;
  #timer = 0;

  /** `scene` has the state, the chosen element, the preview and `showRisk`. */
  constructor(element, scene, { isInset = false } = {}) {
    Object.assign(this, { element, scene, isInset });
    this.layers = [0, 1].map(() => element.appendChild(make("canvas", { className: "layer" })));
    new ResizeObserver(() => this.refresh()).observe(element);
  }

  get isAtRest() {
    return this.view !== null && this.view === this.#drawnView && !this.#timer && !this.#flying;
  }

  /** The scene or the element's size has changed. */
  refresh() {
    const places = this.scene.state?.model.places;
    const { clientWidth: width, clientHeight: height } = this.element;
    for (const layer of this.layers) layer.hidden = !places;
    if (!places) this.view = null;
    if (!places || !width || !height) return;
    if (places !== this.view?.places) [this.view, this.#isWhole] = [new View(places, 0, 0), true];
    if (width !== this.view.width || height !== this.view.height) {
      this.view = this.view.with({ width, height });
      const margin = (this.scene.state.model.mapBuses.length < 50 ? 110 : 45) * unit();
      this.whole = this.view.fitted(null, { margin, closest: 300 * unit() });
      if (this.#isWhole) this.view = this.whole;
    }
    if (!this.#timer) this.#draw();
  }

  #pen(layer) {
    layer.width = Math.round(this.view.width * devicePixelRatio);
    layer.height = Math.round(this.view.height * devicePixelRatio);
    layer.style.transform = "";
    const pen = layer.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  #draw() {
    const { view, scene } = this;
    if (view !== this.#drawnView) {
      this.#gridCost = drawGrid(this.#pen(this.layers[0]), view, scene.state.model, unit());
    }
    const pen = this.#pen(this.layers[1]);
    const shaded = drawShades(pen, view, scene, unit());
    this.#marks = drawMarks(pen, view, scene, unit(), this.isInset);
    this.#marks.drawn += shaded;
    this.#drawnView = view;
  }

  #show(view) {
    this.view = view;
    if (this.#gridCost + this.#marks.drawn < CHEAP) this.#draw();
    else
      for (const layer of this.layers) layer.style.transform = view.transformFrom(this.#drawnView);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#timer = 0;
      this.refresh();
      this.onRest();
    }, REST);
  }

  /** Takes a function from the present view to the next. */
  move(change) {
    if (!this.view) return;
    cancelAnimationFrame(this.#frame);
    [this.view, this.#isWhole, this.#flying] = [change(this.view), false, false];
    this.#frame = requestAnimationFrame(() => this.view && this.#show(this.view));
  }

  zoom(factor, x, y) {
    this.move((view) => {
      const scale = clamp(view.scale * factor, this.whole.scale / 2, 3000);
      return view.zoomed(scale, x ?? view.width / 2, y ?? view.height / 2);
    });
  }

  #around(buses, left, bottom) {
    const closest = Math.max(120 * unit(), this.whole.scale);
    return this.view.fitted(buses, {
      margin: Math.min((this.view.height - (bottom ?? 0)) / 7, 110 * unit()),
      closest,
      left,
      bottom,
    });
  }

  jumpTo(buses) {
    this.refresh();
    if (!this.view) return;
    [this.view, this.#isWhole] = [this.#around(buses), false];
    this.#draw();
  }

  /** To these buses, or to the whole grid. */
  flyTo(buses, left = 0, bottom = 0) {
    if (!this.view) return;
    const [from, to] = [this.view, buses ? this.#around(buses, left, bottom) : this.whole];
    const start = performance.now() - (matchMedia("(prefers-reduced-motion)").matches ? FLIGHT : 0);
    const step = () => {
      this.#flying = false;
      if (this.view?.places !== to.places) return;
      const done = Math.min(1, (performance.now() - start) / FLIGHT);
      const between = (a, b) => a + (b - a) * done * (2 - done);
      const scale = 1 / between(1 / from.scale, 1 / to.scale);
      this.#show(this.view.with({ x: between(from.x, to.x), y: between(from.y, to.y), scale }));
      this.#flying = done < 1;
      if (this.#flying) this.#frame = requestAnimationFrame(step);
    };
    cancelAnimationFrame(this.#frame);
    this.#isWhole = !buses;
    step();
  }

  /** The element at a pixel: a mark before a bus, and a bus before a link. */
  pick(x, y) {
    const { view } = this;
    if (!view || view !== this.#drawnView) return null;
    const { model } = this.scene.state;
    const { mapBuses, mapLinks, stationOf } = model;
    let best = null,
      least = 10 * unit();
    const element = (type, row) =>
      type === "bus" && stationOf ? { type: "station", row: stationOf[row] } : { type, row };
    const offer = (distance, type, row) =>
      distance < least && ([best, least] = [element(type, row), distance]);
    for (const [u, v, { type, row }] of this.#marks.targets)
      offer(Math.hypot(u - x, v - y), type, row);
    if (best) return best;
    for (const bus of mapBuses) {
      offer(Math.sqrt((view.xOf(bus) - x) ** 2 + (view.yOf(bus) - y) ** 2), "bus", bus);
    }
    if (best) return best;
    for (const link of mapLinks) {
      const segment = view.segment(model, link);
      const u = segment[0] - x,
        v = segment[1] - y;
      const du = segment[2] - x - u,
        dv = segment[3] - y - v;
      const part = clamp(-(u * du + v * dv) / (du * du + dv * dv), 0, 1);
      offer(Math.sqrt((u + part * du) ** 2 + (v + part * dv) ** 2) * 1.5, "link", link);
    }
    return best;
  }
}
