"""Cut the islands and the restoration into small records, and find those that have changed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.interface import LiveGrid, SuggestionKey
from gridsight_schemas.model.stations import Stations, stations_of
from gridsight_schemas.results.report import Suggestion
from gridsight_stream.session.pipeline.pocket_shares import PocketShares
from gridsight_stream.text.wording import MAX_NAME_LENGTH, names_in

BUSES_PER_PART = 256
_ELEMENTS_PER_PART = 512

Body = dict[str, Any]
_FOREIGN = -1


def part_count(buses: int) -> int:
    """Both topics number their parts from 0 up to this."""
    return max(1, -(-buses // BUSES_PER_PART))


def _names(live: LiveGrid, ids: Iterable[str]) -> dict[str, str]:
    name_of = live.grid.buses.name_of
    return {bus: name[:MAX_NAME_LENGTH] for bus in ids if (name := name_of(bus))}


def _labels(live: LiveGrid, elements: Iterable[tuple[str, str]], *, placed: bool) -> Body:
    """What a reader without the model needs to put these types and ids into words."""
    naming = names_in(live)
    labels, substations = {}, {}
    for type, id in elements:
        if (text := naming.label(type, id)) != id:
            labels[f"{type}:{id}"] = text[: 2 * MAX_NAME_LENGTH]
        if placed and (sites := naming.substations(type, id)):
            substations[f"{type}:{id}"] = [site[:MAX_NAME_LENGTH] for site in sites]
    found = {"labels": labels, "substations": substations}
    return {field: entries for field, entries in found.items() if entries}


class _ElectricalBuses:
    """One node for each electrical bus of a node-breaker model, as the switches now stand."""

    def __init__(self, live: LiveGrid, stations: Stations) -> None:
        self._live, self._stations = live, stations
        self._closed = live.switch_positions().copy()
        self._chosen = stations.representatives(self._closed)

    def update(self) -> set[int]:
        """Returns the parts that changed."""
        closed = self._live.switch_positions()
        if not len(moved := (closed != self._closed).nonzero()[0]):
            return set()
        self._closed, nodes = closed.copy(), self._stations.in_yards_of(moved)
        before, self._chosen[nodes] = self._chosen[nodes], False
        self._chosen[self._stations.electrical_buses(nodes, closed)] = True
        return set((nodes[before != self._chosen[nodes]] // BUSES_PER_PART).tolist())

    def substations(self, span: slice) -> dict[str, str]:
        ids, stations = self._live.grid.buses.ids, self._stations
        nodes = (self._chosen[span].nonzero()[0] + span.start).tolist()
        return {
            ids[node]: stations.names[stations.of_node[node]][:MAX_NAME_LENGTH] for node in nodes
        }


class _RowsByPart:
    """A set of rows that changes little at a time, each of which is told in one part."""

    def __init__(self, bus_of: Callable[[int], int] = int) -> None:
        self.rows: set[int] = set()
        self._bus_of, self._in_part = bus_of, defaultdict[int, set[int]](set)

    def update(self, rows: NDArray[np.int32]) -> set[int]:
        """Returns the parts that changed."""
        before, self.rows, parts = self.rows, set(rows.tolist()), set()
        for row in before ^ self.rows:
            parts.add(part := self._bus_of(row) // BUSES_PER_PART)
            self._in_part[part] ^= {row}
        return parts

    def ids_in(self, part: int, ids: Sequence[str]) -> list[str]:
        return [ids[row] for row in sorted(rows)] if (rows := self._in_part.get(part)) else []


class IslandParts:
    """Part p says where the buses in rows 256p to 256p + 255 stand. An unobservable branch is told
    in its from bus's part."""

    def __init__(self, live: LiveGrid) -> None:
        self._live, ends = live, live.grid.branches.ends
        self._unpublished = set(range(part_count(len(live.grid.buses))))
        self._dark, self._reactive_dark = _RowsByPart(), _RowsByPart()
        self._branches = _RowsByPart(lambda row: ends.item(row, 0))
        self.reactive_unobservable_count: int | None = None
        stations = stations_of(live.grid)
        self._electrical = _ElectricalBuses(live, stations) if stations else None

    @property
    def unobservable_count(self) -> int:
        return len(self._dark.rows)

    def changes(self) -> dict[int, Body]:
        islands, changed, self._unpublished = self._live.islands, self._unpublished, set()
        changed |= self._dark.update(islands.unobservable_in_any_order())
        if (reactive := islands.reactive_unobservable_buses()) is not None:
            changed |= self._reactive_dark.update(reactive)
            self.reactive_unobservable_count = len(reactive)
        changed |= self._branches.update(islands.unobservable_branches())
        changed |= self._electrical.update() if self._electrical else set()
        changed.update((islands.take_changed_buses() // BUSES_PER_PART).tolist())
        return {part: self._body(part) for part in sorted(changed)}

    def _body(self, part: int) -> Body:
        live, first = self._live, part * BUSES_PER_PART
        ids, span = live.grid.buses.ids, slice(first, first + BUSES_PER_PART)
        members: dict[int, list[str]] = defaultdict(list)
        islands = live.islands.ids[span]
        lasts = (islands[1:] != islands[:-1]).nonzero()[0].tolist()
        for before, last in pairwise([-1, *lasts, len(islands) - 1]):  # runs of one island
            members[islands.item(last)] += ids[first + before + 1 : first + last + 1]
        deenergized = members.pop(0, [])
        members.pop(_FOREIGN, None)  # the far ends of an area's ties
        dark, reactive_dark = self._dark.ids_in(part, ids), self._reactive_dark.ids_in(part, ids)
        branches = self._branches.ids_in(part, live.grid.branches.ids)
        body = {
            "islands": [{"id": island, "buses": buses} for island, buses in members.items()],
            "deenergized": deenergized,
            "unobservable_buses": dark,
            "reactive_unobservable_buses": reactive_dark,
            "unobservable_branches": branches,
            "names": _names(live, dark + reactive_dark + deenergized),
        }
        if branches and live.grid.branches.names:
            body |= _labels(live, [("branch", id) for id in branches], placed=False)
        if self._electrical:
            body["electrical_buses"] = self._electrical.substations(span)
        return body


class RestorationParts:
    """A suggestion goes into a part that has room, and stays there while it lasts. The pockets
    travel with them."""

    def __init__(self, live: LiveGrid) -> None:
        self._live = live
        self._count = part_count(len(live.grid.buses))
        self._part_of: dict[SuggestionKey, int] = {}
        self._entries: dict[int, dict[SuggestionKey, None]] = defaultdict(dict)
        self._load = [0] * self._count
        self._pockets = PocketShares(live, BUSES_PER_PART)

    def changes(self, *, suggestions_may_differ: bool, with_pockets: bool) -> dict[int, Body]:
        changed = self._pockets.changed_parts() if with_pockets else set()
        changed |= self._update_suggestions() if suggestions_may_differ else set()
        return {part: self._body(part) for part in sorted(changed)}

    def _update_suggestions(self) -> set[int]:
        (gone, come), changed = self._live.restoration.take_changes(), set()
        for entry in gone:
            part = self._part_of.pop(entry)
            del self._entries[part][entry]
            self._load[part] -= len(entry)
            changed.add(part)
        for entry in sorted(come):
            part = self._part_of[entry] = self._place(entry)
            self._entries[part][entry] = None
            self._load[part] += len(entry)
            changed.add(part)
        return changed

    def _place(self, entry: SuggestionKey) -> int:
        """With its first bus if there is room, and so mostly with its pocket."""
        live, suggestion = self._live, self._live.restoration.suggestion(entry)
        type = "branch" if suggestion.kind == "flow" else "bus"
        part = live.names.buses_of(type, suggestion.elements[0])[0] // BUSES_PER_PART
        if self._load[part] + len(entry) <= _ELEMENTS_PER_PART:
            return part
        return self._load.index(min(self._load))

    def _body(self, part: int) -> Body:
        suggestions = list(map(self._live.restoration.suggestion, self._entries[part]))
        shares = list(self._pockets.in_part[part].values())
        causes = ((c["type"], c["id"]) for share in shares for c in share["causes"] if "id" in c)
        buses = (bus for entry in suggestions if entry.kind != "flow" for bus in entry.elements)
        return {
            "restoration": [entry.to_dict() for entry in suggestions],
            "pockets": shares,
            "names": _names(self._live, buses),
            **_labels(self._live, chain(*map(_named_in, suggestions), causes), placed=True),
        }


def _named_in(entry: Suggestion) -> list[tuple[str, str]]:
    type = "branch" if entry.kind == "flow" else "bus"
    named = [(type, id) for id in entry.elements] + [("point", id) for id in entry.points]
    return named + [("equipment", piece.id) for piece in entry.equipment]
