"""The risk of one state, told in the grid's own ids."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridsight_engine.risk import critical, repair, sweeps
from gridsight_engine.risk.dependencies import Dependencies
from gridsight_engine.solver.answers import Answers, in_natural_order
from gridsight_engine.solver.kernels.containers import NONE, Ints
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.model.stations import Stations, stations_of
from gridsight_schemas.results.risk import MAX_GOES_DARK, CriticalDevice, Repair, Risk

_MOST_THREADS = 4
"""Each has an engine of its own, so more would cost more memory than the time is worth."""
_FEWEST_BUSES_FOR_THREADS = 5000


def _threads(grid: Grid, spare_cores: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    most = _MOST_THREADS if len(grid.buses) >= _FEWEST_BUSES_FOR_THREADS else 1
    return max(1, min((cores or 1) - spare_cores, most))


def _places(ids: Sequence[str]) -> Ints:
    """By row: its place in reports."""
    return np.argsort(in_natural_order(ids)).astype(np.int32)


def _with_count(device: CriticalDevice, dark_now: int) -> CriticalDevice:
    more = device.unobservable_buses - dark_now
    return replace(device, darkens=more) if more > MAX_GOES_DARK else device


class RiskAssessor:
    """Answers for the state that its engine is in. It leaves the islands so, but not their ids."""

    def __init__(
        self, solver: Solver, answers: Answers, grid: Grid, points: Points, spare_cores: int = 0
    ) -> None:
        self._answers, self._grid, self._points = answers, grid, points
        self._solver, self._helpers = solver, list[Solver]()
        self.threads = _threads(grid, spare_cores)
        """How many share the sweep over the devices."""

    @cached_property
    def failures(self) -> repair.Failures:
        return repair.Failures(self._solver, _places(self._points.ids))

    @cached_property
    def _device_place(self) -> Ints:
        return _places(self._points.device_ids)

    def _engines(self) -> list[Solver]:
        while len(self._helpers) < self.threads - 1:
            self._helpers.append(Solver(self._grid, self._points))
        return [self._solver, *self._helpers[: self.threads - 1]]

    def _point_ids(self, rows: Ints) -> tuple[str, ...]:
        in_order = rows[np.argsort(self.failures.place[rows])]
        return tuple(map(self._points.ids.__getitem__, in_order.tolist()))

    def risk(self) -> Risk:
        solver, ids, dependencies = self._solver, self._points.ids, Dependencies(self._solver)
        points = critical.critical_points(solver, dependencies)
        sets = critical.critical_sets(solver, dependencies, self.failures.place)
        return Risk(
            critical=self._point_ids(points),
            critical_branches=self.critical_branches(dependencies.branches_worth_tripping()),
            critical_devices=self.critical_devices(points),
            repair_by_device=self.repairs(),
            fragile_branches=self._answers.branch_ids(critical.fragile_branches(solver, points)),
            critical_sets=tuple(tuple(map(ids.__getitem__, rows)) for rows in sets),
        )

    def critical_points(self) -> tuple[str, ...]:
        return self._point_ids(critical.critical_points(self._solver, Dependencies(self._solver)))

    def points_behind(self, branch: int) -> list[int]:
        points = critical.critical_points(self._solver, Dependencies(self._solver))
        return critical.points_behind(self._solver, points, branch)

    def redundant_points(self) -> tuple[str, ...]:
        """The usable points whose readings the others determine, so that bad data would show."""
        rows = np.arange(len(self._points), dtype=np.int32)
        return self._point_ids(rows[Dependencies(self._solver).are_redundant(rows)])

    def critical_branches(self, among: Ints) -> tuple[str, ...]:
        return self._answers.branch_ids(sweeps.critical_branches(self._solver, among))

    def _describe(self, rows: sweeps.DeviceRows) -> tuple[sweeps.DeviceRows, list[CriticalDevice]]:
        columns = (rows.devices, rows.missing, rows.unobservable, rows.start[:-1], rows.start[1:])
        table = zip(*(column.tolist() for column in columns), strict=True)
        ids, buses = self._points.device_ids, self._answers.ids(rows.goes_dark)
        return rows, [
            CriticalDevice(ids[device], missing, unobservable, buses[start:end])
            for device, missing, unobservable, start, end in table
        ]

    def critical_devices(self, points: Ints | None = None) -> tuple[CriticalDevice, ...]:
        """`points` are the critical ones, if they are known."""
        if points is None:
            points = critical.critical_points(self._solver, Dependencies(self._solver))
        parts = sweeps.critical_devices(self._engines(), points, self._describe)
        found = [device for _, described in parts for device in described]
        if not found:
            return ()
        devices, missing, unobservable = np.hstack([rows[:3] for rows, _ in parts])
        if stations := stations_of(self._grid):
            counts = self._electrical_buses_darkened(stations, [rows for rows, _ in parts]).tolist()
            found = [replace(one, darkens=n) for one, n in zip(found, counts, strict=True)]
        else:
            now = len(self._solver.unobservable_buses())
            found = [_with_count(one, now) for one in found]
        worst_first = np.lexsort((self._device_place[devices], -missing, -unobservable))
        return tuple(map(found.__getitem__, worst_first.tolist()))

    def _electrical_buses_darkened(
        self, stations: Stations, parts: list[sweeps.DeviceRows]
    ) -> Ints:
        """By device. Those whose list of nodes was cut short are lost once more."""
        solver, counts = self._solver, []
        counted = stations.representatives(solver.state.topology.closed[len(self._grid.branches) :])
        counted[solver.unobservable_buses()] = False
        for rows in parts:
            before = np.r_[0, counted[rows.goes_dark].cumsum()][rows.start]
            counts.append(np.diff(before))
            for place in np.flatnonzero(np.diff(rows.start) == MAX_GOES_DARK).tolist():
                signal = solver.numbering.first_device + int(rows.devices[place])
                solver.set_signal(signal, False)
                solver.settle()
                counts[-1][place] = counted[solver.unobservable_buses()].sum()
                solver.set_signal(signal, True)
                solver.settle()
        return np.concatenate(counts).astype(np.int32)

    def repairs(self) -> tuple[Repair, ...]:
        ids, device_ids = self._points.ids, self._points.device_ids
        return tuple(
            Repair(
                device_ids[device] if device != NONE else None,
                tuple(ids[point] for point in points),
                missing,
            )
            for device, points, missing in repair.repairs(self.failures)
        )
