// The search box: ids and names, exact matches first, then those that begin with the text.

import { byId, fill, make, number } from "./dom.js";
import { Follower } from "./follower.js";
import { longer } from "./rows.js";

const MOST = 12;

export function offerSearch(feed, onChoose) {
  const [input, menu] = [byId("search"), byId("matches")];
  const follower = new Follower(`${feed.path}/search`, show);
  let count = MOST,
    active = 0,
    isEntered = false;

  function ask() {
    const query = feed.state && { ...feed.query, text: input.value.trim() };
    const isWanted = query && document.activeElement === input;
    follower.follow(isWanted ? { subject: JSON.stringify(query), query: { ...query, count } } : null);
    show();
  }

  function options() {
    const { matches = [], total = 0 } = follower.answer ?? {};
    const more = { text: `${number(total - matches.length)} more` };
    return total > matches.length ? [...matches, more] : matches;
  }

  function show() {
    const { answer, error } = follower;
    if (isEntered && (answer || error)) return (isEntered = false), choose(0);
    const open = document.activeElement === input && Boolean(input.value.trim());
    menu.hidden = !open;
    input.ariaExpanded = open;
    const items = options().map(({ kind, text, place }, i) =>
      make(
        "li",
        { id: `match-${i}`, role: "option", ariaSelected: i === active, className: kind ? "" : "more" },
        make("span", { className: "kind" }, kind),
        make("span", { className: "text" }, text),
        make("span", { className: "note" }, place),
      ),
    );
    const none = error ? `No search: ${error}.` : answer ? "Nothing matches." : "Searching…";
    fill(menu, items.length ? items : make("li", { className: "note" }, none));
    input.setAttribute("aria-activedescendant", `match-${active}`);
    if (open) menu.children[active]?.scrollIntoView({ block: "nearest" });
  }

  function choose(i) {
    const option = options()[i];
    if (option?.target) return onChoose(option.target);
    if (option) [count, active] = [longer(count), i];
    option ? ask() : show();
  }

  input.oninput = input.onfocus = input.onblur = ({ type }) => {
    if (type === "focus") input.select();
    [count, active, isEntered] = [MOST, 0, false];
    ask();
  };
  menu.onmousedown = (event) => {
    event.preventDefault();
    choose([...menu.children].indexOf(event.target.closest("li")));
  };
  input.onkeydown = (event) => {
    const { length } = options();
    const step = { ArrowDown: 1, ArrowUp: length - 1 }[event.key];
    if (event.key === "Escape") byId("map").focus({ preventScroll: true });
    if (event.key === "Enter") follower.answer ? choose(active) : (isEntered = true);
    if (step === undefined || !length) return;
    event.preventDefault();
    active = (active + step) % length;
    show();
  };
  return () => document.activeElement === input && !follower.answer && ask();
}
