"""Write an alert: what went dark, what caused it and what to do, in a sentence and in fields."""

from __future__ import annotations

import time
from functools import partial
from typing import cast

from gridsight_engine.interface import LiveGrid
from gridsight_schemas.events.event import format_time
from gridsight_schemas.model.names import names_of
from gridsight_schemas.model.stations import BusRows, stations_of
from gridsight_schemas.results.records import (
    VERSION,
    AlertRecord,
    Offsets,
    RepairEntry,
    SuggestionEntry,
)
from gridsight_schemas.results.report import Suggestion
from gridsight_schemas.results.risk import Repair
from gridsight_stream.runtime.rate_limit import RateLimit
from gridsight_stream.session.incidents.announced import Announcement
from gridsight_stream.text import wording

MAX_BUSES = 50
MAX_SUGGESTIONS = 20
MAX_MISSING_FOR_REPAIR = 200
_IN_A_SENTENCE = 3

_HEADLINES = {
    "lost": "lost observability",
    "worsened": "lost more observability",
    "changed": "is still not observable",
}


def _repair_entries(repairs: tuple[Repair, ...]) -> list[RepairEntry]:
    return [
        {"device": one.device, "points": list(one.points[:MAX_BUSES]), "missing": one.missing}
        for one in repairs[:MAX_SUGGESTIONS]
    ]


def _advice(
    live: LiveGrid, suggestions: tuple[Suggestion, ...], offered: int, repairs: tuple[Repair, ...]
) -> str:
    name_of, short = wording.names_in(live), live.restoration.shortfall
    listed = wording.suggestions(suggestions, name_of, _IN_A_SENTENCE, offered)
    if short:
        helps = f" It helps to add {listed}." if offered else ""
        adding = f"The pseudo-measurements on offer fall {short:,} short of restoring it.{helps}"
    elif live.missing > offered:
        ours = f"Add {listed} here. " if offered else ""
        adding = f"{ours}To restore it, other areas must add {live.missing - offered:,}."
    else:
        adding = f"{'Failing that' if repairs else 'To restore it'}, add {listed}."
    if not repairs:
        return adding
    mend = wording.some(repairs, _IN_A_SENTENCE, partial(wording.repair, name_of=name_of))
    purpose = "To restore part of it" if repairs[-1].missing else "To restore it"
    return f"{purpose}, repair {mend}. {adding}"


def _summary(live: LiveGrid, alert: AlertRecord, buses: BusRows, advice: str) -> str:
    kind, grid = alert["type"], live.name
    say = partial(wording.cause, name_of=wording.names_in(live))
    causes = wording.some(alert["causes"], _IN_A_SENTENCE, say, alert["cause_count"])
    after = f" after {causes}" if causes else ""
    doubts = " ".join(wording.plain(doubt.summary) for doubt in live.doubts())
    doubt = f" This is unconfirmed. {doubts}" if doubts else ""
    if kind == "restored":
        whole = alert["observable"] or live.federation
        subject = grid if whole else f"The watched part of {grid}"
        return f"{subject} is observable again{after}.{doubt}"
    lost = wording.bus_list_of_rows(live, buses, _IN_A_SENTENCE)
    headline = "is not observable" if kind == "lost" and not causes else _HEADLINES[kind]
    dark = f"{lost.amount} {'is' if lost.number == 1 else 'are'} unobservable"
    return f"{grid} {headline}{after}. {dark}{lost.after_amount}. {advice}{doubt}"


class AlertWriter:
    def __init__(self, live: LiveGrid) -> None:
        self._live = live
        self._seconds = RateLimit(per_second=0.01, most=0.5)
        stations_of(live.grid)  # so that the first alert does not wait for these
        names_of(live.grid, live.points).prepare()

    def _repairs(self) -> tuple[Repair, ...] | None:
        """An alert must not wait for them, so they are left out of a vast loss and of a storm."""
        if self._live.missing == 0:
            return ()
        vast = self._live.missing > MAX_MISSING_FOR_REPAIR
        if vast or self._live.federation or self._seconds.left() <= 0:
            return None
        started = time.thread_time()
        repairs = self._live.questions.repairs(self._live.situation(copy=False))
        self._seconds.spend(time.thread_time() - started)
        return repairs

    def write(
        self, news: Announcement, *, seq: int, now: int, complete: bool, at: Offsets
    ) -> AlertRecord:
        live, repairs = self._live, self._repairs()
        suggestions, offered = live.restoration.first(MAX_SUGGESTIONS), live.restoration.count
        alert: AlertRecord = {
            "version": VERSION,
            "grid": live.name,
            "seq": seq,
            "type": news.type,
            "time": format_time(now),
            "summary": "",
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
            "restoration": [cast(SuggestionEntry, entry.to_dict()) for entry in suggestions],
            "repair": None if repairs is None else _repair_entries(repairs),
            "offsets": at,
        }
        if news.doubt:
            alert["doubt"] = news.doubt
        if live.federation:
            alert["federation"] = live.federation
        alert["summary"] = news.sentence or _summary(
            live, alert, news.buses, _advice(live, suggestions, offered, repairs or ())
        )
        return alert
