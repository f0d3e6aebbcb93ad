"""What sentences call the elements of a model, and how they count its buses."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsight_schemas.model.names import Names, bus_label
from gridsight_schemas.model.stations import BusRows, Stations
from gridsight_schemas.text.spelling import counted, some

MAX_NAME_LENGTH = 80

# The last three ranges are what XML does not allow.
_CONTROL = re.compile(
    "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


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


def _by_substation(tally: Sequence[tuple[str, int]], noun: str, limit: int) -> BusList:
    """`tally` has the substation with most buses first."""
    total = sum(count for _, count in tally)
    names = [plain(name[:MAX_NAME_LENGTH]) for name, _ in tally[: max(limit, 1)]]
    if len(tally) == 1:
        return BusList(total, f"in substation {names[0]}", noun, " ")
    parts = [
        f"{count:,} in {'substation ' * (not place)}{names[place]}"
        for place, (_, count) in enumerate(tally[:limit])
    ]
    if rest := [count for _, count in tally[limit:]]:
        parts.append(f"{sum(rest):,} in {counted(len(rest), 'other substation')}")
    return BusList(total, some(parts, len(parts), str), noun)


class Naming:
    """Called with a bus's id, it gives that bus's name, or an empty string."""

    is_node_breaker = False
    """Then sentences speak of substations, and count electrical buses."""

    def __call__(self, bus_id: str) -> str:
        raise NotImplementedError

    def label(self, type: str, id: str) -> str:
        raise NotImplementedError

    def substations(self, type: str, id: str) -> Sequence[str]:
        """Where a bus, a link or equipment stands, in a node-breaker model."""
        return ()

    def electrical_buses(self, ids: Sequence[str], limit: int) -> BusList:
        """Among these nodes of a node-breaker model."""
        raise NotImplementedError


class ModelNaming(Naming):
    def __init__(self, names: Names) -> None:
        self.names = names

    def __call__(self, bus_id: str) -> str:
        return self.names.name("bus", bus_id)

    def label(self, type: str, id: str) -> str:
        return self.names.label(type, id)


class StationNaming(ModelNaming):
    """Of a node-breaker model. `closed` gives the switches' positions."""

    is_node_breaker = True

    def __init__(self, names: Names, stations: Stations, closed: Callable[[], Any]) -> None:
        super().__init__(names)
        self._stations, self._closed = stations, closed

    def substations(self, type: str, id: str) -> list[str]:
        """An alert that was written under an earlier model may name what this one lacks."""
        if type not in ("bus", "branch", "switch", "equipment"):
            return []
        nodes, stations = self.names.buses_of(type, id), self._stations
        return list(dict.fromkeys(stations.names[stations.of_node[node]] for node in nodes))

    def electrical_buses(self, ids: Sequence[str], limit: int) -> BusList:
        rows = map(self.names.grid.buses.index.__getitem__, ids)
        return self.among_rows(np.fromiter(rows, np.int32, len(ids)), limit)

    def among_rows(self, nodes: BusRows, limit: int) -> BusList:
        found, noun = self._stations.electrical_buses(nodes, self._closed()), "bus"
        if len(nodes) and not len(found):  # such as the stub between two open switches
            found, noun = nodes, "connection node"
        stations, counts = self._stations.tally(found)
        names = map(self._stations.names.__getitem__, stations.tolist())
        return _by_substation(list(zip(names, counts.tolist(), strict=True)), noun, limit)


class PublishedNaming(Naming):
    """From the parts of the islands and restoration topics, with no model at hand."""

    def __init__(self, parts: Sequence[Mapping[str, Any]]) -> None:
        def merged(field: str) -> dict[str, Any]:
            return {key: value for part in parts for key, value in part.get(field, {}).items()}

        self._names, self._labels = merged("names"), merged("labels")
        self._substations, self._electrical = merged("substations"), merged("electrical_buses")
        self.is_node_breaker = any("electrical_buses" in part for part in parts)

    def __call__(self, bus_id: str) -> str:
        return str(self._names.get(bus_id, ""))

    def label(self, type: str, id: str) -> str:
        own = bus_label(id, self(id)) if type == "bus" else id
        return str(self._labels.get(f"{type}:{id}", own))

    def substations(self, type: str, id: str) -> list[str]:
        return list(self._substations.get(f"{type}:{id}", ()))

    def electrical_buses(self, ids: Sequence[str], limit: int) -> BusList:
        tally = Counter(self._electrical[node] for node in ids if node in self._electrical)
        if ids and not tally:
            listed = some(ids, limit, lambda node: plain(self.label("bus", node)))
            return BusList(len(ids), listed, "connection node")
        return _by_substation(
            sorted(tally.items(), key=lambda one: (-one[1], one[0])), "bus", limit
        )
