"""What an incident's pockets say of its causes and its cure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gridsight_engine.interface import LiveGrid
from gridsight_schemas.results.records import Cause
from gridsight_schemas.results.report import Pocket, Suggestion
from gridsight_schemas.results.risk import Repair
from gridsight_stream.session.incidents.announced import MAX_CAUSES, Buses
from gridsight_stream.text import pockets as text
from gridsight_stream.text import wording

MAX_POINTS = 50
MAX_ENTRIES = 20
_IN_A_SENTENCE = 3


class IncidentRepairs(NamedTuple):
    pockets: list[Pocket]
    """The first of the incident's, by the order of its buses."""
    has_all: bool
    repairs: tuple[Repair, ...] | None
    """Each `missing` is the grid's, after this repair and those before it."""


def _in_turn(pockets: Sequence[Pocket], missing: int) -> Iterator[Repair]:
    for pocket in pockets:
        elsewhere = missing - pocket.missing
        for repair in pocket.repairs or ():
            yield replace(repair, missing=(missing := elsewhere + repair.missing))


def repairs_of(live: LiveGrid, buses: Buses) -> IncidentRepairs:
    tracker = live.pockets.tracker
    tracker.update()
    numbers = list(filter(None, dict.fromkeys(tracker.number_of[buses].tolist())))
    tracked = [tracker.open[number] for number in numbers[:MAX_ENTRIES]]
    pockets = live.pockets.describe(tracked, live.outages.expected)
    is_known = all(pocket.repairs is not None for pocket in pockets)
    repairs = tuple(_in_turn(pockets, live.missing)) if is_known else None
    return IncidentRepairs(pockets, len(numbers) <= MAX_ENTRIES, repairs)


def true_causes(cure: IncidentRepairs, events: Sequence[Cause], event_count: int) -> list[Cause]:
    """Those of these events that bear on the pockets. If the list was cut short before any did,
    the newest pocket's own causes."""
    bearing = {text.subject_of(cause) for pocket in cure.pockets for cause in pocket.causes}
    latest = {text.subject_of(event): event for event in events}
    found = [event for subject, event in latest.items() if subject in bearing]
    if found or event_count == len(events) or not cure.pockets:
        return found
    return list(map(text.as_event, cure.pockets[0].causes[:MAX_CAUSES]))


def repair_fields(
    repairs: Sequence[Repair] | None, restoration: Sequence[Suggestion]
) -> dict[str, Any]:
    """An alert's `repair` and `restoration`."""
    cut = (replace(one, points=one.points[:MAX_POINTS]) for one in (repairs or ())[:MAX_ENTRIES])
    return {
        "repair": None if repairs is None else [one.to_dict() for one in cut],
        "restoration": [entry.to_dict() for entry in restoration[:MAX_ENTRIES]],
    }


def advice_on(live: LiveGrid, cure: IncidentRepairs) -> str:
    """What is expected to be dark stays out of it."""
    name_of, repairs = wording.names_in(live), cure.repairs or ()
    if live.outages.expects_any and not live.federation:
        suggestions = [entry for pocket in cure.pockets for entry in pocket.restoration]
        offered, missing = len(suggestions), sum(pocket.missing for pocket in cure.pockets)
        short, is_all = missing - offered, cure.has_all
    else:
        suggestions, offered = list(live.restoration.first(MAX_ENTRIES)), live.restoration.count
        missing, short, is_all = live.missing, live.restoration.shortfall, True
    listed = wording.suggestions(suggestions, name_of, _IN_A_SENTENCE, offered)
    if not short and missing > offered:
        ours = f"Add {listed} here. " if offered else ""
        return f"{ours}To restore it, other areas must add {missing - offered:,}."
    is_whole = bool(repairs) and is_all and live.missing - repairs[-1].missing == missing
    return text.advice(repairs, listed, short, name_of, is_whole=is_whole)
