// Follows one grid by asking, twice a second, what has changed since the last answer.

import { Model } from "./model.js";
import { State } from "./state.js";

const [PAUSE, RETRY, PATIENCE, LOADING_PATIENCE] = [500, 1500, 4000, 600_000];
/** Milliseconds after which an answer no longer counts as the present. */
const SHELF_LIFE = 5000;

const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

export async function ask(path, query = {}, patience = PATIENCE) {
  const signal = AbortSignal.timeout(patience);
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, { signal });
  if (response.ok) return [await response.json(), response.headers];
  const reason = await response.json().then(
    (body) => body.error,
    () => undefined,
  );
  throw Object.assign(new Error(reason ?? `HTTP ${response.status}`), {
    status: response.status,
    reason,
  });
}

function troubleOf(error) {
  if (error.status === 503 && error.reason)
    return "This worker does not own the grid, or is catching up";
  if (error.status === 404 && error.reason) return "The service has no grid of this name";
  return error.status === 409 ? "The model is being reloaded" : "No contact with the service";
}

export class Feed {
  state = null;
  heardAt = null;
  /** Seconds since the grid's last event, or null before any. */
  silence = null;
  layoutFailed = false;
  #cursor = "";
  #trouble = "Connecting";

  /** `onChange` is told whether the map has changed. */
  constructor(grid, onChange) {
    this.path = `_page/grids/${encodeURIComponent(grid)}`;
    this.onChange = onChange;
  }

  /** Why the state cannot be trusted, or null. It holds even if `run` is stuck or was asleep. */
  get trouble() {
    return (
      this.#trouble ?? (Math.abs(Date.now() - this.heardAt) > SHELF_LIFE ? troubleOf({}) : null)
    );
  }

  async run() {
    for (;;) {
      let mapChanged = false;
      try {
        mapChanged = await this.#poll();
      } catch (error) {
        this.#trouble = troubleOf(error);
        this.#cursor = "";
      }
      try {
        this.onChange(mapChanged);
      } catch (error) {
        this.#trouble = "This page has failed";
        reportError(error);
      }
      await sleep(this.#trouble ? RETRY : PAUSE);
    }
  }

  async #poll() {
    const askedAt = Date.now();
    const [answer, headers] = await ask(`${this.path}/changes`, { since: this.#cursor });
    if (answer.map_model !== this.state?.model.map_model) {
      const [elements] = await ask(
        `${this.path}/elements`,
        { map_model: answer.map_model },
        LOADING_PATIENCE,
      );
      this.state = new State(new Model(answer.map_model, elements));
      this.#place(this.state.model);
    }
    const mapChanged = this.state.apply(answer);
    this.silence = headers.has("Gridsight-Silence")
      ? Number(headers.get("Gridsight-Silence"))
      : null;
    [this.#cursor, this.#trouble, this.heardAt] = [answer.cursor, null, askedAt];
    return mapChanged;
  }

  /** The layout of a large grid takes seconds, and the verdict does not wait for it. */
  async #place(model) {
    while (model === this.state.model && !model.places) {
      try {
        const [places] = await ask(
          `${this.path}/positions`,
          { map_model: model.map_model },
          LOADING_PATIENCE,
        );
        model.place(places);
        this.layoutFailed = false;
      } catch (error) {
        this.layoutFailed = error.status === 500;
        await sleep(this.layoutFailed ? 30_000 : RETRY);
      }
    }
    this.onChange(true);
  }
}
