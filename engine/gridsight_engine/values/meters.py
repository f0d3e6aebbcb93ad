"""What the checks know of a model, and what they are given of one moment.

An *element* is a branch, a switch, a piece of equipment or a bus, numbered in that order.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridsight_engine.solver.numbering import points_on_switches
from gridsight_schemas.model.grid import LOAD, Grid
from gridsight_schemas.model.names import Names
from gridsight_schemas.model.points import NO_ELEMENT, Kind, Points, on_branches
from gridsight_schemas.results.findings import FindingKind

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

SIGMAS = 5.0
"""A mismatch counts past this many standard deviations. Chance does that once in two million."""
RELATIVE_SIGMA = 0.004
"""Of a reading, on top of its own sigma: the meter's class, and the ramp between two readings."""
LARGEST_VALUE = 1e15
"""Larger readings are taken as this, so that their squares stay finite."""

UNITS = ("MW", "Mvar", "kV", "A", "degrees")
MW, MVAR, KV, AMPERES, DEGREES = range(len(UNITS))
_UNIT_OF = {
    Kind.FLOW: MW,
    Kind.INJECTION: MW,
    Kind.ZERO_INJECTION: MW,
    Kind.REACTIVE_FLOW: MVAR,
    Kind.REACTIVE_INJECTION: MVAR,
    Kind.VOLTAGE: KV,
    Kind.CURRENT: AMPERES,
    Kind.INJECTION_CURRENT: AMPERES,
    Kind.ANGLE: DEGREES,
}


class Sample(NamedTuple):
    """A grid at one moment. `read_in` and `switched_in` rise in the order of the messages."""

    value: Floats
    """By point, as sent. NaN if it was null."""
    has_value: Mask
    usable: Mask
    substituted: Mask
    read_in: NDArray[np.int64]
    closed: Mask
    """By element. An unknown position counts as closed, since a sum holds for that either way."""
    switched_in: NDArray[np.int64]
    energized: Mask
    """By bus."""


@dataclass(frozen=True)
class Symptom:
    """A finding in rows, before it has lasted and is put into words."""

    kind: FindingKind
    amount: float | None
    points: tuple[int, ...]
    positions: tuple[int, ...] = ()
    """The suspects that are reported open, as elements."""
    evidence: tuple[int, ...] = ()
    """The points whose values it was judged by."""
    place: int = NO_ELEMENT
    """An element to name."""
    unit: int = MW
    expected: dict[int, float] = field(default_factory=dict)
    """By suspect point: what the other readings say that it should read."""
    factors: dict[int, float] = field(default_factory=dict)
    """By suspect point: the sign or unit that would explain everything."""
    closing_explains: bool = True
    """False if a suspect position would explain it only together with another fault."""

    @property
    def contradicts_position(self) -> bool:
        return bool(self.positions) and (self.kind == "flow_while_open" or not self.points)


def components(count: int, first: Rows, second: Rows) -> Rows:
    """A label for each node, given the two ends of each edge."""
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    labels: Rows = connected_components(graph, directed=False)[1].astype(np.intp)
    return labels


def sum_by(groups: Rows, weights: Floats | Mask, count: int) -> Floats:
    return np.bincount(groups, weights, count).astype(np.float64, copy=False)


def _column(given: Floats | None, count: int, default: float = np.nan) -> Floats:
    return np.full(count, default) if given is None else np.where(np.isnan(given), default, given)


