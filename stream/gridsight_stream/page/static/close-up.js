// Nobody zooms a wall display. So an inset shows the worst area whenever the map itself does not.

import { byId, counted, setText, unit } from "./dom.js";
import { CROWD, DETAIL } from "./draw-marks.js";
import { GridMap } from "./map.js";
import { DARK } from "./state.js";

const MARGIN = 14;

export class CloseUp {
  #element = byId("close-up");

  constructor(map, onClick) {
    this.map = map;
    this.inset = new GridMap(byId("close-up-map"), map.scene, { isInset: true });
    this.#element.onclick = () => onClick(this.area);
  }

  refresh() {
    const { view, scene } = this.map;
    const wanted = view && !scene.chosen && scene.state.darkBuses.length <= CROWD;
    this.area = wanted ? scene.state.worstArea() : [];
    const isLegible = (bus) => view.scale >= DETAIL * unit() && view.holds(...view.at(bus), 0);
    this.#element.hidden = !this.area.length || this.area.some(isLegible);
    if (this.#element.hidden) return;
    setText(this.#element.firstElementChild, `Close-up: ${counted(this.area.length, "bus")}`);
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
          const x = view.xOf(bus) - left,
            y = view.yOf(bus) - top,
            clear = flags & DARK ? 60 : 0;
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
