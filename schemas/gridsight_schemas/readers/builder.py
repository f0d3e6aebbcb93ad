"""Put a grid together one element at a time, for formats that are not already in columns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gridsight_schemas.grid import Buses, Grid, Links
from gridsight_schemas.readers.problems import Problems, printable, repeats, unfit_ids
from gridsight_schemas.spelling import quoted


class Attached(IntEnum):
    """The most that anything at a bus can do to its power balance."""

    NOTHING = 0
    SHUNT = 1
    LOAD = 2
    SUPPLY = 3


@dataclass(slots=True)
class Bus:
    id: str
    name: str = ""
    area: str = ""
    substation: str = ""
    position: tuple[float, float] = (math.nan, math.nan)
    junction: bool = False
    """The model shows all that is attached here, so that an empty bus is zero-injection."""
    attached: Attached = Attached.NOTHING

    def attach(self, what: Attached) -> None:
        self.attached = max(self.attached, what)


class Link(NamedTuple):
    id: str
    ends: tuple[int, int]
    closed: tuple[bool, bool]
    circuit: str = ""


@dataclass
class Builder:
    source: str
    buses: list[Bus] = field(default_factory=list)
    branches: list[Link] = field(default_factory=list)
    switches: list[Link] = field(default_factory=list)

    def add_bus(self, bus: Bus) -> int:
        self.buses.append(bus)
        return len(self.buses) - 1

    def add_bus_beside(self, row: int, bus_id: str, name: str) -> int:
        """A bus that the source only implies, such as the star point of a transformer."""
        near = self.buses[row]
        return self.add_bus(Bus(bus_id, name, near.area, near.substation, near.position, True))

    def grid(self, name: str, *, zero_injection: bool) -> Grid:
        problems = Problems(self.source)
        if not self.buses:
            problems.add("the model has no buses")
        attached = np.array([bus.attached for bus in self.buses], np.int8)
        junction = np.array([bus.junction for bus in self.buses], np.bool_)
        passive = junction & (attached == Attached.NOTHING)
        positions = np.array([bus.position for bus in self.buses], np.float64)
        buses = Buses(
            ids=_checked([bus.id for bus in self.buses], "bus", problems),
            supply=attached == Attached.SUPPLY,
            zero_injection=attached <= Attached.SHUNT if zero_injection else passive,
            names=_labels([bus.name for bus in self.buses]),
            areas=_labels([bus.area for bus in self.buses]),
            coordinates=positions if np.isfinite(positions).any() else None,
            substations=_labels([bus.substation for bus in self.buses]),
        )
        branches = _links(self.branches, "branch", problems)
        switches = _links(self.switches, "switch", problems)
        problems.raise_any()
        return Grid(name, buses, branches, switches)


def _checked(ids: list[str], noun: str, problems: Problems) -> list[str]:
    ids = [text.strip() for text in ids]  # fixed-width formats pad them
    for _, cause in unfit_ids(ids, noun):
        problems.add(cause)
    for row, _ in repeats(ids):
        problems.add(f"duplicate {noun} id {quoted(ids[row])}")
    return ids


def _labels(texts: list[str]) -> list[str] | None:
    labels = list(map(printable, texts))
    return labels if any(labels) else None


def _links(links: list[Link], noun: str, problems: Problems) -> Links:
    return Links(
        _checked([link.id for link in links], noun, problems),
        np.array([link.ends for link in links], np.int32).reshape(-1, 2),
        np.array([link.closed for link in links], np.bool_).reshape(-1, 2),
        _labels([link.circuit for link in links]),
    )
