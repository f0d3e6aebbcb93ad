"""The pocket kernels' Python face: which pockets the latest steps have ended, and formed."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.native import by_reference, entry
from gridsight_engine.pockets import kernels
from gridsight_engine.pockets.renewal import find_pockets
from gridsight_engine.solver.kernels.containers import (
    NONE,
    Ints,
    Longs,
    cell,
    contents,
    empty_set,
    ints,
    stack,
)
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.grid import Grid


class Shape(NamedTuple):
    """A pocket without its id. Buses, points and devices are rows, the buses in report order."""

    key: int
    """One of its buses, which stands for it until it is ended."""
    buses: Ints
    missing: int
    """In an area of a federation it is an estimate, from the area's own equations."""
    points: Ints
    """The unusable ones that bear on it."""
    devices: list[int]
    """Those of their devices and front ends that are down themselves."""
    neighbour: int
    """A bus next to it that is not dark, or NONE."""


def _substation_rings(grid: Grid) -> Ints:
    rows_of: defaultdict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(grid.buses.substations or ()):
        rows_of[name].append(row)
    rows_of.pop("", None)
    following = list(range(len(grid.buses)))
    for rows in rows_of.values():
        for row, after in zip(rows, [*rows[1:], rows[0]], strict=True):
            following[row] = after
    return np.array(following, np.int32)


def _allocate(solver: Solver, island: Ints) -> kernels.Search:
    state, quantities = solver.state, solver.quantities
    telemetry, buses = state.telemetry, state.network.buses
    points = np.flatnonzero((telemetry.pseudo == 0) & (telemetry.quantity != NONE))
    measured = telemetry.quantity[points]
    counts = np.bincount(measured, minlength=quantities.end)

    def marks(count: int) -> Longs:
        return np.zeros(count, np.int64)

    return kernels.Search(
        first_point=np.concatenate([[0], counts.cumsum()]).astype(np.int32),
        point=points[np.argsort(measured, kind="stable")].astype(np.int32),
        angle_buses=np.flatnonzero(counts[quantities.angles : quantities.switch_flows]).astype(
            "i4"
        ),
        next_in_substation=_substation_rings(solver.grid),
        island=island,
        now_dark=stack(buses),
        changed=stack(len(state.signals.value)),
        dark=empty_set(buses),
        island_before=ints(buses),
        pocket=np.full(buses, NONE, np.int32),
        ended=empty_set(buses),
        table=stack(kernels.COLUMNS * buses),
        buses=stack(buses),
        points=stack(len(points)),
        devices=stack(telemetry.devices),
        stamp=cell(),
        bus_mark=marks(buses),
        substation_mark=marks(buses),
        section_mark=marks(buses),
        cluster_mark=marks(buses),
        reference_mark=marks(buses),
        quantity_mark=marks(quantities.end),
        device_mark=marks(telemetry.devices),
        island_mark=marks(len(state.islands.of)),
        dark_in_component=ints(buses),
        cluster=stack(buses),
        missing=cell(),
    )


class PocketSearch:
    def __init__(self, solver: Solver, island: Ints) -> None:
        self.solver = solver
        self.arrays = _allocate(solver, island)
        self._handle, self._find = by_reference(self.arrays), entry(find_pockets)

    def forget(self) -> None:
        """Make the next `find` give every shape."""
        self.arrays.pocket[contents(self.arrays.dark.members)] = NONE

    def find(self, dark: Ints, changed: Ints) -> tuple[list[int], list[Shape]]:
        """The keys of the shapes that no longer hold, and those that take their place.

        `changed` has the signals that differ from the last call's.
        """
        arrays, order = self.arrays, self.solver.state.network.order
        for target, rows in ((arrays.now_dark, dark), (arrays.changed, changed)):
            target.size[0] = len(rows)
            target.items[: len(rows)] = rows
        self._find(self.solver.handle, self._handle)
        table, shapes = contents(arrays.table).tolist(), []
        first_bus = first_point = first_device = 0
        for at in range(0, len(table), kernels.COLUMNS):
            last_bus, last_point, last_device, missing, neighbour = table[at : at + kernels.COLUMNS]
            found = arrays.buses.items[first_bus:last_bus]
            buses = found[order[found].argsort()]
            points = arrays.points.items[first_point:last_point].copy()
            devices = arrays.devices.items[first_device:last_device].tolist()
            shapes.append(Shape(found.item(0), buses, max(missing, 1), points, devices, neighbour))
            first_bus, first_point, first_device = last_bus, last_point, last_device
        shapes.sort(key=lambda shape: order.item(shape.buses.item(0)))
        return contents(arrays.ended.members).tolist(), shapes
