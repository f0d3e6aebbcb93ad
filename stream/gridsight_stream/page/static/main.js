// Ties the feed, the map and the panel together.

import { AccuracyLayer } from "./accuracy.js";
import { CloseUp } from "./close-up.js";
import { showDetails } from "./details.js";
import { showStation } from "./diagram.js";
import { byId, counted, make, setText } from "./dom.js";
import { ask, Feed } from "./feed.js";
import { listen } from "./gestures.js";
import { showLegend } from "./legend.js";
import { GridMap } from "./map.js";
import { showPanel } from "./panel.js";
import { Previewer } from "./preview.js";
import { unfolded } from "./rows.js";
import { offerSearch } from "./search.js";
import { showVerdict } from "./verdict.js";

const address = new URLSearchParams(location.search);

async function chooseGrid() {
  for (;;) {
    try {
      const [{ grids }] = await ask("api/grids");
      const grid = address.get("grid") ?? (grids.find(({ status }) => status) ?? grids[0]).name;
      const names = new Set([...grids.map(({ name }) => name), grid]);
      byId("grids").append(
        ...[...names].map((name) => make("option", { value: name, selected: name === grid }, name)),
      );
      byId("grids").onchange = ({ target }) =>
        (location.search = new URLSearchParams({ grid: target.value }));
      return grid;
    } catch {
      showVerdict("", { trouble: "No contact with the service" });
      await new Promise((wake) => setTimeout(wake, 2000));
    }
  }
}

const grid = await chooseGrid();
// The browser tests read these two.
export const scene = { state: null, chosen: null, preview: null, showRisk: address.has("risk") };
export const map = new GridMap(byId("map"), scene);
const closeUp = new CloseUp(map, (buses, station) => {
  if (station === undefined) map.flyTo(buses);
  else choose({ type: "station", row: station });
  closeUp.refresh();
});
scene.accuracy = new AccuracyLayer(grid, scene, () => show(true));
const feed = new Feed(grid, update);
const previewer = new Previewer(grid, scene, (first) => {
  show(true);
  if (first && scene.chosen.fly) flyToChoice();
});

function show(mapChanged) {
  const { model, sections } = scene.state;
  showPanel(scene.state);
  showDetails(scene);
  byId("risk-layer").hidden = !sections.risk;
  const sizes = [
    [model.mapBuses.length, model.hasStations ? "substation" : "bus"],
    [model.branchCount, "branch"],
    [model.pointIds.length, "point"],
  ];
  setText(byId("size"), sizes.map((size) => counted(...size)).join(" · "));
  const waiting = feed.layoutFailed
    ? "The layout failed: see the service's log."
    : "Laying out the grid…";
  setText(byId("map-note"), model.places ? "" : waiting);
  if (mapChanged) {
    showStation(scene);
    map.refresh();
    closeUp.refresh();
  }
  showLegend(scene);
}

function update(mapChanged) {
  showVerdict(grid, feed);
  if (!feed.state?.sections.verdict) return;
  if (feed.state !== scene.state) Object.assign(scene, { state: feed.state, chosen: null });
  if (scene.chosen?.type === "island" && !withBuses(scene.chosen)) scene.chosen = null;
  previewer.update(mapChanged);
  const hadNoMap = !map.view;
  show(mapChanged);
  if (hadNoMap && scene.chosen?.fly) flyToChoice();
}

/** Brings a chosen island's buses up to date. Undefined if it is no longer unobservable. */
function withBuses(island) {
  return (island.buses = scene.state.darkIslands.find(({ id }) => id === island.row)?.buses);
}

function flyToChoice() {
  const { state, chosen, preview } = scene;
  const buses = [...(chosen.buses ?? state.model.busesOf(chosen)), ...(preview?.goesDark ?? [])];
  const covered = byId("details").getBoundingClientRect().right;
  const left = covered < map.element.clientWidth / 2 ? covered : 0;
  map.flyTo(buses, left, byId("station").offsetHeight);
}

function choose(element, fly = true) {
  if (!scene.state) return;
  scene.chosen = element && { ...element, fly };
  if (element?.type === "island" && !withBuses(scene.chosen)) scene.chosen = null;
  previewer.restart();
  show(true);
  if (scene.chosen && fly) flyToChoice();
}

function hover(element, x, y) {
  const tip = byId("tip");
  tip.hidden = !element;
  map.element.classList.toggle("over-element", Boolean(element));
  if (!element) return;
  const { model } = scene.state;
  setText(
    tip,
    `${model.kindOf(element)} ${model.nameOf(element)}: ${scene.state.describe(element)[0]}` +
      scene.accuracy.describe(element),
  );
  tip.style.left = `${Math.max(0, Math.min(x + 14, map.element.clientWidth - tip.offsetWidth))}px`;
  tip.style.top = `${Math.min(y + 18, map.element.clientHeight - tip.offsetHeight)}px`;
}

document.addEventListener("click", ({ target }) => {
  const { type, row, list } = target.closest("button.row, #station [data-type]")?.dataset ?? {};
  if (type) choose({ type, row: Number(row) });
  if (target.closest(".close")) choose(null);
  if (list) {
    if (!unfolded.delete(list)) unfolded.add(list);
    show(false);
  }
});
document.addEventListener("keydown", ({ key }) => key === "Escape" && choose(null));
byId("zoom-in").onclick = () => map.zoom(1.6);
byId("zoom-out").onclick = () => map.zoom(1 / 1.6);
byId("whole").onclick = () => (choose(null), map.flyTo(null));
byId("show-risk").checked = scene.showRisk;
byId("show-risk").onchange = ({ target }) => ((scene.showRisk = target.checked), show(true));
map.onRest = () => closeUp.refresh();
addEventListener("resize", () => scene.state && show(true));
listen(map, {
  onClick: (element) => choose(element, scene.state?.model.hasStations),
  onHover: hover,
});
offerSearch(scene, choose);

// The verdict has its own timer, so that it goes grey even while a request hangs.
setInterval(() => showVerdict(grid, feed), 500);
document.addEventListener("visibilitychange", () => showVerdict(grid, feed));
feed.run();
