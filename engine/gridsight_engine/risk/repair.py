"""Which unusable points to bring back.

The devices are taken in turn, the one that gives the most first, until nothing more can be gained.
A point that lowers `missing` as it comes back is needed to the end. Any other may yet be part of an
equation that takes several: a section needs every injection that it lacks, or the flows on the
switches around a part of it, and a component without an angle needs two. So those stay for the time
being, and are then taken away again, last first, wherever that costs nothing.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.native import entry
from gridsight_engine.solver.front_ends import front_ends_down
from gridsight_engine.solver.kernels.containers import NONE, Ints, contents
from gridsight_engine.solver.kernels.survey import find_gaps
from gridsight_engine.solver.solver import Solver


class Visit(NamedTuple):
    device: int
    points: list[int]
    missing: int


class Failures:
    """Finds an engine's unusable telemetry by quantity, with no pass over the points."""

    def __init__(self, solver: Solver, place: Ints) -> None:
        self.solver = solver
        self.place = place
        """By point: its place in reports."""
        telemetry = solver.state.telemetry
        points = np.flatnonzero((telemetry.pseudo == 0) & (telemetry.quantity != NONE))
        self._points = points[np.argsort(telemetry.quantity[points])].astype(np.int32)
        self._quantities = telemetry.quantity[self._points]
        self._angles = np.unique(self._quantities[solver.quantities.is_angle(self._quantities)])

    def on(self, quantities: Ints) -> Ints:
        """The unusable points on these quantities, in report order."""
        first = self._quantities.searchsorted(quantities)
        counts = self._quantities.searchsorted(quantities, "right") - first
        at = np.repeat(first - counts.cumsum() + counts, counts) + np.arange(counts.sum())
        failed: Ints = self._points[at][self.solver.state.telemetry.usable[self._points[at]] == 0]
        return failed.take(np.argsort(self.place[failed]))

    def gaps(self) -> Ints:
        """The unknown quantities that might help: those between islands, and any failed angle."""
        state = self.solver.state
        entry(find_gaps)(self.solver.handle)
        angles = self._angles[state.telemetry.meters[self._angles] == 0]
        energized = self.solver.island_ids[angles - self.solver.quantities.angles] != 0
        return np.concatenate([contents(state.scratch.found), angles[energized]])


def _device_to_visit(solver: Solver, point: int) -> int:
    """The point's own, unless a front end is down: nothing behind that can return before it."""
    device = int(solver.points.device[point])
    return [device, *front_ends_down(solver, device)][-1]


def _points_by_device(solver: Solver, failed: list[int]) -> list[list[int]]:
    """Those without a device stand alone, and come last."""
    points_of: defaultdict[int, list[int]] = defaultdict(list)
    for point in failed:
        device = _device_to_visit(solver, point)
        points_of[device if device != NONE else -1 - point].append(point)
    return [points_of[device] for device in sorted(points_of, key=lambda device: device < 0)]


def _suppose(solver: Solver, points: Iterable[int], count: int) -> int:
    """Bring the points back (1) or take them away again (-1). Returns the fall in `missing`."""
    quantity, before = solver.state.telemetry.quantity, solver.missing
    solver.add_meters([quantity.item(point) for point in points], count)
    return before - solver.missing


def _choose(solver: Solver, groups: list[list[int]]) -> dict[int, int]:
    """The points to repair, each with the fall in `missing` when it came back."""
    gains: dict[int, int] = {}
    queue = [(-len(group), number) for number, group in enumerate(groups)]
    heapq.heapify(queue)
    while queue and solver.missing:  # gains mostly fall, so only the leader's is worked out again
        hoped, number = heapq.heappop(queue)
        if hoped:
            gain = _suppose(solver, groups[number], 1)
            _suppose(solver, groups[number], -1)
            if gain < -hoped:
                heapq.heappush(queue, (-gain, number))
                continue
        gains |= {point: _suppose(solver, [point], 1) for point in groups[number]}
    for point in [point for point in reversed(gains) if not gains[point]]:
        if _suppose(solver, [point], -1):
            _suppose(solver, [point], 1)
        else:
            del gains[point]
    _suppose(solver, gains, -1)
    return gains


def repairs(failures: Failures) -> list[Visit]:
    """Ties go by the points' ids. Leaves the engine's islands as they were, but not their ids."""
    solver = failures.solver
    return repairs_among(solver, failures.on(failures.gaps()).tolist()) if solver.missing else []


def repairs_among(solver: Solver, failed: list[int]) -> list[Visit]:
    """Of these unusable points, which are in report order."""
    gains = _choose(solver, _points_by_device(solver, failed))
    place = {point: place for place, point in enumerate(failed)}
    points_of: defaultdict[int, list[int]] = defaultdict(list)
    for point in gains:
        points_of[_device_to_visit(solver, point)].append(point)

    def usefulness(device: int) -> tuple[bool, int]:
        return device == NONE, -sum(map(gains.__getitem__, points_of[device]))

    visits = []
    for device in sorted(points_of, key=usefulness):
        points = sorted(points_of[device], key=place.__getitem__)
        _suppose(solver, points, 1)
        visits.append(Visit(device, points, solver.missing))
    _suppose(solver, gains, -1)
    return visits
