// The layer that shades each line by the error of its flow.

import { byId, fill, make, number } from "./dom.js";
import { clamp, strokeLinks } from "./draw-grid.js";
import { ask } from "./feed.js";
import { MAIN, OPEN } from "./state.js";

const [PAUSE, PATIENCE, OUTDATED] = [1000, 15_000, 5];
/** From the least error to the greatest. Each is brighter and wider than the last. */
const SHADES = ["#2f4a7a", "#5a5fc0", "#a862d8", "#ff6fb5", "#ffe3f1"];

export const megawatts = (sigma) => `${number(Number(sigma.toPrecision(3)))} MW`;

export class AccuracyLayer {
  isShown = new URLSearchParams(location.search).has("accuracy");
  #sigma = [];
  #bounds = [];
  #links = [];
  #version = "";
  #state = null;

  /** `onChange` is called when the map must be drawn again. */
  constructor(grid, scene, onChange) {
    const path = `_page/grids/${encodeURIComponent(grid)}/accuracy`;
    Object.assign(this, { path, scene, onChange });
    const box = make("input", { id: "show-accuracy", type: "checkbox", checked: this.isShown });
    box.onchange = () => ((this.isShown = box.checked), this.#changed());
    this.label = make("label", { id: "accuracy-layer", hidden: true }, box, "Shade by error");
    this.legend = make("ul", { id: "accuracy-legend", hidden: true, ariaLabel: "Error of a flow" });
    byId("zoom").before(this.label);
    byId("zoom").after(this.legend);
    this.#follow();
  }

  async #follow() {
    for (;;) {
      if (this.scene.state && !document.hidden) await this.#ask();
      await new Promise((wake) => setTimeout(wake, PAUSE));
    }
  }

  async #ask() {
    const { state } = this.scene;
    if (state !== this.#state) [this.#state, this.#version] = [state, ""];
    if (this.#version === "off" || (!this.isShown && !this.label.hidden)) return;
    let note = "";
    try {
      const query = this.isShown ? { have: this.#version } : {};
      const [{ sigma, weakAbove }, headers] = await ask(this.path, query, PATIENCE);
      const [version, behind] = ["Accuracy", "Behind"].map((key) => headers.get(`Gridsight-${key}`));
      this.label.hidden = version === "off";
      if (sigma) this.#take(sigma, weakAbove);
      if (sigma || version === "off") this.#version = version;
      if (!this.#version) note = "Working it out…";
      else if (behind > OUTDATED) note = `${behind} s behind the events`;
    } catch {
      note = "Out of date";
    }
    this.#showLegend(note);
  }

  #take(sigma, weakAbove) {
    const top = weakAbove ?? 100;
    this.#bounds = (weakAbove ? [8, 4, 2, 1] : [100, 100 / 3, 10, 1]).map((part) => top / part);
    this.#links = SHADES.map(() => []);
    sigma.forEach((error, link) => {
      if (error !== null) this.#links[this.#bounds.filter((one) => error > one).length].push(link);
    });
    this.#sigma = sigma;
    this.#changed();
  }

  #changed() {
    this.#showLegend("");
    if (this.scene.state) this.onChange();
  }

  #showLegend(note) {
    this.legend.hidden = !this.isShown || this.label.hidden;
    const entry = (text, shade) => {
      const swatch = make("i");
      Object.assign(swatch.style, { background: SHADES[shade], height: `${1 + shade}px` });
      return make("li", {}, swatch, text);
    };
    const texts = this.#bounds.map((bound) => `to ${megawatts(bound)}`);
    if (texts.length) texts.push(`over ${megawatts(this.#bounds.at(-1))}`);
    const title = make("li", {}, "Error of the flow");
    fill(this.legend, title, texts.map(entry), note && make("li", {}, note));
  }

  /** The errors can be behind, so a link that has since opened or gone dark has none. */
  #isKnown(link) {
    const { state } = this.scene;
    const [one, other] = state.model.endsOf(link).map((bus) => state.island[bus]);
    return state === this.#state && !(state.link[link] & OPEN) && one === other && one >= MAIN;
  }

  /** Returns how many lines it drew. */
  draw(pen, view, unit) {
    if (!this.isShown) return 0;
    const thin = clamp(0.6 + view.scale / unit / 40, 0.6, 1.5) * unit;
    return this.#links.reduce((drawn, links, shade) => {
      const known = links.filter((link) => this.#isKnown(link));
      const { ends } = this.scene.state.model;
      return drawn + strokeLinks(pen, view, ends, known, SHADES[shade], thin * (1 + 0.8 * shade));
    }, 0);
  }

  /** To follow an element's description. */
  describe({ type, row }) {
    const sigma = this.isShown && type === "link" ? this.#sigma[row] : null;
    return typeof sigma === "number" && this.#isKnown(row) ? `, error ${megawatts(sigma)}` : "";
  }
}
