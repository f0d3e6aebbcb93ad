// Asks the service what the loss of the chosen element would do.

import { ask } from "./feed.js";
import { FAILED, OPEN, SILENT, UNUSABLE } from "./state.js";

/** Milliseconds between two questions about one element, however fast the grid changes. */
const PAUSE = 2000;
const PATIENCE = 30_000;

/** The event to preview: the element's loss, or the switching of equipment. An area has none. */
export function eventFor(state, element) {
  const { type, row } = element;
  if (["bus", "island", "station"].includes(type) || state.sections.verdict.federation) return null;
  const id = state.model.ids[type][row];
  if (type === "equipment") return { type, id, connected: Boolean(state.equipment[row] & OPEN) };
  if (type === "link")
    return state.link[row] & OPEN ? null : { type: state.model.kindOf(element), id, closed: false };
  if (state[type][row] & (FAILED | SILENT | UNUSABLE)) return null;
  return { type: type === "point" ? "measurement" : "device", id, available: false };
}

export class Previewer {
  #outdated = false;
  #askedAt = 0;
  #busy = false;

  /** Keeps `scene.preview` true of `scene.chosen`. `onAnswer` is told if it is the first answer. */
  constructor(grid, scene, onAnswer) {
    Object.assign(this, { path: `api/grids/${encodeURIComponent(grid)}/whatif`, scene, onAnswer });
  }

  restart() {
    [this.scene.preview, this.#askedAt] = [null, 0];
    this.update(true);
  }

  /** Call it often. */
  update(stateChanged) {
    const { state, chosen } = this.scene;
    const event = chosen && eventFor(state, chosen);
    this.scene.preview = event ? (this.scene.preview ?? {}) : null;
    this.#outdated ||= stateChanged;
    if (event && this.#outdated && !this.#busy && Date.now() - this.#askedAt > PAUSE)
      this.#ask(event);
  }

  async #ask(event) {
    const { state, chosen } = this.scene;
    const rows = (ids) => ids.flatMap((id) => state.model.find("bus", id)?.row ?? []);
    [this.#outdated, this.#busy, this.#askedAt] = [false, true, Date.now()];
    let preview;
    try {
      const question = { events: JSON.stringify(event), report: false };
      const [{ missing, changes, rejected }] = await ask(this.path, question, PATIENCE);
      if (rejected.length) throw new Error(rejected[0].reason);
      preview = {
        missing,
        missingBefore: changes.missing_before,
        goesDark: rows(changes.goes_dark),
        losesSupply: rows(changes.loses_supply),
        worst: changes.worst_error,
        noVoltage: rows(changes.reactive_goes_dark),
      };
    } catch (error) {
      preview = { error: error.message };
      this.#outdated = true;
    }
    this.#busy = false;
    if (chosen !== this.scene.chosen || !this.scene.preview) return;
    const first = this.scene.preview.missing === undefined && !preview.error;
    this.scene.preview = preview;
    this.onAnswer(first);
  }
}
