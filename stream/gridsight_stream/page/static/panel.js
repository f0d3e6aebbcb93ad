// Beside the map: what went dark, what caused it, what to do, what is at risk and what changed.

import { byId, fill } from "./dom.js";
import { blocks } from "./rows.js";

let shown = {};

export function showPanel({ sections: { panel }, at }) {
  const minute = Math.floor(Date.now() / 60_000);
  if (shown.panel === panel && shown.minute === minute && shown.at === at) return;
  shown = { panel, minute, at };
  for (const [id, section] of Object.entries(panel)) fill(byId(id), blocks(section, at ?? Date.now()));
}
