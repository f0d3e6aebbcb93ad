// The search box: ids and names, exact matches first, then those that begin with the text.

import { byId, make } from "./dom.js";

const MOST = 12;
const KIND_FIRST =
  /^(substation|busbar|bus|node|branch|switch|load|generator|equipment|point|device)\s+(.+)/;
const folded = new WeakMap();

function columnsOf(model) {
  if (!folded.has(model)) {
    const { bus, device, link, equipment, point } = model.ids;
    const columns = [
      ["station", model.stationNames ?? []],
      ["bus", bus],
      ["bus", model.busNames],
      ["device", device],
      ["link", link],
      ["equipment", equipment],
      ["point", point],
    ];
    folded.set(
      model,
      columns.map(([type, texts]) => [type, texts.map((text) => text.toLowerCase())]),
    );
  }
  return folded.get(model);
}

function matches(model, query) {
  const found = new Map();
  // "branch 12" looks among the branches as well.
  const [, kind, rest] = query.match(KIND_FIRST) ?? [];
  const tests = [
    (text, q) => text === q,
    (text, q) => text.startsWith(q),
    (text, q) => text.includes(q),
  ];
  for (const test of tests) {
    for (const [type, texts] of columnsOf(model)) {
      for (let row = 0; row < texts.length && found.size < MOST; row++) {
        const ofKind =
          kind && test(texts[row], rest) && [type, model.kindOf({ type, row })].includes(kind);
        if (ofKind || test(texts[row], query)) found.set(`${type} ${row}`, { type, row });
      }
    }
  }
  return [...found.values()];
}

function whereIs(model, element) {
  const [first] = element.type === "station" ? [] : model.stationsOf(element);
  return model.stationNames?.[first];
}

export function offerSearch(scene, onChoose) {
  const [input, menu] = [byId("search"), byId("matches")];
  let found = [],
    active = 0;

  function show(open) {
    menu.hidden = !open;
    input.ariaExpanded = open;
    if (!open) return;
    const { model } = scene.state;
    const items = found.map((element, i) =>
      make(
        "li",
        {
          id: `match-${i}`,
          role: "option",
          ariaSelected: i === active,
          onmousedown: () => choose(element),
        },
        make("span", { className: "kind" }, model.kindOf(element)),
        make("span", { className: "text" }, model.nameOf(element)),
        make("span", { className: "note" }, whereIs(model, element)),
      ),
    );
    menu.replaceChildren(
      ...(items.length ? items : [make("li", { className: "note" }, "Nothing matches.")]),
    );
    input.setAttribute("aria-activedescendant", `match-${active}`);
  }

  function choose(element) {
    input.blur();
    onChoose(element);
  }

  input.oninput = input.onfocus = () => {
    const query = scene.state ? input.value.trim().toLowerCase() : "";
    [found, active] = [query ? matches(scene.state.model, query) : [], 0];
    show(Boolean(query));
  };
  input.onblur = () => show(false);
  input.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: found.length - 1 }[event.key];
    if (event.key === "Enter" && found.length) choose(found[active]);
    if (step === undefined || !found.length) return;
    event.preventDefault();
    active = (active + step) % found.length;
    show(true);
  };
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === input) return;
    event.preventDefault();
    input.select();
    input.focus();
  });
}
