// The service's verdict and doubts. The page adds only whether it is in touch with the service.

import { byId, duration, fill, make, number, setText, timeOf } from "./dom.js";

function judge({ trouble, state }) {
  if (trouble) return { level: "unknown", headline: "No verdict", reason: `${trouble}.` };
  const { verdict } = state.sections;
  return state.at ? { ...verdict, headline: `Was ${verdict.headline.toLowerCase()}` } : verdict;
}

function counts(state) {
  return Object.entries(state.sections.verdict.counts).map(([name, count]) =>
    make("div", {}, make("dt", {}, name), make("dd", {}, number(count))),
  );
}

export function showVerdict(grid, feed, allGrids) {
  const { trouble, state, heardAt, silence } = feed;
  const { level, headline, reason } = judge(feed);
  const isPast = Boolean(feed.at || state?.at);
  byId("not-live").hidden = !isPast;
  document.body.classList.toggle("in-the-past", isPast);
  const then = trouble ? "" : `: this is the grid as it was at ${timeOf(state.at ?? 0, { timeStyle: "long" })}`;
  setText(byId("not-live").firstElementChild, isPast ? `NOT LIVE${then}` : "");
  byId("verdict").dataset.level = level;
  document.body.classList.toggle("out-of-date", Boolean(trouble));
  const elsewhere = allGrids.show(isPast ? null : grid);
  document.title = `${elsewhere}${isPast ? "Not live · " : ""}${headline} · ${grid} · Gridsight`;
  setText(byId("headline"), headline);
  setText(byId("reason"), reason);
  byId("outage").hidden = !(trouble && heardAt);
  if (trouble && heardAt)
    setText(byId("outage"), `${trouble}. This picture is from ${timeOf(state.at ?? heardAt)}.`);
  setText(
    byId("silence"),
    trouble || isPast || silence === null ? "" : `last event ${duration(silence)} ago`,
  );
  setText(byId("clock"), timeOf(Date.now(), { timeStyle: "long" }));
  if (heardAt) fill(byId("counts"), counts(state));
}
