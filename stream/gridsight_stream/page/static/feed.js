// Follows one grid by asking, twice a second, what has changed since the last answer.

import { capitalized } from "./dom.js";
import { Model } from "./model.js";
import { State } from "./state.js";

const [PAUSE, RETRY, PATIENCE, LOADING_PATIENCE] = [500, 1500, 4000, 600_000];
/** A long list or a moment in the past can take a while. The verdict goes grey meanwhile. */
const ANSWER_PATIENCE = 30_000;
/** Milliseconds after which an answer no longer counts as the present. */
export const SHELF_LIFE = 5000;

export const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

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
  if (error.reason) return capitalized(error.reason);
  return error.status === 409 ? "The model is being reloaded" : "No contact with the service";
}

export class Feed {
  state = null;
  heardAt = null;
  /** Seconds since the grid's last event, or null before any. */
  silence = null;
  layoutFailed = false;
  /** The moment in the past that is wanted, in ISO 8601. */
  at = null;
  #answeredAt = null;
  #isWantedNow = false;
  #wake = () => {};
  #cursor = "";
  #trouble = "Connecting";

  /** `onChange` is told whether the map has changed. */
  constructor(grid, wanted, onChange) {
    this.path = `_page/grids/${encodeURIComponent(grid)}`;
    Object.assign(this, { wanted, onChange });
  }

  /** What every request for rows must say. */
  get query() {
    return { map_model: this.state?.model.map_model ?? "", ...(this.at && { at: this.at }) };
  }

  /** Whether the latest answer or refusal is about the moment that is wanted. */
  get isAnswered() {
    return this.at === this.#answeredAt;
  }

  /** What is wanted has changed. */
  askNow() {
    this.#isWantedNow = true;
    this.#wake();
  }

  /** Why the state cannot be trusted, or null. It holds even if `run` is stuck or was asleep. */
  get trouble() {
    if (!this.isAnswered) return this.at ? "Reading the history" : "Connecting";
    return (
      this.#trouble ?? (Math.abs(Date.now() - this.heardAt) > SHELF_LIFE ? troubleOf({}) : null)
    );
  }

  async run() {
    for (;;) {
      let mapChanged = false;
      const { at } = this;
      this.#isWantedNow = false;
      try {
        mapChanged = await this.#poll();
      } catch (error) {
        this.#trouble = troubleOf(error);
        this.#cursor = "";
      }
      this.#answeredAt = at;
      try {
        this.onChange(mapChanged);
      } catch (error) {
        this.#trouble = "This page has failed";
        reportError(error);
      }
      const woken = new Promise((wake) => (this.#wake = wake));
      if (!this.#isWantedNow) await Promise.race([woken, sleep(this.#trouble ? RETRY : PAUSE)]);
    }
  }

  async #poll() {
    const askedAt = Date.now();
    const { query } = this;
    const asked = { ...query, ...this.wanted(), since: this.#cursor };
    const [answer, headers] = await ask(`${this.path}/changes`, asked, ANSWER_PATIENCE);
    if (answer.map_model !== this.state?.model.map_model) {
      const [elements] = await ask(
        `${this.path}/elements`,
        { ...query, map_model: answer.map_model },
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
          { ...this.query, map_model: model.map_model },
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
