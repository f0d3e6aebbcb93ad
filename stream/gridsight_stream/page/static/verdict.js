// The verdict. It is green only when the page is in touch and nothing casts doubt on it.

import { byId, counted, duration, fill, make, number, setText, timeOf } from "./dom.js";

/** Seconds without an event after which "observable" describes the past. As GridsightFeedSilent. */
const QUIET = 300;

function doubts({ complete, feedStale, federation }, silence) {
  const unsettled = federation && !federation.settled;
  return [
    unsettled &&
      `Cannot vouch for the whole: ${federation.troubles.join("; ") || "the areas have yet to agree"}.`,
    !complete && "Events were lost, so this may be wrong until the feed resends its state.",
    feedStale && "The feed is silent, so no telemetry is trusted.",
    !feedStale && silence === null && "No event has arrived yet: this is the model as loaded.",
    !feedStale && silence > QUIET && `No event has arrived for ${duration(silence)}.`,
  ].filter(Boolean);
}

function judge({ trouble, state, silence }) {
  if (trouble) return ["unknown", "No verdict", [`${trouble}.`]];
  const { verdict, incident } = state.sections;
  const reasons = doubts(verdict, silence);
  if (verdict.missing) {
    const accepted = !incident && !state.darkIslands.some((island) => island.watched);
    if (accepted)
      reasons.push(
        verdict.unobservable ? "No watched bus is affected." : "No bus of this area is affected.",
      );
    if (verdict.shortfall > 0) reasons.push("Pseudo-measurements alone cannot restore it.");
    return [accepted ? "warning" : "bad", "Not observable", reasons];
  }
  if (reasons.length)
    return ["warning", "Unconfirmed", ["Observable as far as is known.", ...reasons]];
  if (verdict.noVoltage) {
    return [
      "warning",
      "Angles only",
      [`The voltage at ${counted(verdict.noVoltage, "bus")} is unobservable.`],
    ];
  }
  return ["good", "Observable", ["The telemetry determines every energized bus."]];
}

function counts(state) {
  const { verdict } = state.sections;
  return Object.entries({
    "unobservable buses": verdict.unobservable,
    "missing measurements": verdict.missing,
    [verdict.islands === 1 ? "island" : "islands"]: verdict.islands,
    "de\u2011energized buses": state.deadBuses.length,
  }).map(([name, count]) => make("div", {}, make("dt", {}, name), make("dd", {}, number(count))));
}

export function showVerdict(grid, feed) {
  const { trouble, state, heardAt, silence } = feed;
  const [level, headline, reasons] = judge(feed);
  byId("verdict").dataset.level = level;
  document.body.classList.toggle("out-of-date", Boolean(trouble));
  document.title = `${headline} · ${grid} · Gridsight`;
  setText(byId("headline"), headline);
  setText(byId("reason"), reasons.join(" "));
  byId("outage").hidden = !(trouble && heardAt);
  if (trouble && heardAt)
    setText(byId("outage"), `${trouble}. This picture is from ${timeOf(heardAt)}.`);
  setText(
    byId("silence"),
    trouble || silence === null ? "" : `last event ${duration(silence)} ago`,
  );
  setText(byId("clock"), timeOf(Date.now(), { timeStyle: "long" }));
  if (heardAt) fill(byId("counts"), counts(state));
}
