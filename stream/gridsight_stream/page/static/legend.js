import { byId, make } from "./dom.js";
import { icon } from "./glyphs.js";

let shown = "";

/** The rarer marks are explained only while they are on the map. */
export function showLegend({ state, showRisk, preview }) {
  const hasDiagram = document.querySelector("figure:not([hidden]) svg") && state.model.hasStations;
  const entries = [
    ["bus", "observable", true],
    ["dark", "unobservable", true],
    ["unknownFlow", "flow not known", state.darkBuses.length],
    ["apart", "separate island", state.apartBuses.length],
    ["foreign", "another area's", state.foreignBuses.length],
    ["dead", "de-energized", true],
    ["open", "open", true],
    ["closedSwitch", "closed switch", hasDiagram],
    ["openSwitch", "open switch", hasDiagram],
    ["meter", "meter", hasDiagram],
    ["failed", "lost point", true],
    ["repair", "repair first", state.repairPoints.length],
    ["suggested", "pseudo-measurement", true],
    ["noVoltage", "voltage unobservable", state.noVoltageBuses.length],
    ["critical", "critical point", showRisk],
    ["criticalSet", "in a critical set", showRisk && state.criticalSetPoints.length],
    ["fragile", "fragile branch", showRisk && state.fragileLinks.length],
    ["criticalBranch", "critical branch", showRisk && state.criticalLinks.length],
    ["preview", "would go dark", preview?.goesDark?.length],
  ].filter(([, , wanted]) => wanted);
  const names = entries.map(([glyph]) => glyph).join();
  if (names === shown) return;
  shown = names;
  byId("legend").replaceChildren(
    ...entries.map(([glyph, text]) => make("li", {}, icon(glyph), text)),
  );
}
