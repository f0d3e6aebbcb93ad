"""Write an alert: what went dark, what caused it and what to do, in a sentence and in fields."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from gridsight_engine.interface import LiveGrid
from gridsight_schemas.events.event import format_time
from gridsight_schemas.model.names import names_of
from gridsight_schemas.model.stations import stations_of
from gridsight_schemas.results.records import VERSION, AlertRecord, Cause, Offsets
from gridsight_stream.session.incidents.announced import MAX_CAUSES, Announcement
from gridsight_stream.session.incidents.incident_repairs import (
    MAX_ENTRIES,
    advice_on,
    repair_fields,
    repairs_of,
    true_causes,
)
from gridsight_stream.text import wording

MAX_BUSES = 50
_IN_A_SENTENCE = 3

_HEADLINES = {
    "lost": "lost observability",
    "worsened": "lost more observability",
    "changed": "is still not observable",
}


class AlertWriter:
    def __init__(self, live: LiveGrid) -> None:
        self._live = live
        stations_of(live.grid)  # so that the first alert does not wait for these
        names_of(live.grid, live.points).prepare()

    def _after(self, causes: Sequence[Cause], count: int) -> str:
        say = partial(wording.cause, name_of=wording.names_in(self._live))
        return f" after {wording.some(causes, _IN_A_SENTENCE, say, count)}" if causes else ""

    def _recovery(self, news: Announcement, after: str) -> str:
        live = self._live
        is_whole = not live.missing or live.federation
        subject = live.name if is_whole else f"The watched part of {live.name}"
        if not news.without_supply:
            return f"{subject} is observable again{after}."
        rows = live.islands.in_order(np.array(news.without_supply, np.int32))
        dead = wording.bus_list_of_rows(live, rows, _IN_A_SENTENCE)
        lost = f"{dead.amount} lost supply{dead.after_amount}"
        return f"{subject} has no unobservable bus left{after}, but only because {lost}."

    def _loss(self, news: Announcement, after: str) -> str:
        lost = wording.bus_list_of_rows(self._live, news.buses, _IN_A_SENTENCE)
        is_old = news.type == "lost" and not after
        headline = "is not observable" if is_old else _HEADLINES[news.type]
        dark = f"{lost.amount} {'is' if lost.number == 1 else 'are'} unobservable"
        return f"{self._live.name} {headline}{after}. {dark}{lost.after_amount}."

    def _of_the_incident(self, news: Announcement) -> dict[str, Any]:
        """The cure, and unless the news has its own sentence, that and the causes."""
        live, cure = self._live, repairs_of(self._live, news.buses)
        fields = repair_fields(cure.repairs, live.restoration.first(MAX_ENTRIES))
        if news.sentence:
            return fields
        is_worse = news.type in ("lost", "worsened")
        blamed = true_causes(cure, news.causes, news.cause_count) if is_worse else []
        causes = [*blamed, *(cause for cause in news.causes if cause not in blamed)][:MAX_CAUSES]
        after = self._after(blamed or causes, len(blamed) or news.cause_count)
        if news.type == "restored":
            summary = self._recovery(news, after)
        else:
            summary = f"{self._loss(news, after)} {advice_on(live, cure)}"
        if doubts := " ".join(wording.plain(doubt.summary) for doubt in live.doubts()):
            summary += f" This is unconfirmed. {doubts}"
        return fields | {"summary": summary, "causes": causes}

    def write(
        self, news: Announcement, *, seq: int, now: int, complete: bool, at: Offsets
    ) -> AlertRecord:
        live = self._live
        alert = {
            "version": VERSION,
            "grid": live.name,
            "seq": seq,
            "type": news.type,
            "time": format_time(now),
            "summary": news.sentence,
            "incident": news.incident,
            "observable": live.missing == 0,
            "verdict": live.verdict,
            "doubts": [doubt.to_dict() for doubt in live.doubts()],
            "complete": complete,
            "missing": live.missing,
            "unobservable_bus_count": len(news.buses),
            "unobservable_buses": list(live.islands.bus_ids(news.buses[:MAX_BUSES])),
            "cause_count": news.cause_count,
            "causes": news.causes,
            "restorable": live.restoration.shortfall == 0,
            **({} if "repair" in news.fields else self._of_the_incident(news)),
            **news.fields,
            "offsets": at,
        }
        if news.doubt:
            alert["doubt"] = news.doubt
        if live.federation:
            alert["federation"] = live.federation
        return cast(AlertRecord, alert)
