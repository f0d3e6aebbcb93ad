// The card for the chosen element: its state, what it is tied to, and what its loss would do.

import { megawatts } from "./accuracy.js";
import { byId, capitalized, counted, fill, make, number } from "./dom.js";
import { eventFor } from "./preview.js";
import { busList, elementRow, heading, list, note } from "./rows.js";
import { UNUSABLE } from "./state.js";

const elements = (type, rows) => rows.map((row) => ({ type, row }));

const devicesOf = (model, points) =>
  elements("device", [...new Set(points.map((point) => model.pointDevice[point]))]).filter(
    ({ row }) => row >= 0,
  );

function inStation(state, station) {
  const { model } = state;
  const nodes = model.nodesIn(station);
  const links = [...new Set(nodes.flatMap(model.linksAt))];
  const equipment = nodes.flatMap(model.equipmentAt);
  const points = [
    ...nodes.flatMap(model.pointsAt),
    ...equipment.flatMap(model.pointsOnEquipment),
    ...links.flatMap(model.pointsOn).filter((p) => model.siteOf(model.sitesOf(p)[0]) === station),
  ];
  const isLost = (point) => state.point[point] & UNUSABLE && !model.pointPseudo[point];
  return {
    Devices: devicesOf(model, points),
    "Lost points": elements("point", points.filter(isLost)),
    Branches: elements(
      "link",
      links.filter((link) => link < model.branchCount),
    ),
    Equipment: elements("equipment", equipment),
  };
}

function related(state, { type, row, buses }) {
  const { model } = state;
  if (type === "station") return inStation(state, row);
  if (type === "island") return { Buses: elements("bus", buses) };
  if (type === "device") return { Points: elements("point", model.pointsOf(row)) };
  if (type === "point") {
    const device = model.pointDevice[row];
    const kind = model.kinds[model.pointKind[row]].name.replaceAll("_", " ");
    const measured = model.measuredBy(row);
    return {
      [`${kind} of`]: measured ? [measured] : [],
      Device: elements("device", device < 0 ? [] : [device]),
    };
  }
  const links = type === "bus" ? model.linksAt(row) : [];
  const points = model.metersOf({ type, row });
  const equipment = type === "bus" ? model.equipmentAt(row) : [];
  const here = links.flatMap(model.pointsOn).filter((point) => model.sitesOf(point)[0] === row);
  return {
    Between: type === "link" ? elements("bus", model.endsOf(row)) : [],
    At: type === "equipment" ? elements("bus", [model.equipmentBus[row]]) : [],
    Points: elements("point", points),
    Devices: devicesOf(model, [...points, ...here, ...equipment.flatMap(model.pointsOnEquipment)]),
    Equipment: elements("equipment", equipment),
    "Branches and switches": elements("link", links),
  };
}

function outcome(state, { error, missing, missingBefore, worst, ...changes }) {
  if (error) return `No preview: ${error}.`;
  if (missing === undefined) return "Working it out…";
  const [goesDark, losesSupply, noVoltage] = ["goesDark", "losesSupply", "noVoltage"].map(
    (name) => state.electricalBuses(changes[name]).length,
  );
  const effects = [
    goesDark && `${counted(goesDark, "bus")} would become unobservable.`,
    losesSupply && `${counted(losesSupply, "bus")} would lose supply.`,
    noVoltage && `The voltage at ${counted(noVoltage, "bus")} would become unobservable.`,
    missing !== missingBefore &&
      `Missing measurements would go from ${number(missingBefore)} to ${number(missing)}.`,
  ].filter(Boolean);
  const stays = missing
    ? "No further bus would become unobservable."
    : "The grid would stay observable.";
  const weakest = worst?.branch
    ? ` The worst error would be ${megawatts(worst.sigma)}, on branch ${worst.branch}.`
    : "";
  return (effects.join(" ") || stays) + weakest;
}

function supposition({ type, connected }) {
  if (type === "equipment") return `If it were ${connected ? "connected" : "disconnected"}`;
  return type === "branch" || type === "switch" ? "If it opened" : "If it failed";
}

function previewBox(state, chosen, preview) {
  return make(
    "div",
    { id: "preview" },
    heading(supposition(eventFor(state, chosen)), "a preview"),
    make("p", {}, outcome(state, preview)),
    busList("darkened", state, preview.goesDark ?? [], 4, "preview"),
  );
}

export function showDetails({ state, chosen, preview, accuracy }) {
  byId("details").hidden = !chosen;
  if (!chosen) return;
  const { model } = state;
  const isIsland = chosen.type === "island";
  const title = isIsland
    ? `island ${chosen.row}`
    : `${model.kindOf(chosen)} ${model.nameOf(chosen)}`;
  const Substation = elements("station", chosen.type === "station" ? [] : model.stationsOf(chosen));
  const groups = Object.entries({ Substation, ...related(state, chosen) }).filter(
    ([, members]) => members.length,
  );
  fill(
    byId("details"),
    make("button", { className: "close", ariaLabel: "Close" }, "×"),
    make("h2", {}, capitalized(title)),
    note(capitalized(isIsland ? "unobservable" : state.describe(chosen)[0]) + accuracy.describe(chosen)),
    preview && previewBox(state, chosen, preview),
    groups.flatMap(([name, members]) => [
      heading(name),
      list(`of-${name.split(" ")[0]}`, members, 6, (element) => elementRow(state, element)),
    ]),
  );
}
