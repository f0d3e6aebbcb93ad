// The service's verdict and doubts. The page adds only whether it is in touch with the service.

import { byId, counted, duration, fill, make, number, setText, timeOf } from "./dom.js";

function judge({ trouble, state }) {
  if (trouble) return ["unknown", "No verdict", [`${trouble}.`]];
  const { verdict, incident } = state.sections;
  const reasons = [];
  let [level, headline] = ["good", "Observable"];
  if (verdict.verdict === "not_observable") {
    const accepted = !incident && !state.darkIslands.some((island) => island.watched);
    [level, headline] = [accepted ? "warning" : "bad", "Not observable"];
    if (accepted)
      reasons.push(
        verdict.unobservable ? "No watched bus is affected." : "No bus of this area is affected.",
      );
    if (verdict.shortfall > 0) reasons.push("Pseudo-measurements alone cannot restore it.");
  } else if (verdict.verdict === "unconfirmed") {
    [level, headline] = ["warning", "Unconfirmed"];
    reasons.push("Observable as far as is known.");
  } else if (verdict.noVoltage) {
    level = "warning";
    reasons.push(
      `Angles only: the voltage at ${counted(state.noVoltageCount, "bus")} is unobservable.`,
    );
  } else {
    reasons.push("The telemetry determines every energized bus.");
  }
  if (state.deadCount)
    reasons.push(`Not judged: ${counted(state.deadCount, "de\u2011energized bus")}.`);
  return [level, headline, reasons];
}

function doubtRow({ summary, cure }) {
  return make("li", {}, summary, " ", make("span", {}, cure));
}

function counts(state) {
  const { verdict } = state.sections;
  return Object.entries({
    "unobservable buses": state.darkCount,
    "missing measurements": verdict.missing,
    [verdict.islands === 1 ? "island" : "islands"]: verdict.islands,
    "de\u2011energized buses": state.deadCount,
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
  fill(byId("doubts"), trouble ? [] : state.sections.verdict.doubts.map(doubtRow));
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