class Meters:
    """Where each point measures, in what unit, and how well."""

    def __init__(self, grid: Grid, points: Points) -> None:
        self.grid, self.points, self.names = grid, points, Names(grid, points)
        branches, equipment, count = grid.branches, grid.equipment, len(points)
        self.first_switch = len(branches)
        self.first_equipment = self.first_switch + len(grid.switches)
        self.first_bus = self.first_equipment + len(equipment)
        alone = np.concatenate([equipment.bus, np.arange(len(grid.buses))])
        self.ends: Rows = np.concatenate(
            [branches.ends, grid.switches.ends, np.column_stack([alone, alone])], dtype=np.intp
        )
        """By element: its two buses, or its one bus twice."""

        self.element = self._elements()
        units = np.array([_UNIT_OF.get(kind, NO_ELEMENT) for kind in Kind])[points.kind]
        self.unit: Rows = np.where(points.pseudo | (self.element < 0), NO_ELEMENT, units)
        """NO_ELEMENT for a point that measures nothing."""
        self.element = self.element.clip(0)
        self.on_branch: Mask = self.element < self.first_switch
        at_to_end = np.zeros(count, np.bool_) if points.at_to_end is None else points.at_to_end
        self.at_to_end: Mask = at_to_end & self.on_branch
        self.bus: Rows = self.ends[self.element, self.at_to_end.astype(np.intp)]
        self.always_zero: Mask = points.kind == Kind.ZERO_INJECTION
        draws = np.zeros(len(self.ends), np.bool_)
        draws[self.first_equipment : self.first_bus] = equipment.kind == LOAD
        self.draws: Mask = draws[self.element]
        self.scale = _column(points.scale, count, 1.0)

        self.nominal_kv = _column(grid.buses.nominal_kv, len(grid.buses))[self.bus]
        self.nominal_kv[~(self.nominal_kv > 0)] = np.nan
        self.sigma = _column(points.sigma, count, 1.0)
        voltages = self.unit == KV
        self.sigma[voltages] = np.nan_to_num(0.002 * self.nominal_kv[voltages], nan=0.1)
        self.sigma[self.unit == AMPERES] = 5.0
        self.rating = np.full(len(self.ends), np.nan)
        """By element."""
        self.rating[: len(branches)] = _column(branches.rating, len(branches))
        self.rating[~(self.rating > 0)] = np.nan
        self.resistance = _column(branches.resistance, len(branches)) / grid.base_mva
        """By branch: the loss in MW of a flow of 1 MW."""
        self.shunt = _column(grid.buses.shunt_mw, len(grid.buses), 0.0)
        self._sections: tuple[bytes, Rows] | None = None

    def _elements(self) -> Rows:
        points = self.points
        element = points.element + np.where(on_branches(points.kind), 0, self.first_bus)
        element[points.element == NO_ELEMENT] = NO_ELEMENT
        if points.equipment is not None:
            on_equipment = points.equipment != NO_ELEMENT
            element[on_equipment] = self.first_equipment + points.equipment[on_equipment]
        rows, switches = points_on_switches(points, self.grid)
        element[rows] = self.first_switch + switches
        return element.astype(np.intp)

    def values(self, sample: Sample) -> Floats:
        """In MW, Mvar or kV. NaN for a point that is not usable or has no value."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = (sample.value * self.scale).clip(-LARGEST_VALUE, LARGEST_VALUE)
        values[~sample.has_value] = np.nan
        values[self.always_zero] = 0
        values[~sample.usable | (self.unit < 0)] = np.nan
        return values

    def sections(self, closed: Mask) -> Rows:
        """By bus: a label that it shares with the buses that closed switches join it to."""
        switches = slice(self.first_switch, self.first_equipment)
        key = closed[switches].tobytes()
        if self._sections is None or self._sections[0] != key:
            ends = self.ends[switches][closed[switches]]
            self._sections = key, components(len(self.grid.buses), ends[:, 0], ends[:, 1])
        return self._sections[1]

    def identify(self, element: int) -> tuple[str, str]:
        """Its type as events spell it, and its id."""
        grid = self.grid
        kind, first, table = next(
            one
            for one in (
                ("bus", self.first_bus, grid.buses),
                ("equipment", self.first_equipment, grid.equipment),
                ("switch", self.first_switch, grid.switches),
                ("branch", 0, grid.branches),
            )
            if element >= one[1]
        )
        return kind, table.ids[element - first]

    def element_called(self, kind: str, name: str) -> int | None:
        grid = self.grid
        first, index = {
            "branch": (0, grid.branches.index),
            "switch": (self.first_switch, grid.switches.index),
            "equipment": (self.first_equipment, grid.equipment.index),
        }[kind]
        return first + index[name] if name in index else None
