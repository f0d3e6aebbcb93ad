import { byId, make } from "./dom.js";
import { icon } from "./glyphs.js";

let shown = "";

/** The rarer marks are explained only while they are on the map. */
export function showLegend({ state, showRisk, preview }, previewIsOld) {
  const drawn = (selector) => document.querySelector(`figure:not([hidden]) svg ${selector}`);
  const old = (isOld) => (isOld ? " (old)" : "");
  const risk = old(state.sections.offers.riskIsOld);
  const entries = [
    ["bus", "observable", true],
    ["dark", "unobservable", true],
    ["expected", "expected to be", state.sections.panel.expected.length],
    ["unknownFlow", "flow not known", state.darkBuses.length],
    ["apart", "separate island", state.apartBuses.length],
    ["foreign", "another area's", state.foreignBuses.length],
    ["dead", "de-energized", true],
    ["open", "open", true],
    ["closedSwitch", "closed breaker", drawn(".breaker")],
    ["openSwitch", "open breaker", drawn(".breaker")],
    ["disconnector", "disconnector", drawn(".disconnector")],
    ["otherSwitch", "switch, hollow if open", drawn(".switch:not(.breaker, .disconnector)")],
    ["meter", "meter", drawn(".meter")],
    ["doubted", "in doubt", state.sections.marks.doubted.length],
    ["failed", "lost point", true],
    ["repair", "repair first", state.repairPoints.length],
    ["suggested", "pseudo-measurement", true],
    ["noVoltage", "voltage unobservable", state.noVoltageBuses.length],
    ["critical", `critical point${risk}`, showRisk || drawn(".meter.critical")],
    ["criticalSet", `in a critical set${risk}`, (showRisk && state.criticalSetPoints.length) || drawn(".in-critical-set")],
    ["fragile", `fragile branch${risk}`, (showRisk && state.fragileLinks.length) || drawn(".fragile")],
    ["criticalBranch", `critical branch${risk}`, (showRisk && state.criticalLinks.length) || drawn(".feeder.critical")],
    ["preview", `would go dark${old(previewIsOld)}`, preview?.goesDark.length],
    ["losesSupply", `would lose supply${old(previewIsOld)}`, preview?.losesSupply.length],
  ].filter(([, , wanted]) => wanted);
  const names = entries.map(([, text]) => text).join();
  if (names === shown) return;
  shown = names;
  byId("legend").replaceChildren(
    ...entries.map(([glyph, text]) => make("li", {}, icon(glyph), text)),
  );
}
