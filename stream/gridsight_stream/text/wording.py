"""Buses, causes and suggestions in words, for alerts and for the terminal."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.names import TYPES, bus_label, names_of
from gridsight_schemas.model.points import Points
from gridsight_schemas.model.stations import BusRows, stations_of
from gridsight_schemas.results.records import FederationStatus
from gridsight_schemas.results.report import Suggestion, UnmeteredEquipment
from gridsight_schemas.results.risk import Repair
from gridsight_schemas.text.spelling import counted
from gridsight_schemas.text.spelling import some as some
from gridsight_stream.text.naming import MAX_NAME_LENGTH as MAX_NAME_LENGTH
from gridsight_stream.text.naming import BusList as BusList
from gridsight_stream.text.naming import ModelNaming, Naming, StationNaming
from gridsight_stream.text.naming import plain as plain

if TYPE_CHECKING:
    from gridsight_engine.interface import LiveGrid

NameOf = Callable[[str], str]
"""A bus's name by its id, or an empty string. One from `names_in` also knows all other names."""

_MAX_LABEL_LENGTH = 2 * MAX_NAME_LENGTH


def names_with(grid: Grid, closed: Callable[[], Any], points: Points | None = None) -> Naming:
    """`closed` gives the switches' positions."""
    names, stations = names_of(grid, points), stations_of(grid)
    return StationNaming(names, stations, closed) if stations else ModelNaming(names)


def names_in(live: LiveGrid) -> Naming:
    return names_with(live.grid, live.switch_positions, live.points)


def label(type: str, id: str, name_of: NameOf | None) -> str:
    """What a person reads for an element. `type` is that of an event, or "bus" or "point"."""
    if isinstance(name_of, Naming) and type in (*TYPES, "measurement"):
        text = name_of.label(type, id)
    else:
        text = bus_label(id, name_of(id)) if name_of and type == "bus" else id
    return plain(text if text == id else text[:_MAX_LABEL_LENGTH])


def labels(type: str, ids: Sequence[str], name_of: NameOf | None, limit: int) -> str:
    return some(ids, limit, lambda id: label(type, id, name_of))


def place(kind: str, ids: Sequence[str], name_of: NameOf | None) -> str:
    """ " in substation Mill", " between Mill and Town", or nothing in a bus-branch model."""
    if not isinstance(name_of, Naming):
        return ""
    sites = list(dict.fromkeys(site for id in ids for site in name_of.substations(kind, id)))
    word = "in substation" if len(sites) == 1 else "between"
    return f" {word} {some(sites, 3, lambda site: plain(site[:MAX_NAME_LENGTH]))}" if sites else ""


def _is_node_breaker(name_of: NameOf) -> bool:
    return isinstance(name_of, Naming) and name_of.is_node_breaker


def bus(bus_id: str, name_of: NameOf) -> str:
    return label("bus", bus_id, name_of)


def buses(ids: Sequence[str], name_of: NameOf, limit: int, total: int | None = None) -> str:
    return some(ids, limit, lambda bus_id: bus(bus_id, name_of), total)


def bus_list(ids: Sequence[str], name_of: NameOf, limit: int, total: int | None = None) -> BusList:
    """In a node-breaker model, it counts the electrical buses among `ids`, whatever `total` is."""
    if isinstance(name_of, Naming) and name_of.is_node_breaker:
        return name_of.electrical_buses(ids, limit)
    return BusList(len(ids) if total is None else total, buses(ids, name_of, limit, total))


def bus_list_of_rows(live: LiveGrid, rows: BusRows, limit: int) -> BusList:
    if isinstance(name_of := names_in(live), StationNaming):
        return name_of.among_rows(rows, limit)
    return bus_list(live.islands.bus_ids(rows[:limit]), name_of, limit, len(rows))


def equipment(kind: str, id: str, name_of: NameOf | None = None) -> str:
    type = "switch" if kind == "switch" else "equipment"
    return f"{'equipment' if kind == 'other' else kind} {label(type, id, name_of)}"


def _pieces(pieces: Sequence[UnmeteredEquipment], name_of: NameOf) -> str:
    return some(pieces, 3, lambda one: equipment(one.kind, one.id, name_of))


