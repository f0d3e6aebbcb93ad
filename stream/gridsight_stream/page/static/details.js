// The card for the chosen element: its state, what it is tied to, and what its loss would do.

import { byId, fill, make, timeOf } from "./dom.js";
import { blocks, note, sinceNote } from "./rows.js";

function answerBox(id, parts, { answer, answeredAt, error, isOld }, now) {
  const [none, asOf] = [id === "preview" ? "No preview" : "No explanation", timeOf(answeredAt)];
  if (!answer) return make("div", { id }, note(error ? `${none}: ${error}.` : "Working it out…"));
  const age = isOld
    ? make("p", { className: "old" }, `Old: from ${asOf}; ${error || "being updated"}.`)
    : note("For the present state.");
  return make("div", { id, className: isOld ? "is-old" : "" }, blocks(parts ?? [], now), age);
}

let shown = [];

export function showDetails({ state, chosen, card: current }, questions) {
  // The last card stays for the moment that the next one takes to come.
  const card = chosen && state.sections.card;
  const { answer, error, isOld } = questions;
  const inputs = [card, current, answer, error, isOld, Math.floor(Date.now() / 60_000)];
  if (inputs.every((input, i) => input === shown[i])) return;
  shown = inputs;
  byId("details").hidden = !card;
  if (!card) return;
  const now = state.at ?? Date.now();
  fill(
    byId("details"),
    make("button", { className: "close", ariaLabel: "Close" }, "×"),
    make("h2", {}, card.title),
    card.aside && sinceNote(card.aside, card.time, now),
    blocks(card.blocks, now),
    current?.why && answerBox("why", answer?.why, questions, now),
    current?.preview && answerBox("preview", answer?.preview?.blocks, questions, now),
    blocks(card.related, now),
  );
}
