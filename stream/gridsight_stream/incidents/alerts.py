"""Write an alert: what went dark, what caused it and what to do, in a sentence and in fields."""

from __future__ import annotations

import time
from typing import cast

from gridsight_engine.engine import RestorationRows
from gridsight_schemas.events import format_time
from gridsight_schemas.records import VERSION, AlertRecord, Offsets, RepairEntry, SuggestionEntry
from gridsight_schemas.report import Suggestion, cheapest_first
from gridsight_schemas.risk import Repair
from gridsight_schemas.spelling import counted
from gridsight_stream import wording
from gridsight_stream.incidents.tracker import Announcement
from gridsight_stream.pipeline.live_grid import LiveGrid
from gridsight_stream.rate_limit import RateLimit

MAX_BUSES = 50
MAX_SUGGESTIONS = 20
MAX_MISSING_FOR_REPAIR = 200
_IN_A_SENTENCE = 3

_HEADLINES = {
    "lost": "lost observability",
    "worsened": "lost more observability",
    "changed": "is still not observable",
}
INCOMPLETE = "events were deleted from Kafka before they were read, so the verdict may be wrong"


def first_suggestions(live: LiveGrid, limit: int) -> tuple[Suggestion, ...]:
    """The cheapest few, without building the rest."""
    rows = live.engine.restoration()
    end = len(rows.factors)
    if end > limit:
        starts = (rows.factors[1:] != rows.factors[:-1]).nonzero()[0] + 1
        end = int(starts[limit - 1]) if len(starts) >= limit else end
    return cheapest_first(live.answers.suggestions(RestorationRows(*(c[:end] for c in rows))))


def _repair_entries(repairs: tuple[Repair, ...]) -> list[RepairEntry]:
    return [
        {"device": one.device, "points": list(one.points[:MAX_BUSES]), "missing": one.missing}
        for one in repairs[:MAX_SUGGESTIONS]
    ]


def _advice(
    live: LiveGrid, suggestions: tuple[Suggestion, ...], offered: int, repairs: tuple[Repair, ...]
) -> str:
    name_of, short = live.model.grid.buses.name_of, live.shortfall
    listed = wording.suggestions(suggestions, name_of, _IN_A_SENTENCE, offered)
    if short:
        helps = f" It helps to add {listed}." if offered else ""
        adding = f"The pseudo-measurements on offer fall {short:,} short of restoring it.{helps}"
    elif live.engine.missing > offered:
        ours = f"Add {listed} here. " if offered else ""
        adding = f"{ours}To restore it, other areas must add {live.engine.missing - offered:,}."
    else:
        adding = f"{'Failing that' if repairs else 'To restore it'}, add {listed}."
    if not repairs:
        return adding
    mend = wording.some(repairs, _IN_A_SENTENCE, wording.repair)
    purpose = "To restore part of it" if repairs[-1].missing else "To restore it"
    return f"{purpose}, repair {mend}. {adding}"


def _summary(live: LiveGrid, alert: AlertRecord, advice: str) -> str:
    kind, grid = alert["type"], live.name
    if kind == "incomplete":
        return f"The state of {grid} is incomplete: {INCOMPLETE}. Have the feed resend its state."
    if kind == "complete":
        return f"The state of {grid} is complete again."
    causes = wording.some(alert["causes"], _IN_A_SENTENCE, wording.cause, alert["cause_count"])
    after = f" after {causes}" if causes else ""
    doubt = "" if alert["complete"] else f" The state is incomplete: {INCOMPLETE}."
    if kind == "restored":
        whole = alert["observable"] or live.federation
        subject = grid if whole else f"The watched part of {grid}"
        return f"{subject} is observable again{after}.{doubt}"
    count, name_of = alert["unobservable_bus_count"], live.model.grid.buses.name_of
    buses = wording.buses(alert["unobservable_buses"], name_of, _IN_A_SENTENCE, count)
    headline = "is not observable" if kind == "lost" and not causes else _HEADLINES[kind]
    dark = f"{counted(count, 'bus')} {'is' if count == 1 else 'are'} unobservable"
    return f"{grid} {headline}{after}. {dark}: {buses}. {advice}{doubt}"


class AlertWriter:
    def __init__(self, live: LiveGrid) -> None:
        self._live = live
        self._seconds = RateLimit(per_second=0.01, most=0.5)

    def _repairs(self) -> tuple[Repair, ...] | None:
        """An alert must not wait for them, so they are left out of a vast loss and of a storm."""
        if self._live.engine.missing == 0:
            return ()
        vast = self._live.engine.missing > MAX_MISSING_FOR_REPAIR
        if vast or self._live.federation or self._seconds.left() <= 0:
            return None
        started = time.thread_time()
        repairs = self._live.what_if_engine.repairs(self._live.engine.snapshot())
        self._seconds.spend(time.thread_time() - started)
        return repairs

    def write(
        self, notice: Announcement, *, seq: int, now: int, complete: bool, at: Offsets
    ) -> AlertRecord:
        live, repairs = self._live, self._repairs()
        suggestions, offered = first_suggestions(live, MAX_SUGGESTIONS), live.offered
        alert: AlertRecord = {
            "version": VERSION,
            "grid": live.name,
            "seq": seq,
            "type": notice.type,
            "time": format_time(now),
            "summary": "",
            "incident": notice.incident,
            "observable": live.engine.missing == 0,
            "complete": complete,
            "missing": live.engine.missing,
            "unobservable_bus_count": len(notice.buses),
            "unobservable_buses": list(live.answers.ids(notice.buses[:MAX_BUSES])),
            "cause_count": notice.cause_count,
            "causes": [live.describe(change) for change in notice.causes],
            "restorable": live.shortfall == 0,
            "restoration": [cast(SuggestionEntry, entry.to_dict()) for entry in suggestions],
            "repair": None if repairs is None else _repair_entries(repairs),
            "offsets": at,
        }
        if live.federation:
            alert["federation"] = live.federation
        alert["summary"] = notice.sentence or _summary(
            live, alert, _advice(live, suggestions, offered, repairs or ())
        )
        return alert
