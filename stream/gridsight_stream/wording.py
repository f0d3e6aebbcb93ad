"""Buses, causes and suggestions in words, for alerts and for the terminal."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from gridsight_schemas.records import FederationStanding
from gridsight_schemas.report import Suggestion
from gridsight_schemas.risk import Repair
from gridsight_schemas.spelling import counted
from gridsight_schemas.spelling import some as some

NameOf = Callable[[str], str]
"""A bus's name by its id, or an empty string."""

MAX_NAME_LENGTH = 80
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """A user's text on one line, with nothing in it that a terminal would act on."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def bus(bus_id: str, name_of: NameOf) -> str:
    name = name_of(bus_id)[:MAX_NAME_LENGTH]
    return plain(f"{name} ({bus_id})" if name and name != bus_id else bus_id)


def buses(ids: Sequence[str], name_of: NameOf, limit: int, total: int | None = None) -> str:
    return some(ids, limit, lambda bus_id: bus(bus_id, name_of), total)


def equipment(kind: str, id: str) -> str:
    return f"{'equipment' if kind == 'other' else kind} {plain(id)}"


def suggestion(entry: Suggestion, name_of: NameOf) -> str:
    if entry.kind == "flow":
        what = f"the flow on branch {plain(entry.elements[0])}"
    elif entry.equipment:
        pieces = some(entry.equipment, 3, lambda one: equipment(one.kind, one.id))
        if len(entry.elements) == 1:
            what = f"the power of {pieces} at bus {bus(entry.elements[0], name_of)}"
        else:
            what = f"the injections at buses {buses(entry.elements, name_of, 3)} ({pieces})"
    elif len(entry.elements) == 1:
        what = f"the {entry.kind} at bus {bus(entry.elements[0], name_of)}"
    else:
        what = f"the injections at buses {buses(entry.elements, name_of, 3)}"
    return f"{what} [{some(entry.points, 3, plain)}]" if entry.points else what


def suggestions(entries: Sequence[Suggestion], name_of: NameOf, limit: int, total: int) -> str:
    """The first few of `total` suggestions, for use in a sentence."""
    shown = entries[:limit]
    if total > 1 and all(
        (e.kind, len(e.elements), e.points, e.equipment) == ("injection", 1, (), ()) for e in shown
    ):
        at = buses([entry.elements[0] for entry in shown], name_of, limit, total)
        return f"the injections at buses {at}"
    return some(shown, limit, lambda entry: suggestion(entry, name_of), total)


def repair(entry: Repair) -> str:
    if entry.device is not None and len(entry.points) > 2:
        return f"{len(entry.points):,} points on {plain(entry.device)}"
    points = f"point{'s' * (len(entry.points) > 1)} {some(entry.points, 3, plain)}"
    return points if entry.device is None else f"{points} on {plain(entry.device)}"


def cause(event: Mapping[str, Any]) -> str:
    subject = "the feed" if event["type"] == "feed" else f"{event['type']} {plain(event['id'])}"
    if event["type"] == "area" and "stale" not in event:
        return f"{subject} reported a change"
    if "stale" in event:
        return f"{subject} {'fell silent' if event['stale'] else 'was heard again'}"
    if "closed" in event:
        end = f" at its {event['end']} end" if "end" in event else ""
        return f"{subject} {'closed' if event['closed'] else 'opened'}{end}"
    if "connected" in event:
        return f"{subject} was {'connected' if event['connected'] else 'disconnected'}"
    return f"{subject} {'returned' if event['available'] else 'failed'}"


def unknown_quality(word: str) -> str:
    return f"the quality {plain(word)} is not known, so it counts as not usable"


def federation_troubles(standing: FederationStanding, area: str) -> list[str]:
    """What keeps an area from knowing the whole."""
    troubles = []
    if silent := standing["silent_areas"]:
        verb = "is" if len(silent) == 1 else "are"
        troubles.append(f"{some(silent, 5, plain)} fell silent and {verb} left out")
    elif unclaimed := standing["unclaimed_far_ends"]:
        troubles.append(f"no area answers for {counted(unclaimed, 'far end')} of ties")
    if incomplete := standing["incomplete_areas"]:
        troubles.append(f"events were lost in {some(incomplete, 5, plain)}")
    if unconfirmed := [one for one in standing.get("unconfirmed_areas", ()) if one != area]:
        verb = "has doubts of its" if len(unconfirmed) == 1 else "have doubts of their"
        troubles.append(f"{some(unconfirmed, 5, plain)} {verb} own")
    if conflicts := standing["tie_conflicts"]:
        listed = some(
            conflicts,
            2,
            lambda c: plain(f"{c['tie']} ({c['reason']})"[:600]),
            standing["tie_conflict_count"],
        )
        troubles.append(f"the areas disagree on tie {listed}")
    return troubles
