"""What rests on one point, or on two: critical points, fragile branches and critical sets."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np
import scipy  # its submodules load on first use

from gridsight_engine.jit.native import entry
from gridsight_engine.risk.dependencies import Dependencies
from gridsight_engine.solver.kernels.containers import Ints, Longs, contents
from gridsight_engine.solver.kernels.critical import find_critical
from gridsight_engine.solver.kernels.state import ABSENT
from gridsight_engine.solver.solver import Solver

_MOST_COMBINATIONS = 16


def critical_points(solver: Solver, dependencies: Dependencies) -> Ints:
    entry(find_critical, long=True)(solver.handle)
    found = contents(solver.state.scratch.found).copy()
    on_switches = _dividing_flows(solver)
    if not len(on_switches):
        return found
    return np.concatenate([found, on_switches[~dependencies.are_redundant(on_switches)]])


def _dividing_flows(solver: Solver) -> Ints:
    """The usable flows through switches that have a known section on a side, and another beyond."""
    network, telemetry, topology = (
        solver.state.network,
        solver.state.telemetry,
        solver.state.topology,
    )
    if network.links == network.branches:
        return np.empty(0, np.int32)
    link = telemetry.quantity - solver.quantities.switch_flows + network.branches
    points = np.flatnonzero((link >= network.branches) & (link < network.links) & telemetry.usable)
    sections = topology.section[network.ends.reshape(-1, 2)[link[points]]]
    is_known = (solver.state.messages.role[network.links + sections] != ABSENT).any(axis=1)
    divides = (sections[:, 0] != sections[:, 1]) & (topology.closed[link[points]] != 0)
    return points.compress(is_known & divides).astype(np.int32)


def fragile_branches(solver: Solver, critical: Ints) -> Ints:
    """The observable branches that the loss of one of the critical points would not leave so.

    No critical point can stand in for another, so losing all at once finds the same branches.
    Leaves the engine's islands as they were, but not their ids.
    """
    signals, before = solver.state.signals.value.copy(), solver.unobservable_branches()
    without = signals.copy()
    without[critical] = 0
    solver.follow(without)
    after = solver.unobservable_branches()
    solver.follow(signals)
    return np.setdiff1d(after, before, assume_unique=True)


def points_behind(solver: Solver, critical: Ints, branch: int) -> list[int]:
    """Those of the critical points whose loss alone would make a branch unobservable.

    As in `fragile_branches`, a whole group can be lost at once, so the search goes by halves.
    """
    signals = solver.state.signals.value.copy()

    def among(points: Ints) -> list[int]:
        without = signals.copy()
        without[points] = 0
        solver.follow(without)
        if branch not in solver.unobservable_branches():
            return []
        if len(points) == 1:
            return [int(points[0])]
        return among(points[: len(points) // 2]) + among(points[len(points) // 2 :])

    found = [] if branch in solver.unobservable_branches() else among(np.sort(critical))
    solver.follow(signals)
    return found


def _places(solver: Solver, points: Ints) -> Longs:
    """Where each point measures. Losing two points in series at two places raises `missing`.

    Within one place, power might only shift between pieces of equipment or around switches. So
    buses that closed switches join are one place, and so are a component's last two angles.
    """
    network, topology, first = solver.state.network, solver.state.topology, solver.quantities
    telemetry, ends = solver.state.telemetry, solver.state.network.ends.reshape(-1, 2)
    buses, quantity = np.arange(network.buses), telemetry.quantity[points]
    switches = ends[network.branches :]
    one, other = switches[topology.closed[network.branches :] != 0].T
    joined = buses
    if len(one):
        graph = scipy.sparse.coo_array((np.ones(len(one)), (one, other)), (len(buses),) * 2)
        joined = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    angles = np.bincount(topology.component, telemetry.meters[first.angles : first.switch_flows])
    of_angle = np.where(angles[topology.component] > 2, buses, len(buses) + topology.component)
    of_quantity = np.concatenate(
        [
            3 * len(buses) + np.arange(network.links),
            joined,
            len(buses) + of_angle,
            joined[switches[:, 0]],
            joined[network.equipment_bus],
        ]
    )
    places: Longs = of_quantity[quantity]
    return places


def _matters(solver: Solver, one: int, other: int) -> bool:
    """Whether losing both points raises `missing`."""
    quantities, before = solver.state.telemetry.quantity[[one, other]].tolist(), solver.missing
    solver.add_meters(quantities, -1)
    raised = solver.missing > before
    solver.add_meters(quantities, 1)
    return raised


def _sets_among(solver: Solver, points: list[int], places: list[int]) -> Iterator[list[int]]:
    """Sets from points in series. Those that are only worth something together form a group.

    The loads on one bus are such a group: losing a second costs nothing more than the first. Each
    set takes one point of every group: in every combination if those are few, and otherwise in
    enough for every point to be in one.
    """
    groups_at: defaultdict[int, list[list[int]]] = defaultdict(list)
    for point, place in zip(points, places, strict=True):
        for group in groups_at[place]:
            if not _matters(solver, group[0], point):
                group.append(point)
                break
        else:
            groups_at[place].append([point])
    groups = [group for found in groups_at.values() for group in found]
    if len(groups) == 1:
        return
    if math.prod(map(len, groups)) <= _MOST_COMBINATIONS:
        yield from map(list, product(*groups))
    else:
        for turn in range(max(map(len, groups))):
            yield [group[turn % len(group)] for group in groups]


def critical_sets(solver: Solver, dependencies: Dependencies, order: Ints) -> list[list[int]]:
    """`order` has each point's place in reports. Leaves the islands as they were, but not ids."""
    points, labels = dependencies.in_series()
    if not len(points):
        return []
    points = points[np.lexsort((order[points], labels))]
    rows, places, sets = points.tolist(), _places(solver, points).tolist(), []
    for start, end in pairwise([*np.flatnonzero(np.diff(labels, prepend=-1)).tolist(), len(rows)]):
        if len(set(places[start:end])) == end - start:
            sets.append(rows[start:end])
        else:
            found = _sets_among(solver, rows[start:end], places[start:end])
            sets += (sorted(one, key=order.__getitem__) for one in found)
    place = order.tolist()
    return sorted(sets, key=lambda one: [place[point] for point in one])
