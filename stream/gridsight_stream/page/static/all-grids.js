// @ts-check
// Every grid's verdict, in the header and the tab's title, whichever one is on screen.

import { byId, fill, make } from "./dom.js";
import { ask, SHELF_LIFE, sleep } from "./feed.js";

const PAUSE = 700;
const SIGNS = { good: "✓", warning: "!", bad: "✕", unknown: "?" };
const WORST_FIRST = ["bad", "warning", "unknown", "good"];

/** @typedef {{ name: string, level: keyof SIGNS, words: string, why?: string }} Summary */

export class AllGrids {
  /** @type {Summary[]} */
  #grids = [];
  #heardAt = 0;

  /** None stays green once the service has stopped answering. */
  get summaries() {
    const isCurrent = Math.abs(Date.now() - this.#heardAt) <= SHELF_LIFE;
    /** @type {Pick<Summary, "level" | "words">} */
    const unknown = { level: "unknown", words: "no verdict" };
    return this.#grids.map((grid) => (isCurrent ? grid : { name: grid.name, ...unknown }));
  }

  /** @param {() => void} onAnswer Also called when there is none. */
  async run(onAnswer) {
    for (;;) {
      const askedAt = Date.now();
      await ask("_page/grids").then(
        ([grids]) => {
          [this.#grids, this.#heardAt] = [grids, askedAt];
        },
        () => {},
      );
      onAnswer();
      await sleep(PAUSE);
    }
  }

  /**
   * Returns what the tab's title must begin with.
   * @param {string | null} live The grid whose present is on screen.
   */
  show(live) {
    const others = this.summaries.filter(({ name }) => name !== live);
    others.sort((a, b) => WORST_FIRST.indexOf(a.level) - WORST_FIRST.indexOf(b.level));
    const links = others.map(({ name, level, words, why }) => {
      const now = live === null ? " now" : "";
      const href = `?${new URLSearchParams({ grid: name })}`;
      const link = make("a", { href, title: why ?? "" }, `${SIGNS[level]} ${name}${now}: ${words}`);
      Object.assign(link.dataset, { level, key: name });
      return link;
    });
    fill(byId("other-grids"), links);
    const lost = others.filter(({ level }) => level === "bad");
    return lost.map(({ name, words }) => `${SIGNS.bad} ${name}: ${words} · `).join("");
  }
}
