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

from gridsight_engine.engine import Engine
from gridsight_engine.kernels.containers import NONE, Ints, contents
from gridsight_engine.kernels.native import entry
from gridsight_engine.kernels.survey import find_gaps


class Visit(NamedTuple):
    device: int
    points: list[int]
    missing: int


class Failures:
    """Finds an engine's unusable telemetry by quantity, with no pass over the points."""

    def __init__(self, engine: Engine, place: Ints) -> None:
        self.engine = engine
        self.place = place
        """By point: its place in reports."""
        telemetry = engine.state.telemetry
        points = np.flatnonzero((telemetry.pseudo == 0) & (telemetry.quantity != NONE))
        self._points = points[np.argsort(telemetry.quantity[points])].astype(np.int32)
        self._quantities = telemetry.quantity[self._points]
        self._angles = np.unique(self._quantities[engine.quantities.is_angle(self._quantities)])

    def on(self, quantities: Ints) -> Ints:
        """The unusable points on these quantities, in report order."""
        first = self._quantities.searchsorted(quantities)
        counts = self._quantities.searchsorted(quantities, "right") - first
        at = np.repeat(first - counts.cumsum() + counts, counts) + np.arange(counts.sum())
        failed: Ints = self._points[at][self.engine.state.telemetry.usable[self._points[at]] == 0]
        return failed.take(np.argsort(self.place[failed]))

    def gaps(self) -> Ints:
        """The unknown quantities that might help: those between islands, and any failed angle."""
        state = self.engine.state
        entry(find_gaps)(self.engine.handle)
        angles = self._angles[state.telemetry.meters[self._angles] == 0]
        energized = self.engine.island_ids[angles - self.engine.quantities.angles] != 0
        return np.concatenate([contents(state.scratch.found), angles[energized]])


def _points_by_device(failures: Failures) -> list[list[int]]:
    """The unusable points that might help. Those without a device stand alone, and come last."""
    failed = failures.on(failures.gaps())
    devices = failures.engine.state.telemetry.device[failed]
    points_of: defaultdict[int, list[int]] = defaultdict(list)
    for point, device in zip(failed.tolist(), devices.tolist(), strict=True):
        points_of[device if device != NONE else -1 - point].append(point)
    return [points_of[device] for device in sorted(points_of, key=lambda device: device < 0)]


def _suppose(engine: Engine, points: Iterable[int], count: int) -> int:
    """Bring the points back (1) or take them away again (-1). Returns the fall in `missing`."""
    quantity, before = engine.state.telemetry.quantity, engine.missing
    engine.add_meters([quantity.item(point) for point in points], count)
    return before - engine.missing


def _choose(engine: Engine, groups: list[list[int]]) -> dict[int, int]:
    """The points to repair, each with the fall in `missing` when it came back."""
    gains: dict[int, int] = {}
    queue = [(-len(group), number) for number, group in enumerate(groups)]
    heapq.heapify(queue)
    while queue and engine.missing:  # gains mostly fall, so only the leader's is worked out again
        hoped, number = heapq.heappop(queue)
        if hoped:
            gain = _suppose(engine, groups[number], 1)
            _suppose(engine, groups[number], -1)
            if gain < -hoped:
                heapq.heappush(queue, (-gain, number))
                continue
        gains |= {point: _suppose(engine, [point], 1) for point in groups[number]}
    for point in [point for point in reversed(gains) if not gains[point]]:
        if _suppose(engine, [point], -1):
            _suppose(engine, [point], 1)
        else:
            del gains[point]
    _suppose(engine, gains, -1)
    return gains


def repairs(failures: Failures) -> list[Visit]:
    """Ties go by the points' ids. Leaves the engine's islands as they were, but not their ids."""
    engine = failures.engine
    if engine.missing == 0:
        return []
    gains = _choose(engine, _points_by_device(failures))
    points_of: defaultdict[int, list[int]] = defaultdict(list)
    for point in gains:
        points_of[int(engine.state.telemetry.device[point])].append(point)

    def usefulness(device: int) -> tuple[bool, int]:
        return device == NONE, -sum(map(gains.__getitem__, points_of[device]))

    visits = []
    for device in sorted(points_of, key=usefulness):
        points = sorted(points_of[device], key=failures.place.__getitem__)
        _suppose(engine, points, 1)
        visits.append(Visit(device, points, engine.missing))
    _suppose(engine, gains, -1)
    return visits
