"""How a grid's signals and quantities are numbered.

A signal is one bit that events or silence can change. A quantity is what a point measures.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.event import (
    BRANCH,
    DEVICE,
    EQUIPMENT,
    FROM_END,
    MEASUREMENT,
    SWITCH,
    TO_END,
)
from gridsight_schemas.model.grid import Grid, Links
from gridsight_schemas.model.points import NO_ELEMENT, Points


class SignalColumn(NamedTuple):
    """One signal for each element of a list."""

    elements: str
    """The list's name in a checkpoint."""
    type: str
    """Of the events that set it."""
    targets: tuple[int, ...]
    ids: Sequence[str]
    signals: slice


class Numbering:
    """The points; the devices; both ends of each branch, then of each switch; the equipment;
    whether each device has been heard from lately; and the same for the whole feed."""

    def __init__(self, grid: Grid, points: Points) -> None:
        self.first_device = len(points)
        self.first_end = self.first_device + len(points.device_ids)
        self.first_equipment = self.first_end + 2 * (len(grid.branches) + len(grid.switches))
        self.first_heard = self.first_equipment + len(grid.equipment)
        self.feed_heard = self.first_heard + len(points.device_ids)
        self.count = self.feed_heard + 1
        self._grid, self._points = grid, points

    @cached_property
    def columns(self) -> dict[str, SignalColumn]:
        """By their names in a checkpoint. A switch's two ends always agree."""
        grid, points = self._grid, self._points
        first_switch = self.first_end + 2 * len(grid.branches)

        def column(
            elements: str, type: str, targets: tuple[int, ...], ids: Sequence[str], first: int
        ) -> SignalColumn:
            step = 2 if type in ("branch", "switch") else 1
            signals = slice(first, first + step * len(ids) - (step - 1), step)
            return SignalColumn(elements, type, targets, ids, signals if ids else slice(0, 0, 1))

        branches, switches = grid.branches.ids, grid.switches.ids
        return {
            "points": column("points", "measurement", (MEASUREMENT,), points.ids, 0),
            "devices": column("devices", "device", (DEVICE,), points.device_ids, self.first_device),
            "branch_from_ends": column(
                "branches", "branch", (BRANCH, FROM_END), branches, self.first_end
            ),
            "branch_to_ends": column(
                "branches", "branch", (BRANCH, TO_END), branches, self.first_end + 1
            ),
            "switches": column("switches", "switch", (SWITCH,), switches, first_switch),
            "switch_twins": column("switches", "switch", (SWITCH,), switches, first_switch + 1),
            "equipment": column(
                "equipment", "equipment", (EQUIPMENT,), grid.equipment.ids, self.first_equipment
            ),
        }

    @cached_property
    def of_target(self) -> dict[int, tuple[int, int, bool]]:
        """`first`, `step`, and whether the signal after `first + step * row` is set too."""
        found: dict[int, tuple[int, int, bool]] = {}
        for one in self.columns.values():
            for target in one.targets:
                first, step, _ = found.get(target, (one.signals.start, one.signals.step, 0))
                found[target] = first, step, target in found
        return found

    def signals_of(self, target: int, row: int) -> tuple[int, ...]:
        """Those that an event sets."""
        first, step, has_two = self.of_target[target]
        signal = first + step * row
        return (signal, signal + 1) if has_two else (signal,)

    def place_of(self, signal: int) -> tuple[str, int]:
        """The column and row of a signal that events set."""
        for name, column in self.columns.items():
            first, stop, step = column.signals.start, column.signals.stop, column.signals.step
            if first <= signal < stop and (signal - first) % step == 0:
                return name, (signal - first) // step
        raise IndexError(signal)

    def element_of(self, signal: int) -> tuple[str, str]:
        """Its element's event type and id."""
        name, row = self.place_of(signal)
        return self.columns[name].type, self.columns[name].ids[row]

    @property
    def positions(self) -> slice:
        """The signals that say how the grid is switched. All the others are about telemetry."""
        return slice(self.first_end, self.first_heard)


class Quantities(NamedTuple):
    """The first quantity of each sort. `kernels.state` describes them, and branches start at 0."""

    injections: int
    angles: int
    switch_flows: int
    equipment: int
    end: int

    @classmethod
    def of(cls, grid: Grid) -> Quantities:
        links, buses = len(grid.branches) + len(grid.switches), len(grid.buses)
        equipment = links + 2 * buses + len(grid.switches)
        end = equipment + len(grid.equipment)
        return cls(links, links + buses, links + 2 * buses, equipment, end)

    def is_angle(self, quantities: NDArray[np.int32]) -> NDArray[np.bool_]:
        return (quantities >= self.angles) & (quantities < self.switch_flows)


_on_switches: WeakKeyDictionary[Points, tuple[Links, NDArray[np.int32]]] = WeakKeyDictionary()


def points_on_switches(points: Points, grid: Grid) -> NDArray[np.int32]:
    """Two rows: the points that are on switches, and their switches.

    A list names those by id. Looking up many takes longer than a cold run, and a grid has several
    engines, so the answer is kept as long as the list is.
    """
    if points not in _on_switches or _on_switches[points][0] is not grid.switches:
        index, switch_of, ids = grid.switches.index, points.switch_of, points.ids
        rows = np.flatnonzero(points.element == NO_ELEMENT)
        switches = [index.get(switch_of.get(ids[row], ""), NO_ELEMENT) for row in rows.tolist()]
        found = np.array([rows, switches], np.int32)
        _on_switches[points] = grid.switches, found[:, found[1] != NO_ELEMENT]
    return _on_switches[points][1]
