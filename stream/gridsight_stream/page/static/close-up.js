// Nobody zooms a wall display. So an inset shows the worst area whenever the map itself does not.

import { byId, unit } from "./dom.js";
import { DETAIL } from "./draw-marks.js";
import { GridMap } from "./map.js";
import { DARK } from "./state.js";

const MOST_BUSES = 60;
const MARGIN = 14;

export class CloseUp {
  #element = byId("close-up");

  constructor(map, onClick) {
    this.map = map;
    this.inset = new GridMap(byId("close-up-map"), map.scene, { withAllNames: false });
    this.#element.onclick = () => onClick(this.area);
  }

  refresh() {
    const { view, scene } = this.map;
    const worst = view && !scene.chosen && scene.state.darkIslands[0];
    const isLegible = (bus) => view.scale >= DETAIL * unit() && view.holds(...view.at(bus), 0);
    this.#element.hidden = !worst?.watched || worst.buses.some(isLegible);
    if (this.#element.hidden) return;
    this.area = scene.state.worstArea(MOST_BUSES);
    this.#takeEmptiestCorner(view, scene.state);
    this.inset.jumpTo(this.area);
  }

  #takeEmptiestCorner(view, state) {
    const { offsetWidth: width, offsetHeight: height, style } = this.#element;
    const lefts = [MARGIN, view.width - width - MARGIN];
    const corners = [MARGIN, view.height - height - MARGIN].flatMap((top) =>
      lefts.map((left) => {
        let covered = 0;
        state.bus.forEach((flags, bus) => {
          const x = view.xOf(bus) - left, y = view.yOf(bus) - top, clear = flags & DARK ? 60 : 0;
          if (x > -clear && y > -clear && x < width + clear && y < height + clear) {
            covered += flags & DARK ? state.bus.length : 1;
          }
        });
        return { left, top, covered };
      }),
    );
    const { left, top } = corners.sort((a, b) => a.covered - b.covered)[0];
    Object.assign(style, { left: `${left}px`, top: `${top}px` });
  }
}
