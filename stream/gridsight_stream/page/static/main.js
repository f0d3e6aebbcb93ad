// Ties the feed, the map and the panel together.

import { showShades } from "./accuracy.js";
import { fromAddress, putInAddress } from "./address.js";
import { AllGrids } from "./all-grids.js";
import { CloseUp } from "./close-up.js";
import { showDetails } from "./details.js";
import { showStation } from "./diagram.js";
import { byId, counted, fill, make, setText } from "./dom.js";
import { ask, Feed } from "./feed.js";
import { Follower } from "./follower.js";
import { listen } from "./gestures.js";
import { listenForKeys } from "./keys.js";
import { showLegend } from "./legend.js";
import { GridMap } from "./map.js";
import { showPanel } from "./panel.js";
import { covered, showPointers } from "./pointers.js";
import { unfolded } from "./rows.js";
import { offerSearch } from "./search.js";
import { Tables } from "./tables.js";
import { Timeline } from "./timeline.js";
import { showVerdict } from "./verdict.js";

const allGrids = new AllGrids();

async function chooseGrid() {
  for (;;) {
    try {
      const [grids] = await ask("_page/grids");
      const grid = fromAddress("grid") ?? (grids.find(({ why }) => !why) ?? grids[0]).name;
      const names = new Set([...grids.map(({ name }) => name), grid]);
      byId("grids").append(
        ...[...names].map((name) => make("option", { value: name, selected: name === grid }, name)),
      );
      byId("grids").onchange = ({ target }) =>
        (location.search = new URLSearchParams({ grid: target.value }));
      return grid;
    } catch {
      showVerdict("", { trouble: "No contact with the service" }, allGrids);
      await new Promise((wake) => setTimeout(wake, 2000));
    }
  }
}

const grid = await chooseGrid();
const linked = fromAddress("pocket");
// The browser tests read these two.
export const scene = {
  state: null,
  chosen: linked === null ? null : { type: "pocket", row: linked, fly: true },
  card: null,
  preview: null,
  showRisk: fromAddress("risk") !== null,
  showAccuracy: fromAddress("accuracy") !== null,
};
export const map = new GridMap(byId("map"), scene);
const closeUp = new CloseUp(map, choose);
const feed = new Feed(grid, wanted, update);
feed.at = fromAddress("at");
const tables = new Tables(feed);
const timeline = new Timeline(grid, goTo);
const questions = new Follower(`${feed.path}/questions`, (first) => {
  show(true);
  if (first && scene.preview && scene.chosen.fly) flyToChoice();
});
let pointedAt = null;

const keyOf = (element) => (element ? `${element.type}:${element.row}` : "");

/** What the service is to describe, besides the map and the panel. */
function wanted() {
  const { chosen, state, showAccuracy } = scene;
  const diagram = chosen && state?.sections.diagram;
  return {
    ...(chosen?.type === "pocket" ? { pocket: chosen.row } : { element: keyOf(chosen) }),
    tip: keyOf(pointedAt?.element),
    station: diagram ? `station:${diagram.station}` : "",
    unfolded: JSON.stringify(Object.fromEntries(unfolded)),
    ...(showAccuracy && { accuracy: "" }),
  };
}

function askAboutCard() {
  const { state, chosen } = scene;
  const { card } = state.sections;
  scene.card = chosen && feed.isAnswered && keyOf(card?.of) === keyOf(chosen) ? card : null;
  const { element, unfolded } = wanted();
  const subject = JSON.stringify([element, feed.query, scene.card?.why, scene.card?.preview]);
  const question = { subject, query: { ...feed.query, element, unfolded }, revision: state.revision };
  questions.follow(scene.card?.why || scene.card?.preview ? question : null);
  scene.preview = questions.answer?.preview ?? null;
}

function show(mapChanged) {
  if (!scene.state) return;
  const { model, sections } = scene.state;
  const hadPreview = scene.preview;
  askAboutCard();
  showPanel(scene.state);
  showDetails(scene, questions);
  tables.show();
  byId("risk-layer").hidden = !sections.offers.risk;
  const sizes = [
    [model.mapBuses.length, model.hasStations ? "substation" : "bus"],
    [model.branchCount, "branch"],
    [model.sizes.point, "point"],
  ];
  setText(byId("size"), sizes.map((size) => counted(...size)).join(" · "));
  const waiting = feed.layoutFailed
    ? "The layout failed: see the service's log."
    : "Laying out the grid…";
  setText(byId("map-note"), model.places ? "" : waiting);
  showStation(scene);
  if (mapChanged || hadPreview !== scene.preview) map.refresh();
  if (scene.card && !scene.chosen.hasCard) openCard();
  if (scene.card && map.view && scene.chosen.fly && !scene.chosen.hasFlown) flyToChoice();
  showOverlays(mapChanged);
  showTip();
  showLegend(scene, questions.isOld);
  showShades(scene);
}

