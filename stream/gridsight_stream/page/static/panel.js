// Beside the map: what went dark, what caused it, what to do, what is at risk and what changed.

import { byId, capitalized, counted, fill, make, number, timeOf } from "./dom.js";
import { islandColour } from "./glyphs.js";
import { busList, elementRow, heading, list, note, row } from "./rows.js";
import { FAILED } from "./state.js";

function eventRow(state, { text, time, type, id, good, alert, times }) {
  const onLink = type === "branch" || type === "switch" || type === "equipment";
  const [whenGood, whenBad] = alert ? ["", "dark"] : onLink ? ["line", "open"] : ["bus", "failed"];
  const glyph = type === "area" ? "foreign" : good ? whenGood : whenBad;
  return row({
    glyph,
    text: capitalized(text),
    aside: times > 1 ? `${number(times)} times, last ${timeOf(time)}` : timeOf(time),
    target: state.model.find(type, id),
  });
}

function islandRow({ model }, { id, buses, watched }) {
  const names = buses.slice(0, 4).map((bus) => model.busNames[bus] || model.busIds[bus]);
  const aside = `${watched ? "" : "not watched, "}${counted(buses.length, "bus")}, island ${id}`;
  const target = { type: "island", row: id };
  return row({ glyph: "dark", tint: islandColour(id), text: names.join(", "), aside, target });
}

function darkStations(state) {
  const watched = new Set(state.watchedDarkBuses.map((node) => state.model.stationOf[node]));
  const stations = state.byStation(state.darkBuses);
  stations.sort(([a], [b]) => watched.has(b) - watched.has(a));
  return list("stations", stations, 3, ([station, count]) =>
    row({
      glyph: "dark",
      text: `Substation ${state.model.stationNames[station]}`,
      aside: `${watched.has(station) ? "" : "not watched, "}${counted(count, "bus")}`,
      target: { type: "station", row: station },
    }),
  );
}

/** What is out of service at the unobservable buses: the best lead when the cause was not seen. */
function suspects(state) {
  const { model } = state;
  const dark = new Set(state.darkBuses.map((bus) => model.siteOf(bus)));
  const touchesDark = (element) =>
    model.busesOf(element).some((bus) => dark.has(model.siteOf(bus)));
  // Many switches of a substation are open by design.
  const open = state.openLinks.filter((link) => !model.hasStations || link < model.branchCount);
  const failedPoints = state.lostPoints.filter((point) => state.point[point] & FAILED);
  return Object.entries({ device: state.lostDevices, point: failedPoints, link: open })
    .flatMap(([type, rows]) => rows.map((row) => ({ type, row })))
    .filter(touchesDark);
}

function incident(state) {
  const { incident: open, verdict } = state.sections;
  if (!open && !verdict.unobservable) return [];
  const parts = [
    open ? heading("Incident", `since ${timeOf(open.since)}`) : heading("No incident is open"),
  ];
  if (open?.recovered) {
    parts.push(note("It has recovered, and resolves if that lasts."));
  }
  if (open && !open.seenOpening) {
    parts.push(note("Its first cause is only on the alerts topic."));
  }
  if (open?.causes.length) {
    parts.push(list("causes", open.causes, 2, (cause) => eventRow(state, cause), open.causeCount));
  }
  if (!open?.seenOpening || !open.causes.length) {
    const found = suspects(state);
    if (found.length) {
      parts.push(make("h4", {}, "Out of service at these buses"));
      parts.push(list("suspects", found, 3, (element) => elementRow(state, element)));
    } else if (open?.seenOpening)
      parts.push(note("No event caused it: the point list leaves these buses unobservable."));
  }
  if (verdict.unobservable) {
    parts.push(make("h4", {}, "Unobservable"));
    if (state.model.hasStations) parts.push(darkStations(state));
    else parts.push(list("islands", state.darkIslands, 3, (island) => islandRow(state, island)));
  }
  return parts;
}

function repairRow({ model }, { text, type, id, missing }) {
  const aside = missing ? `leaves ${number(missing)} missing` : "restores the grid";
  return row({ glyph: "repair", text: capitalized(text), aside, target: model.find(type, id) });
}

function remedies(state) {
  const { verdict, suggestions, repairs } = state.sections;
  if (!verdict.missing) return [];
  const suggestionRow = ({ text, type, id, cost }) =>
    row({
      glyph: "suggested",
      text: capitalized(text.replace(/^the /, "")),
      aside: `cost ${number(cost)}`,
      target: state.model.find(type, id),
    });
  const [short, elsewhere] = [verdict.shortfall, verdict.suggestedElsewhere];
  return [
    heading("What to do"),
    repairs.length > 0 && make("h4", {}, "Repair"),
    list("repairs", repairs, 2, (repair) => repairRow(state, repair), null),
    verdict.offered > 0 &&
      make(
        "h4",
        {},
        `${repairs.length ? "Or add" : "Add"} ${counted(verdict.offered, "pseudo-measurement")}`,
      ),
    list("suggestions", suggestions, 3, suggestionRow, verdict.offered),
    elsewhere > 0 && note(`Other areas are to add ${counted(elsewhere, "pseudo-measurement")}.`),
    short > 0 && note(`The pseudo-measurements on offer fall ${number(short)} short.`),
  ];
}

function reactive(state) {
  const buses = state.noVoltageBuses;
  if (!buses.length) return [];
  return [
    heading("Voltage unobservable", counted(state.noVoltageCount, "bus")),
    busList("voltages", state, buses, 2, "noVoltage"),
  ];
}

function atRisk(state) {
  const { risk, verdict } = state.sections;
  if (!risk) return [];
  const deviceRow = ({ id, darkens, atLeast }) =>
    row({
      glyph: "critical",
      text: id,
      aside:
        darkens > 0
          ? `would darken ${atLeast ? "at least " : ""}${counted(darkens, "bus")}`
          : "would split an island",
      target: state.model.find("device", id),
    });
  const branchRow = (id) =>
    elementRow(state, state.model.find("branch", id), "a trip would cost observability");
  const weak = [
    risk.fragileCount &&
      `One lost point would hide the flow on any of ${counted(risk.fragileCount, "fragile branch")}.`,
    risk.setCount &&
      `In ${counted(risk.setCount, "critical set")}, bad data can be noticed but not located.`,
  ].filter(Boolean);
  return [
    heading(
      "At risk",
      `${counted(risk.pointCount, "critical point")}, ${counted(risk.deviceCount, "device")}`,
    ),
    risk.missing !== verdict.missing && note("From before the latest changes; being updated."),
    list("devices", risk.devices, verdict.missing ? 2 : 6, deviceRow, risk.deviceCount),
    risk.branchCount > 0 && make("h4", {}, counted(risk.branchCount, "critical branch")),
    list("branches", risk.branches, verdict.missing ? 1 : 3, branchRow, risk.branchCount),
    weak.length > 0 && note(weak.join(" ")),
  ];
}

function changes(state) {
  const { changes: entries } = state.sections;
  const rows = entries.map((entry) => eventRow(state, entry));
  return [heading("Recent changes"), ...(rows.length ? rows : [note("None yet.")])];
}

export function showPanel(state) {
  for (const [id, build] of Object.entries({
    incident,
    remedies,
    reactive,
    risk: atRisk,
    changes,
  })) {
    fill(byId(id), build(state));
  }
}