def suggestion(entry: Suggestion, name_of: NameOf) -> str:
    where = place("branch" if entry.kind == "flow" else "bus", entry.elements, name_of)
    if entry.kind == "flow":
        what = f"the flow on branch {label('branch', entry.elements[0], name_of)}{where}"
    elif where and entry.equipment:
        pieces = _pieces(entry.equipment, name_of)
        what = f"the power of {pieces}{where}"
    elif where:
        plural = "s" * (len(entry.elements) > 1)
        what = (
            f"the {entry.kind}{plural} at node{plural} {buses(entry.elements, name_of, 3)}{where}"
        )
    elif entry.equipment:
        pieces = _pieces(entry.equipment, name_of)
        if len(entry.elements) == 1:
            what = f"the power of {pieces} at bus {bus(entry.elements[0], name_of)}"
        else:
            what = f"the injections at buses {buses(entry.elements, name_of, 3)} ({pieces})"
    elif len(entry.elements) == 1:
        what = f"the {entry.kind} at bus {bus(entry.elements[0], name_of)}"
    else:
        what = f"the injections at buses {buses(entry.elements, name_of, 3)}"
    return f"{what} [{labels('point', entry.points, name_of, 3)}]" if entry.points else what


def suggestions(entries: Sequence[Suggestion], name_of: NameOf, limit: int, total: int) -> str:
    """The first few of `total` suggestions, for use in a sentence."""
    shown = entries[:limit]
    only_injections = all(
        (e.kind, len(e.elements), e.points, e.equipment) == ("injection", 1, (), ()) for e in shown
    )
    if total > 1 and only_injections and not _is_node_breaker(name_of):
        at = buses([entry.elements[0] for entry in shown], name_of, limit, total)
        return f"the injections at buses {at}"
    return some(shown, limit, lambda entry: suggestion(entry, name_of), total)


def repair(entry: Repair, name_of: NameOf | None = None) -> str:
    device = label("device", entry.device or "", name_of)
    if entry.device is not None and len(entry.points) > 2:
        return f"{len(entry.points):,} points on {device}"
    points = f"point{'s' * (len(entry.points) > 1)} {labels('point', entry.points, name_of, 3)}"
    return points if entry.device is None else f"{points} on {device}"


def cause(event: Mapping[str, Any], name_of: NameOf | None = None) -> str:
    return _happening(event, name_of) + place(event["type"], [event.get("id", "")], name_of)


def _happening(event: Mapping[str, Any], name_of: NameOf | None) -> str:
    kind = event["type"]
    subject = "the feed" if kind == "feed" else f"{kind} {label(kind, event['id'], name_of)}"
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


def unlisted_quality(quality: str, readings: int) -> str:
    """`quality` is in JSON."""
    what = "no quality" if quality == "null" else f"the quality {plain(quality)}"
    return f"{counted(readings, 'reading')} with {what}, taken as unusable"


def unknown_quality(word: str) -> str:
    return f"the quality {plain(word)} is not known, so it counts as not usable"


def federation_troubles(federation: FederationStatus, area: str) -> list[str]:
    """What keeps an area from knowing the whole."""
    troubles = []
    if silent := federation["silent_areas"]:
        verb = "is" if len(silent) == 1 else "are"
        troubles.append(f"{some(silent, 5, plain)} fell silent and {verb} left out")
    elif unclaimed := federation["unclaimed_far_ends"]:
        troubles.append(f"no area answers for {counted(unclaimed, 'far end')} of ties")
    if incomplete := federation["incomplete_areas"]:
        troubles.append(f"events were lost in {some(incomplete, 5, plain)}")
    if unconfirmed := [one for one in federation.get("unconfirmed_areas", ()) if one != area]:
        verb = "has doubts of its" if len(unconfirmed) == 1 else "have doubts of their"
        troubles.append(f"{some(unconfirmed, 5, plain)} {verb} own")
    if conflicts := federation["tie_conflicts"]:
        listed = some(
            conflicts,
            2,
            lambda c: plain(f"{c['tie']} ({c['reason']})"[:600]),
            federation["tie_conflict_count"],
        )
        troubles.append(f"the areas disagree on tie {listed}")
    return troubles
