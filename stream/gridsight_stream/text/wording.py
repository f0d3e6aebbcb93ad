"""Buses, causes and suggestions in words, for alerts and for the terminal."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.results.records import FederationStanding
from gridsight_schemas.results.report import Suggestion
from gridsight_schemas.results.risk import Repair
from gridsight_schemas.text.spelling import counted
from gridsight_schemas.text.spelling import some as some
from gridsight_stream.text.stations import BusRows, Stations, stations_of

if TYPE_CHECKING:
    from gridsight_engine.interface import LiveGrid

NameOf = Callable[[str], str]
"""A bus's name by its id, or an empty string. Get one from `names_in` where there is a model."""

MAX_NAME_LENGTH = 80
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """A user's text on one line, with nothing in it that a terminal would act on."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


class BusList(NamedTuple):
    """Some buses, for a sentence."""

    number: int
    listed: str
    noun: str = "bus"
    joiner: str = ": "

    @property
    def after_amount(self) -> str:
        """Such as ": 1, 2 and 3", or " in substation Mill"."""
        return self.joiner + self.listed

    @property
    def amount(self) -> str:
        return counted(self.number, self.noun)


class StationNames:
    """The `NameOf` of a node-breaker model. With it, sentences speak of substations."""

    def __init__(self, grid: Grid, stations: Stations, closed: Callable[[], Any]) -> None:
        self._grid, self._stations, self._closed = grid, stations, closed

    def __call__(self, bus_id: str) -> str:
        return self._grid.buses.name_of(bus_id)

    def _name(self, station: int) -> str:
        return plain(self._stations.names[station][:MAX_NAME_LENGTH])

    def rows(self, ids: Sequence[str]) -> BusRows:
        return np.fromiter(map(self._grid.buses.index.__getitem__, ids), np.int32, len(ids))

    def place(self, kind: str, ids: Sequence[str]) -> str:
        """Where these elements stand, as words to append. Nothing for a point or a device."""
        grid = self._grid
        if kind == "bus":
            nodes = self.rows(ids)
        elif kind == "equipment":
            nodes = grid.equipment.bus[_rows_in(grid.equipment.index, ids)]
        elif kind in ("branch", "switch"):
            links = grid.branches if kind == "branch" else grid.switches
            nodes = links.ends[_rows_in(links.index, ids)].ravel()
        else:
            return ""
        stations = list(dict.fromkeys(self._stations.of_node[nodes].tolist()))
        word = "in substation" if len(stations) == 1 else "between"
        return f" {word} {some(stations, 3, self._name)}" if stations else ""

    def bus_list(self, nodes: BusRows, limit: int) -> BusList:
        found, noun = self._stations.electrical_buses(nodes, self._closed()), "bus"
        if len(nodes) and not len(found):  # such as the stub between two open switches
            found, noun = nodes, "connection node"
        stations, counts = self._stations.tally(found)
        if len(stations) == 1:
            return BusList(len(found), f"in substation {self._name(stations[0])}", noun, " ")
        parts = [
            f"{count:,} in {'substation ' * (not place)}{self._name(stations[place])}"
            for place, count in enumerate(counts[:limit].tolist())
        ]
        if len(rest := counts[limit:]):
            parts.append(f"{rest.sum():,} in {counted(len(rest), 'other substation')}")
        return BusList(len(found), some(parts, len(parts), str), noun)


def _rows_in(index: Mapping[str, int], ids: Sequence[str]) -> list[int]:
    """An alert that was written under an earlier model may name what this one lacks."""
    return [index[id] for id in ids if id in index]


def names_with(grid: Grid, closed: Callable[[], Any]) -> NameOf:
    """`closed` gives the switches' positions."""
    stations = stations_of(grid)
    return StationNames(grid, stations, closed) if stations else grid.buses.name_of


def names_in(live: LiveGrid) -> NameOf:
    return names_with(live.grid, live.switch_positions)


def place(kind: str, ids: Sequence[str], name_of: NameOf | None) -> str:
    """ " in substation Mill", " between Mill and Town", or nothing in a bus-branch model."""
    return name_of.place(kind, ids) if isinstance(name_of, StationNames) else ""


def bus(bus_id: str, name_of: NameOf) -> str:
    name = name_of(bus_id)[:MAX_NAME_LENGTH]
    return plain(f"{name} ({bus_id})" if name and name != bus_id else bus_id)


def buses(ids: Sequence[str], name_of: NameOf, limit: int, total: int | None = None) -> str:
    return some(ids, limit, lambda bus_id: bus(bus_id, name_of), total)


def bus_list(ids: Sequence[str], name_of: NameOf, limit: int, total: int | None = None) -> BusList:
    """In a node-breaker model, it counts the electrical buses among `ids`, whatever `total` is."""
    if isinstance(name_of, StationNames):
        return name_of.bus_list(name_of.rows(ids), limit)
    return BusList(len(ids) if total is None else total, buses(ids, name_of, limit, total))


def bus_list_of_rows(live: LiveGrid, rows: BusRows, limit: int) -> BusList:
    if isinstance(name_of := names_in(live), StationNames):
        return name_of.bus_list(rows, limit)
    return bus_list(live.islands.bus_ids(rows[:limit]), name_of, limit, len(rows))


def equipment(kind: str, id: str) -> str:
    return f"{'equipment' if kind == 'other' else kind} {plain(id)}"


def suggestion(entry: Suggestion, name_of: NameOf) -> str:
    where = place("branch" if entry.kind == "flow" else "bus", entry.elements, name_of)
    if entry.kind == "flow":
        what = f"the flow on branch {plain(entry.elements[0])}{where}"
    elif where and entry.equipment:
        pieces = some(entry.equipment, 3, lambda one: equipment(one.kind, one.id))
        what = f"the power of {pieces}{where}"
    elif where:
        plural = "s" * (len(entry.elements) > 1)
        what = (
            f"the {entry.kind}{plural} at node{plural} {buses(entry.elements, name_of, 3)}{where}"
        )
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
    only_injections = all(
        (e.kind, len(e.elements), e.points, e.equipment) == ("injection", 1, (), ()) for e in shown
    )
    if total > 1 and only_injections and not isinstance(name_of, StationNames):
        at = buses([entry.elements[0] for entry in shown], name_of, limit, total)
        return f"the injections at buses {at}"
    return some(shown, limit, lambda entry: suggestion(entry, name_of), total)


def repair(entry: Repair) -> str:
    if entry.device is not None and len(entry.points) > 2:
        return f"{len(entry.points):,} points on {plain(entry.device)}"
    points = f"point{'s' * (len(entry.points) > 1)} {some(entry.points, 3, plain)}"
    return points if entry.device is None else f"{points} on {plain(entry.device)}"


def cause(event: Mapping[str, Any], name_of: NameOf | None = None) -> str:
    return _happening(event) + place(event["type"], [event.get("id", "")], name_of)


def _happening(event: Mapping[str, Any]) -> str:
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
