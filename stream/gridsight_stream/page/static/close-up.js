// Nobody zooms a wall display. So an inset shows the worst area whenever the map itself does not,
// and in a node-breaker model the diagram of the worst substation.

import { byId, setText, unit } from "./dom.js";
import { showDiagram } from "./diagram.js";
import { DETAIL } from "./draw-marks.js";
import { GridMap } from "./map.js";
import { DARK } from "./state.js";

const MARGIN = 14;

export class CloseUp {
  #element = byId("close-up");

  constructor(map, onClick) {
    this.map = map;
    this.inset = new GridMap(byId("close-up-map"), map.scene, { isInset: true });
    this.#element.onclick = () => onClick(map.scene.state.sections.marks.closeUp.target);
  }

  refresh(mapChanged) {
    const { view, scene } = this.map;
    const { marks, diagram, card } = scene.state.sections;
    const worst = view && !scene.chosen && !card && marks.closeUp;
    const isLegible = (bus) => view.scale >= DETAIL * unit() && view.holds(...view.at(bus), 0);
    const wasHidden = this.#element.hidden;
    this.#element.classList.toggle("of-station", scene.state.model.hasStations);
    this.#element.hidden = !worst || Boolean(worst.buses?.some(isLegible));
    if (this.#element.hidden) return;
    let isWhole = true;
    if (mapChanged || wasHidden) this.#takeEmptiestCorner(view, scene.state);
    if (diagram) isWhole = showDiagram(byId("close-up-diagram"), scene, diagram, { nodes: worst.nodes, mustFit: true });
    else if (mapChanged || wasHidden) this.inset.jumpTo(worst.buses);
    setText(this.#element.firstElementChild, `${isWhole ? "" : "Part of "}${worst.caption}`);
  }

  #takeEmptiestCorner(view, state) {
    const { offsetWidth: width, offsetHeight: height, style } = this.#element;
    const buses = [...state.model.mapBuses, ...state.model.onePerSite(state.darkBuses)];
    const lefts = [MARGIN, view.width - width - MARGIN];
    const corners = [MARGIN, view.height - height - MARGIN].flatMap((top) =>
      lefts.map((left) => {
        let covered = 0;
        for (const bus of buses) {
          const flags = state.bus[bus];
          const x = view.xOf(bus) - left,
            y = view.yOf(bus) - top,
            clear = flags & DARK ? 60 : 0;
          if (x > -clear && y > -clear && x < width + clear && y < height + clear) {
            covered += flags & DARK ? state.bus.length : 1;
          }
        }
        return { left, top, covered };
      }),
    );
    const { left, top } = corners.sort((a, b) => a.covered - b.covered)[0];
    Object.assign(style, { left: `${left}px`, top: `${top}px` });
  }
}
