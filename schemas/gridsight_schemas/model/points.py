"""A point list, held in columns and resolved against one grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.grid import EQUIPMENT_KINDS, Grid, index_of


class Kind(IntEnum):
    """What a point measures. Files spell a kind as its `word`."""

    FLOW = 0
    INJECTION = 1
    ZERO_INJECTION = 2
    ANGLE = 3
    REACTIVE_FLOW = 4
    REACTIVE_INJECTION = 5
    VOLTAGE = 6
    CURRENT = 7
    INJECTION_CURRENT = 8
    """The current into a bus or its equipment. Like CURRENT, it gives no equation."""
    STATUS = 9
    """A position, which gives no equation. `Points.positions` says of what. Its `element` is the
    bus at which that stands."""

    @property
    def word(self) -> str:
        return "current" if self is Kind.INJECTION_CURRENT else self.name.lower()

    @property
    def on_branch(self) -> bool:
        return self in (Kind.FLOW, Kind.REACTIVE_FLOW, Kind.CURRENT)


def on_branches(kinds: NDArray[np.int8]) -> NDArray[np.bool_]:
    """`Kind.on_branch` for a whole column."""
    return np.array([kind.on_branch for kind in Kind])[kinds]


INJECTION_KINDS = (
    Kind.INJECTION,
    Kind.ZERO_INJECTION,
    Kind.REACTIVE_INJECTION,
    Kind.INJECTION_CURRENT,
)
"""The kinds that can be on one piece of equipment."""

BUS_PREFIX = "bus:"
"""Before an id in a point list, it means the whole bus, even if equipment has that id too."""

MAX_COST = 1e15
"""Keeps any sum of costs finite."""
MIN_SIGMA = 1e-15
"""Keeps a measurement's weight finite."""

NO_DEVICE = -1
NO_ELEMENT = -1


class Position(NamedTuple):
    """What a status point reports on, as an event would name it."""

    type: Literal["branch", "switch", "equipment"]
    row: int
    end: Literal["from", "to"] | None = None


@dataclass(frozen=True, eq=False)
class Points:
    """The measurements of one grid. Get them from `load_points`."""

    ids: Sequence[str]
    kind: NDArray[np.int8]
    element: NDArray[np.int32]
    """The row of the branch or bus. NO_ELEMENT for a point on a switch: see `switch_of`."""
    device: NDArray[np.int32]
    """The row in `device_ids`, or NO_DEVICE."""
    pseudo: NDArray[np.bool_]
    cost: NDArray[np.float64]
    """Finite and not negative."""
    device_ids: Sequence[str]
    switch_of: Mapping[str, str] = field(default_factory=dict)
    """For the id of each point with NO_ELEMENT, the id of the switch that it is metered on."""
    equipment: NDArray[np.int32] | None = None
    """The row of the equipment that an injection is on, or NO_ELEMENT. `element` is its bus."""
    sigma: NDArray[np.float64] | None = None
    """The standard deviation in MW, or in degrees for an angle. NaN where none is given."""
    grid: Grid | None = field(default=None, repr=False)
    """The grid that `load_points` read them for."""
    names: Sequence[str] | None = None
    """An empty string for a point without a name."""
    at_to_end: NDArray[np.bool_] | None = None
    """Of a flow: whether it is metered at its link's to end."""
    scale: NDArray[np.float64] | None = None
    """What turns a value into MW, Mvar or kV, sign included."""
    owners: Sequence[str] | None = None
    """Who repairs each point, or an empty string."""
    device_names: Sequence[str] | None = None
    device_via: NDArray[np.int32] | None = None
    """By device: the row of the front end through which it reports, or NO_DEVICE. A front end is a
    device too, and may have a front end of its own. There is no cycle."""
    positions: Mapping[int, Position] = field(default_factory=dict)
    """By the row of each status point: what it gives the position of."""

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return index_of(self.ids)

    @cached_property
    def device_index(self) -> dict[str, int]:
        return index_of(self.device_ids)


def reporting_points(points: Points) -> NDArray[np.bool_]:
    """Those that a feed speaks of."""
    return np.asarray(~points.pseudo & (points.kind != Kind.ZERO_INJECTION))


def check_points_fit(points: Points, grid: Grid) -> None:
    """Raise ValueError unless the points' rows mean the same elements in this grid."""
    limits = np.where(on_branches(points.kind), len(grid.branches), len(grid.buses))
    fits = bool((points.element < limits).all())
    fits &= points.equipment is None or bool((points.equipment < len(grid.equipment)).all())
    if (theirs := points.grid) is not None and theirs is not grid:
        for kind in ("buses", "branches", "switches", "equipment"):
            ids = list(getattr(theirs, kind).ids)
            fits &= ids == list(getattr(grid, kind).ids)[: len(ids)]
    if not fits:
        raise ValueError(f"these points were read for another grid; load them for {grid.name}")


def element_of(point: int, points: Points, grid: Grid) -> tuple[str, str]:
    """What a point is on: "bus", "branch", "switch" or the equipment's kind, and then its id."""
    if (position := points.positions.get(point)) is not None:
        if position.type == "equipment":
            kind = grid.equipment.kind[position.row]
            return EQUIPMENT_KINDS[kind], grid.equipment.ids[position.row]
        links = grid.branches if position.type == "branch" else grid.switches
        return position.type, links.ids[position.row]
    if points.element[point] == NO_ELEMENT:
        return "switch", points.switch_of.get(points.ids[point], "")
    if points.equipment is not None and (row := points.equipment[point]) != NO_ELEMENT:
        return EQUIPMENT_KINDS[grid.equipment.kind[row]], grid.equipment.ids[row]
    if Kind(points.kind[point]).on_branch:
        return "branch", grid.branches.ids[points.element[point]]
    return "bus", grid.buses.ids[points.element[point]]


def bus_of_points(points: Points, grid: Grid) -> NDArray[np.int32]:
    """The row of the bus at which each point is metered."""
    side = np.zeros(len(points), np.intp)
    if points.at_to_end is not None:
        side[points.at_to_end] = 1
    buses = points.element.copy()
    rows = np.flatnonzero(on_branches(points.kind) & (points.element != NO_ELEMENT))
    buses[rows] = grid.branches.ends[points.element[rows], side[rows]]
    for point, switch in points.switch_of.items():
        row = points.index[point]
        buses[row] = grid.switches.ends[grid.switches.index[switch], side[row]]
    return buses
