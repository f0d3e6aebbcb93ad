// @ts-check
// The whole lists, in a dialog. The service sorts and searches them.

import { byId, fill, make, number, setText, timeOf } from "./dom.js";
import { Follower } from "./follower.js";
import { linkTo, longer } from "./rows.js";

const FIRST = 100;
/** Characters from which a cell wraps. */
const LONG = 50;

/**
 * @typedef {{ name: string, title: string, count: number, isOld: boolean }} Offer
 * @typedef {{ at: number | null, version: number, sections: { offers: { tables: Offer[] } } }} State
 * @typedef {{ path: string, query: Record<string, string>, trouble: string | null, state: State }} Feed
 * @typedef {{ title: string, kind: "words" | "number" | "time" }} Column
 * @typedef {{ target: { type: string, row: number } | null, cells: (string | number | null)[] }} Line
 * @typedef {{ revision: number, columns: Column[], rows: Line[], total: number, isOld: boolean }} Table
 */

/**
 * @param {string | number | null | undefined} cell
 * @param {Column} column
 */
function cellText(cell, { kind }) {
  if (typeof cell !== "number") return cell ?? "";
  return kind === "time"
    ? timeOf(cell)
    : cell.toLocaleString("en-US", { maximumFractionDigits: 6 });
}

export class Tables {
  #dialog = /** @type {HTMLDialogElement} */ (byId("tables"));
  #filter = /** @type {HTMLInputElement} */ (byId("table-filter"));
  #view = { table: "", sort: "", descending: false, count: FIRST };
  /** @type {Table | null} */
  #drawn = null;

  /** @param {Feed} feed */
  constructor(feed) {
    this.feed = feed;
    /** @type {Follower<Table>} */
    this.follower = new Follower(`${feed.path}/table`, () => this.show());
    this.#filter.oninput = () => this.#change({ count: FIRST });
    document.addEventListener("click", ({ target }) => {
      const button = target instanceof Element && target.closest("button");
      if (button) this.#press(button);
    });
  }

  /** @param {HTMLButtonElement} button */
  #press(button) {
    const [{ table, sort, type }, view] = [button.dataset, this.#view];
    if (table) {
      this.#filter.value = "";
      if (!this.#dialog.open) this.#dialog.showModal();
      this.#change({ table, sort: "", descending: false, count: FIRST });
    } else if (sort) this.#change({ sort, descending: sort === view.sort && !view.descending });
    else if (button.id === "table-more") this.#change({ count: longer(view.count) });
    else if (type || button.id === "table-close") this.#dialog.close();
  }

  /** @param {object} changes */
  #change(changes) {
    Object.assign(this.#view, changes);
    this.show();
  }

  /** @param {Offer} offer */
  #button({ name, title, count }, isTab = false) {
    const button = make("button", {}, title, " ", make("b", {}, number(count)));
    Object.assign(button.dataset, { table: name, key: name });
    if (isTab) button.ariaPressed = name === this.#view.table;
    return button;
  }

  /** @param {Table} table */
  #draw({ columns, rows, total }) {
    const { sort, descending } = this.#view;
    const heads = columns.map(({ title, kind }) => {
      const button = make("button", {}, title);
      button.dataset.sort = title;
      const order = title === sort ? (descending ? "descending" : "ascending") : null;
      return make("th", { className: kind, ariaSort: order }, button);
    });
    const lines = rows.map(({ target, cells }) => {
      const texts = columns.map((column, at) => {
        const text = cellText(cells[at], column);
        const content = at === 0 && target ? linkTo(target, make("button", {}, text)) : text;
        return make("td", { className: text.length > LONG ? "long" : `${column.kind}` }, content);
      });
      const line = make("tr", {}, texts);
      line.dataset.key = JSON.stringify(target);
      return line;
    });
    const rest = total - rows.length;
    fill(
      byId("table"),
      make("table", {}, make("thead", {}, make("tr", {}, heads)), make("tbody", {}, lines)),
      rest > 0 && make("button", { id: "table-more" }, `${number(rest)} more`),
    );
  }

  #status() {
    const { answer, error, isOld } = this.follower;
    if (this.feed.trouble) return `Old: ${this.feed.trouble}.`;
    if (error) return `${answer ? "Old" : "No table"}: ${error}.`;
    if (!answer) return "Working it out…";
    const rows = `${number(answer.total)} ${answer.total === 1 ? "row" : "rows"}`;
    if (this.feed.state.at) return `${rows} · not live: as at ${timeOf(this.feed.state.at)}`;
    return isOld || answer.isOld ? `${rows} · old, being updated` : rows;
  }

  show() {
    const { state, query, path } = this.feed;
    const offers = state.sections.offers.tables;
    fill(
      byId("table-links"),
      offers.map((offer) => this.#button(offer)),
    );
    if (!this.#dialog.open) return this.follower.follow(null);
    fill(
      byId("table-tabs"),
      offers.map((offer) => this.#button(offer, true)),
    );
    const { table, sort, descending, count } = this.#view;
    const selection = {
      ...query,
      table,
      sort,
      text: this.#filter.value,
      ...(descending && { descending: "" }),
    };
    this.follower.follow({
      subject: `${table} ${JSON.stringify(query)}`,
      query: { ...selection, count: `${count}` },
      revision: state.version,
    });
    byId("table-csv")?.setAttribute("href", `${path}/table.csv?${new URLSearchParams(selection)}`);
    setText(byId("table-status"), this.#status());
    const { answer } = this.follower;
    if (answer && answer !== this.#drawn) this.#draw(answer);
    if (!answer) fill(byId("table"));
    this.#drawn = answer;
  }
}
