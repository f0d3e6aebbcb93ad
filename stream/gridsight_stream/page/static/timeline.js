// @ts-check
// The pockets, outages and gaps of the last hours. Choosing a moment shows the grid as it was then.

import { byId, duration, fill, make, number, setText, timeOf } from "./dom.js";
import { Follower } from "./follower.js";
import { longer } from "./rows.js";

const [FIRST, TICKS] = [50, 4];
/** Milliseconds after which it is read again even if nothing seems to have changed. */
const REFRESH = 30_000;

/**
 * @typedef {{ id?: string, since: string, until: string | null }} Span
 * @typedef {Span & { where: string, why: string, expected: boolean }} Pocket
 * @typedef {object} Episodes
 * @property {string} since
 * @property {string} until
 * @property {Pocket[]} pockets
 * @property {Span[]} outages
 * @property {(Span & { summary: string })[]} gaps
 * @typedef {Span & { kind: string, text: string, pocket?: string }} Entry
 */

/**
 * The newest first.
 * @param {Episodes} episodes
 * @returns {Entry[]}
 */
function entriesOf({ pockets, outages, gaps }) {
  return [
    ...pockets.map((one) => ({
      ...one,
      kind: one.expected ? "expected" : "pocket",
      text: [one.expected && "Expected", one.where, one.why].filter(Boolean).join(" · "),
      pocket: one.id,
    })),
    ...outages.map((one) => ({ ...one, kind: "outage", text: `Planned outage ${one.id}` })),
    ...gaps.map((one) => ({ ...one, kind: "gap", text: `Not known: ${one.summary}` })),
  ].sort((a, b) => Date.parse(b.since) - Date.parse(a.since));
}

/**
 * As a datetime-local field wants it.
 * @param {number} time
 */
const localTime = (time) =>
  new Date(time - new Date(time).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);

export class Timeline {
  #box = /** @type {HTMLElement} */ (byId("timeline"));
  #span = /** @type {HTMLSelectElement} */ (byId("timeline-span"));
  #field = /** @type {HTMLInputElement} */ (byId("timeline-at"));
  #count = FIRST;
  /** @type {[number | null, unknown]} */
  #shown = [null, null];
  /** @type {unknown[]} */
  #drawn = [];

  /**
   * @param {string} grid
   * @param {(time: number | null, pocket?: string) => void} onChoose Null is the present.
   */
  constructor(grid, onChoose) {
    this.onChoose = onChoose;
    const again = () => this.show(...this.#shown);
    /** @type {Follower<Episodes & { revision?: unknown }>} */
    this.follower = new Follower(`api/grids/${encodeURIComponent(grid)}/history`, again);
    this.#span.onchange = again;
    byId("timeline-go")?.addEventListener("click", () => this.#goToField());
    this.#field.addEventListener("keydown", ({ key }) => key === "Enter" && this.#goToField());
    document.addEventListener("click", (event) => this.#click(event, again));
  }

  #goToField() {
    if (this.#field.value) this.onChoose(Date.parse(this.#field.value));
  }

  /**
   * @param {MouseEvent} event
   * @param {() => void} again
   */
  #click({ target, clientX }, again) {
    if (!(target instanceof HTMLElement)) return;
    const [button, track] = [target.closest("button"), target.closest("#timeline .track")];
    const { opens, time, pocket } = button?.dataset ?? {};
    const { answer } = this.follower;
    if (opens === "timeline") {
      this.#box.hidden = button?.id === "show-timeline" && !this.#box.hidden;
      again();
      this.#box.scrollIntoView({ block: "nearest" });
    } else if (button?.id === "timeline-more") {
      this.#count = longer(this.#count);
      again();
    } else if (button?.id === "go-live") this.onChoose(null);
    else if (time) this.onChoose(Number(time), pocket);
    else if (track && answer) {
      const { left, width } = track.getBoundingClientRect();
      const [since, until] = [Date.parse(answer.since), Date.parse(answer.until)];
      this.onChoose(Math.round(since + ((clientX - left) / width) * (until - since)));
    }
  }

  /**
   * @param {Episodes} episodes
   * @param {number | null} at
   */
  #draw(episodes, at) {
    const [first, last] = [Date.parse(episodes.since), Date.parse(episodes.until)];
    /** @type {(kind: string, from: number, to?: number, text?: string) => HTMLElement} */
    const placed = (kind, from, to = from, text = "") => {
      const mark = make("i", { className: kind }, text);
      const share = 100 / Math.max(1, last - first);
      mark.style.cssText = `left: ${(from - first) * share}%; width: ${(to - from) * share}%`;
      return mark;
    };
    /** @param {HTMLElement[]} marks */
    const track = (...marks) =>
      make(
        "div",
        { className: "track" },
        marks,
        at !== null && at >= first && at <= last && placed("cursor", at),
      );
    const entries = entriesOf(episodes);
    const lines = entries.slice(0, this.#count).map(({ kind, text, pocket, since, until }) => {
      const [start, end] = [Date.parse(since), until ? Date.parse(until) : last];
      const length = until ? duration((end - start) / 1000) : "goes on";
      const name = make(
        "button",
        { className: "row", title: text },
        make("span", { className: "text" }, text),
        make("span", { className: "aside" }, `${timeOf(start)}, ${length}`),
      );
      Object.assign(name.dataset, { time: Math.max(start, first) }, pocket && { pocket });
      const line = make("li", {}, name, track(placed(kind, Math.max(start, first), end)));
      line.dataset.key = `${kind} ${pocket ?? text} ${start > first ? start : ""}`;
      return line;
    });
    const ticks = Array.from({ length: TICKS + 1 }, (_, tick) => {
      const time = first + (tick * (last - first)) / TICKS;
      return placed("tick", time, time, timeOf(time, { timeStyle: "short" }));
    });
    const rest = entries.length - lines.length;
    const more = make(
      "button",
      { id: "timeline-more", className: "row more" },
      `${number(rest)} more`,
    );
    fill(
      byId("timeline-lanes"),
      make(
        "li",
        { className: "axis" },
        make("span", {}, entries.length ? "" : "Nothing went dark."),
        track(...ticks),
      ),
      lines,
      rest > 0 && make("li", {}, more),
    );
  }

  /**
   * @param {number | null} at The moment that is chosen.
   * @param {unknown} live It changes when the grid's pockets do.
   */
  show(at, live) {
    const isNew = at !== this.#shown[0];
    this.#shown = [at, live];
    byId("show-timeline")?.setAttribute("aria-expanded", `${!this.#box.hidden}`);
    if (isNew) this.#field.value = at === null ? "" : localTime(at);
    const [since, revision] = [this.#span.value, `${live} ${Math.floor(Date.now() / REFRESH)}`];
    this.follower.follow(this.#box.hidden ? null : { subject: since, query: { since }, revision });
    const { answer, error } = this.follower;
    const status = answer ? `Up to ${timeOf(answer.until)}` : "Reading the history…";
    setText(
      byId("timeline-status"),
      error ? `${answer ? "Old" : "No timeline"}: ${error}.` : status,
    );
    const inputs = [answer, at, this.#count];
    if (inputs.every((input, i) => input === this.#drawn[i])) return;
    this.#drawn = inputs;
    if (answer) this.#draw(answer, at);
    else fill(byId("timeline-lanes"));
  }
}
