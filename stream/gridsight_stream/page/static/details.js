// The card for the chosen element: its state, what it is tied to, and what its loss would do.

import { megawatts } from "./accuracy.js";
import { byId, capitalized, counted, fill, make, number } from "./dom.js";
import { elementRow, heading, list, note, row } from "./rows.js";

const elements = (type, rows) => rows.map((row) => ({ type, row }));

function related(model, { type, row, buses }) {
  if (type === "island") return { Buses: elements("bus", buses) };
  if (type === "device") return { Points: elements("point", model.pointsOf(row)) };
  if (type === "point") {
    const device = model.pointDevice[row];
    const kind = model.kinds[model.pointKind[row]].name.replace("_", " ");
    const measured = model.measuredBy(row);
    return {
      [`${kind} of`]: measured ? [measured] : [],
      Device: elements("device", device < 0 ? [] : [device]),
    };
  }
  const links = type === "bus" ? model.linksAt(row) : [];
  const points = type === "bus" ? model.pointsAt(row) : model.pointsOn(row);
  const here = links.flatMap(model.pointsOn).filter((point) => model.sitesOf(point)[0] === row);
  const devices = new Set([...points, ...here].map((point) => model.pointDevice[point]));
  return {
    Between: type === "link" ? elements("bus", model.endsOf(row)) : [],
    Points: elements("point", points),
    Devices: elements(
      "device",
      [...devices].filter((device) => device >= 0),
    ),
    "Branches and switches": elements("link", links),
  };
}

function outcome({ error, missing, missingBefore, goesDark, losesSupply, noVoltage, worst }) {
  if (error) return `No preview: ${error}.`;
  if (missing === undefined) return "Working it out…";
  const effects = [
    goesDark.length && `${counted(goesDark.length, "bus")} would become unobservable.`,
    losesSupply.length && `${counted(losesSupply.length, "bus")} would lose supply.`,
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

function previewBox(state, type, preview) {
  const busRow = (bus) =>
    row({
      glyph: "preview",
      text: state.model.nameOf({ type: "bus", row: bus }),
      target: { type: "bus", row: bus },
    });
  return make(
    "div",
    { id: "preview" },
    heading(type === "link" ? "If it opened" : "If it failed", "a preview"),
    make("p", {}, outcome(preview)),
    list("darkened", preview.goesDark ?? [], 4, busRow),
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
  const groups = Object.entries(related(model, chosen)).filter(([, members]) => members.length);
  fill(
    byId("details"),
    make("button", { className: "close", ariaLabel: "Close" }, "×"),
    make("h2", {}, capitalized(title)),
    note(capitalized(isIsland ? "unobservable" : state.describe(chosen)[0]) + accuracy.describe(chosen)),
    preview && previewBox(state, chosen.type, preview),
    groups.flatMap(([name, members]) => [
      heading(name),
      list(`of-${name.split(" ")[0]}`, members, 6, (element) => elementRow(state, element)),
    ]),
  );
}