function showOverlays(mapChanged) {
  if (!scene.state) return;
  closeUp.refresh(mapChanged);
  showPointers(map, scene.state.sections.marks, scene.chosen?.row);
}

function update(mapChanged) {
  showVerdict(grid, feed, allGrids);
  if (!feed.state?.sections.verdict) return;
  if (feed.state !== scene.state) {
    // Rows mean nothing in another model.
    if (scene.chosen?.type !== "pocket") scene.chosen = null;
    [scene.state, pointedAt] = [feed.state, null];
  }
  show(mapChanged);
  searchAgain();
}

function openCard() {
  const details = byId("details");
  scene.chosen.hasCard = true;
  details.scrollTop = 0;
  if (scene.chosen.takesFocus) details.focus({ preventScroll: true });
  if (!byId("station").contains(document.activeElement)) details.scrollIntoView({ block: "nearest" });
}

function flyToChoice() {
  const { chosen, card, preview } = scene;
  const buses = [...card.buses, ...(preview?.goesDark ?? []), ...(preview?.losesSupply ?? [])];
  const { left, bottom } = covered(map.element);
  chosen.hasFlown = true;
  if (buses.length) map.flyTo(buses, left, bottom);
}

function choose(element, fly = true, takesFocus = false) {
  if (!scene.state) return;
  scene.chosen = element && { type: element.type, row: element.row, fly, takesFocus };
  putInAddress({ grid, pocket: element?.type === "pocket" ? element.row : null });
  for (const name of unfolded.keys()) if (/^(card|why|preview)\//.test(name)) unfolded.delete(name);
  if (takesFocus || (!element && document.activeElement.closest("#details, #station")))
    map.element.focus({ preventScroll: true });
  feed.askNow();
  show(true);
}

/** To a moment in the past, or with null to the present. */
function goTo(time, pocket) {
  feed.at = time === null ? null : new Date(time).toISOString();
  putInAddress({ grid, at: feed.at });
  if (pocket) choose({ type: "pocket", row: pocket });
  else if (scene.chosen?.type === "pocket") choose(null);
  feed.askNow();
  showHeader();
}

function showHeader() {
  showVerdict(grid, feed, allGrids);
  const live = allGrids.summaries.find(({ name }) => name === grid);
  timeline.show(feed.at ? Date.parse(feed.at) || (feed.state?.at ?? null) : null, live?.words);
}

function hover(element, x, y) {
  const isNew = keyOf(element) !== keyOf(pointedAt?.element);
  pointedAt = element && { element, x, y };
  map.element.classList.toggle("over-element", Boolean(element));
  if (element && isNew) feed.askNow();
  showTip();
}

function showTip() {
  const [tip, said] = [byId("tip"), scene.state?.sections.tip];
  tip.hidden = !pointedAt || keyOf(said?.of) !== keyOf(pointedAt.element) || Boolean(feed.trouble);
  if (tip.hidden) return;
  const { x, y } = pointedAt;
  fill(tip, said.lines.map((line) => make("p", {}, line)));
  tip.style.left = `${Math.max(0, Math.min(x + 14, map.element.clientWidth - tip.offsetWidth))}px`;
  tip.style.top = `${Math.min(y + 18, map.element.clientHeight - tip.offsetHeight)}px`;
}

document.addEventListener("click", ({ target }) => {
  const { type, row, list, length } = target.closest("button, #station [data-type]")?.dataset ?? {};
  const element = { type, row: type === "pocket" ? row : Number(row) };
  if (type) choose(element, true, Boolean(target.closest("dialog, #pointers")));
  if (target.closest(".close")) choose(null);
  if (target.closest(".whole")) choose(null), map.flyTo(null);
  if (list) {
    Number(length) ? unfolded.set(list, Number(length)) : unfolded.delete(list);
    feed.askNow();
  }
});
byId("zoom-in").onclick = () => map.zoom(1.6);
byId("zoom-out").onclick = () => map.zoom(1 / 1.6);
for (const [name, key] of Object.entries({ risk: "showRisk", accuracy: "showAccuracy" })) {
  byId(`show-${name}`).checked = scene[key];
  byId(`show-${name}`).onchange = ({ target }) => {
    scene[key] = target.checked;
    putInAddress({ [name]: target.checked ? "" : null });
    feed.askNow();
    show(true);
  };
}
map.onRest = () => showOverlays(true);
new ResizeObserver(() => requestAnimationFrame(() => show(true))).observe(map.element);
listen(map, {
  onClick: (element) => choose(element, scene.state?.model.hasStations),
  onHover: hover,
});
listenForKeys(map, () => choose(null));
const searchAgain = offerSearch(feed, (element) => choose(element, true, true));

// The verdict has its own timer, so that it goes grey even while a request hangs.
setInterval(showHeader, 500);
document.addEventListener("visibilitychange", showHeader);
allGrids.run(showHeader);
feed.run();
