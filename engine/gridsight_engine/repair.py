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
from numpy.typing import NDArray

from gridsight_engine.engine import Engine
from gridsight_engine.kernels.containers import NONE, Ints

Equation = tuple[int, ...]
"""The points that, brought back together, give one factor."""


class Visit(NamedTuple):
    device: int
    points: list[int]
    missing: int


def touching(engine: Engine, labels: NDArray[np.generic]) -> NDArray[np.bool_]:
    """By quantity: whether its flow or injection spans buses of different labels."""
    network, topology = engine.state.network, engine.state.topology
    ends = network.ends.reshape(-1, 2)
    found = np.zeros(network.links + 2 * network.buses, np.bool_)
    found[: network.links] = (labels[ends[:, 0]] != labels[ends[:, 1]]) & (topology.closed != 0)
    nodes = np.zeros(network.buses, np.bool_)
    nodes[topology.node[ends[found[: network.links]]]] = True
    found[network.links : network.links + network.buses] = nodes[topology.node]
    return found


def unusable_points(engine: Engine, quantities: NDArray[np.bool_], place: Ints) -> Ints:
    """The unusable telemetry on these quantities, in the order that `place` gives by point."""
    telemetry = engine.state.telemetry
    failed = np.flatnonzero((telemetry.usable | telemetry.pseudo) == 0).astype(np.int32)
    failed = failed[telemetry.quantity[failed] != NONE]
    failed = failed[quantities[telemetry.quantity[failed]]]
    return failed.take(np.argsort(place[failed]))


def worth_trying(engine: Engine, place: Ints) -> Ints:
    """The unusable points that measure something unknown, between islands or against the clock."""
    network = engine.state.network
    useful = touching(engine, engine.island_ids)
    useful[network.links + network.buses :] = engine.island_ids != 0
    return unusable_points(engine, useful & (engine.state.telemetry.meters == 0), place)


def _equations_by_device(engine: Engine, failed: Ints) -> list[list[Equation]]:
    """What each device could give. Points without a device stand alone, and come last."""
    state = engine.state
    links, buses = state.network.links, state.network.buses
    quantities = state.telemetry.quantity[failed].tolist()
    devices = state.telemetry.device[failed].tolist()
    points_of: defaultdict[int, dict[int, int]] = defaultdict(dict)
    any_point: dict[int, int] = {}
    for point, quantity, device in zip(failed.tolist(), quantities, devices, strict=True):
        points_of[device if device != NONE else -1 - point].setdefault(quantity, point)
        any_point.setdefault(quantity, point)

    lacking: dict[int, list[int]] = {}
    injections = state.telemetry.meters[links : links + buses]
    fused = np.flatnonzero((state.topology.next_in_node != np.arange(buses)) & (injections == 0))
    by_node: defaultdict[int, list[int]] = defaultdict(list)
    for bus, node in zip(fused.tolist(), state.topology.node[fused].tolist(), strict=True):
        by_node[node].append(links + bus)
        lacking[links + bus] = by_node[node]

    groups = []
    for device in sorted(points_of, key=lambda device: device < 0):
        own = points_of[device]
        needs = dict.fromkeys(tuple(lacking.get(quantity, (quantity,))) for quantity in own)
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


def repairs(engine: Engine, place: Ints) -> list[Visit]:
    """Ties go by `place`, the points' order. Leaves the engine's islands, but not their ids."""
    if engine.missing == 0:
        return []
    kept = _choose(engine, _equations_by_device(engine, worth_trying(engine, place)))
    components = [_unreferenced_component(engine, equation) for equation in kept]
    angles = Counter(components)
    device_of = engine.state.telemetry.device
    points_of: defaultdict[int, list[int]] = defaultdict(list)
    equations_of: Counter[int] = Counter()
    for equation, component in zip(kept, components, strict=True):
        if component == NONE or angles[component] > 1:
            equations_of.update({int(device_of[point]) for point in equation})
            for point in sorted(equation, key=place.__getitem__):
                points_of[int(device_of[point])].append(point)

    trial, visits = _Trial(engine), []
    for device in sorted(points_of, key=lambda device: (device == NONE, -equations_of[device])):
        points = sorted(points_of[device], key=place.__getitem__)
        trial.add([tuple(points)], 1)
        visits.append(Visit(device, points, engine.missing))
    trial.add([tuple(visit.points) for visit in visits], -1)
    return visits
