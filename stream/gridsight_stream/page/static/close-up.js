// Nobody zooms a wall display. So an inset shows the worst area whenever the map itself does not,
// and in a node-breaker model the diagram of the worst substation.

import { byId, counted, setText, unit } from "./dom.js";
import { showDiagram } from "./diagram.js";
import { CROWD, DETAIL } from "./draw-marks.js";
import { GridMap } from "./map.js";
import { DARK } from "./state.js";

const MARGIN = 14;

export class CloseUp {
  #element = byId("close-up");

  constructor(map, onClick) {
    this.map = map;
    this.inset = new GridMap(byId("close-up-map"), map.scene, { isInset: true });
    this.#element.onclick = () => onClick(this.area, this.station);
  }

  refresh() {
    const { view, scene } = this.map;
    const hasStations = Boolean(scene.state?.model.hasStations);
    this.#element.classList.toggle("of-station", hasStations);
    if (hasStations) return this.#showStation(view, scene);
    this.station = undefined;
    const wanted = view && !scene.chosen && scene.state.darkBuses.length <= CROWD;
    this.area = wanted ? scene.state.worstArea() : [];
    const isLegible = (bus) => view.scale >= DETAIL * unit() && view.holds(...view.at(bus), 0);
    this.#element.hidden = !this.area.length || this.area.some(isLegible);
    if (this.#element.hidden) return;
    setText(this.#element.firstElementChild, `Close-up: ${counted(this.area.length, "bus")}`);
    this.#takeEmptiestCorner(view, scene.state);
    this.inset.jumpTo(this.area);
  }

  #showStation(view, scene) {
    const { state } = scene;
    const dark = view && !scene.chosen ? state.byStation(state.watchedDarkBuses) : [];
    this.#element.hidden = !dark.length;
    if (this.#element.hidden) return;
    // Of those that are equally dark, one that has lost telemetry is nearer to the cause.
    const { model } = state;
    const struck = new Set(state.lostPoints.map((point) => model.siteOf(model.sitesOf(point)[0])));
    [this.station] =
      dark.find(([one, count]) => count === dark[0][1] && struck.has(one)) ?? dark[0];
    const others = dark.length > 1 ? `, one of ${counted(dark.length, "substation")} affected` : "";
    setText(this.#element.firstElementChild, `${model.stationNames[this.station]}${others}`);
    this.#takeEmptiestCorner(view, state);
    showDiagram(byId("close-up-diagram"), scene, this.station, { mustFit: true });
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
