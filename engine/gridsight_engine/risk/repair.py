"""Which unusable points to bring back.

Equations that lower `missing` form a matroid, so keeping each that still helps, in any order, does
all that repairs can with none to spare. The order only decides how many devices need a visit: the
device that gives the most goes next. Two kinds of equation take several points. A fused node needs
every injection that it lacks, and a component without an angle needs two before either helps.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridsight_engine.engine import Engine
from gridsight_engine.kernels.containers import NONE, Ints, contents
from gridsight_engine.kernels.native import entry
from gridsight_engine.kernels.survey import find_gaps

Equation = tuple[int, ...]
"""The points that, brought back together, give one factor."""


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
        network, telemetry = engine.state.network, engine.state.telemetry
        points = np.flatnonzero((telemetry.pseudo == 0) & (telemetry.quantity != NONE))
        self._points = points[np.argsort(telemetry.quantity[points])].astype(np.int32)
        self._quantities = telemetry.quantity[self._points]
        self._angles = np.unique(
            self._quantities[self._quantities >= network.links + network.buses]
        )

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
        energized = self.engine.island_ids[angles - state.network.links - state.network.buses] != 0
        return np.concatenate([contents(state.scratch.ties), angles[energized]])


def factors_of(engine: Engine, quantities: Ints) -> Ints:
    """An injection belongs to its node's factor. Other quantities are numbered as their factors."""
    network, factors = engine.state.network, quantities.copy()
    injections = (quantities >= network.links) & (quantities < network.links + network.buses)
    buses = quantities[injections] - network.links
    factors[injections] = network.links + engine.state.topology.node[buses]
    return factors


def _equations_by_device(failures: Failures) -> list[list[Equation]]:
    """What each device could give. Points without a device stand alone, and come last."""
    telemetry, gaps = failures.engine.state.telemetry, failures.gaps()
    failed = failures.on(gaps)
    columns = (failed, telemetry.quantity[failed], telemetry.device[failed])
    points_of: defaultdict[int, dict[int, int]] = defaultdict(dict)
    any_point: dict[int, int] = {}
    for point, quantity, device in zip(*(column.tolist() for column in columns), strict=True):
        points_of[device if device != NONE else -1 - point].setdefault(quantity, point)
        any_point.setdefault(quantity, point)

    factor_of = dict(zip(gaps.tolist(), factors_of(failures.engine, gaps).tolist(), strict=True))
    lacking: defaultdict[int, list[int]] = defaultdict(list)
    for quantity, factor in factor_of.items():
        lacking[factor].append(quantity)

    groups = []
    for device in sorted(points_of, key=lambda device: device < 0):
        own = points_of[device]
        needs = (lacking[factor] for factor in dict.fromkeys(map(factor_of.__getitem__, own)))
        possible = (need for need in needs if all(one in any_point for one in need))
        equations = [tuple(own.get(one, any_point[one]) for one in need) for need in possible]
        groups.append(sorted(equations, key=len))
    return groups


class _Trial:
    """The engine, with some equations supposed to be back."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.kept: list[Equation] = []

    def add(self, equations: Iterable[Equation], count: int) -> None:
        quantity = self.engine.state.telemetry.quantity
        self.engine.add_meters((int(quantity[p]) for points in equations for p in points), count)

    def gain(self, equations: list[Equation]) -> int:
        before = self.engine.missing
        self.add(equations, 1)
        gain = before - self.engine.missing
        self.add(equations, -1)
        return gain

    def keep_if_independent(self, equations: list[Equation]) -> None:
        rank = self.engine.state.messages.rank
        for equation in equations:
            before = int(rank[0])
            self.add([equation], 1)
            if rank[0] > before:
                self.kept.append(equation)
            else:
                self.add([equation], -1)


def _choose(engine: Engine, groups: list[list[Equation]]) -> list[Equation]:
    trial = _Trial(engine)
    queue = [(-len(group), number) for number, group in enumerate(groups)]
    heapq.heapify(queue)
    while queue and engine.missing:  # gains mostly fall, so only the leader's is worked out again
        hoped, number = heapq.heappop(queue)
        gain = trial.gain(groups[number]) if hoped else 0
        if gain < -hoped:
            heapq.heappush(queue, (-gain, number))
        else:
            trial.keep_if_independent(groups[number])
    trial.add(trial.kept, -1)
    return trial.kept


def _unreferenced_component(engine: Engine, equation: Equation) -> int:
    """For an angle in a component that has none, that component. Otherwise NONE."""
    network, topology = engine.state.network, engine.state.topology
    bus = engine.state.telemetry.quantity[equation[0]] - network.links - network.buses
    if bus < 0 or topology.first_angle[topology.component[bus]] != NONE:
        return NONE
    return int(topology.component[bus])


def repairs(failures: Failures) -> list[Visit]:
    """Ties go by the points' ids. Leaves the engine's islands as they were, but not their ids."""
    engine, place = failures.engine, failures.place
    if engine.missing == 0:
        return []
    kept = _choose(engine, _equations_by_device(failures))
    components = [_unreferenced_component(engine, equation) for equation in kept]
    angles = Counter(components)
    device_of = engine.state.telemetry.device
    points_of: defaultdict[int, list[int]] = defaultdict(list)
    equations_of: Counter[int] = Counter()
    for equation, component in zip(kept, components, strict=True):
        if component == NONE or angles[component] > 1:
            equations_of.update({int(device_of[point]) for point in equation})
            for point in equation:
                points_of[int(device_of[point])].append(point)

    trial, visits = _Trial(engine), []
    for device in sorted(points_of, key=lambda device: (device == NONE, -equations_of[device])):
        points = sorted(points_of[device], key=place.__getitem__)
        trial.add([tuple(points)], 1)
        visits.append(Visit(device, points, engine.missing))
    trial.add([tuple(visit.points) for visit in visits], -1)
    return visits
