"""The exact answer, fast enough to check every timed one. It shares no code with the engine.

This is the test oracle's elimination, with the rows of two terms eliminated in compiled code: such
a row says that two angles are equal, whatever the reactances. Angle measurements are not covered.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from benchmarks.results import require
from gridsight_schemas.model.grid import GENERATOR, Grid
from gridsight_schemas.model.points import Kind, Points
from tests.oracle import PRIME, null_vector

Ints = NDArray[np.int32]
Mask = NDArray[np.bool_]


@njit(cache=True, inline="always")
def _find(label: Ints, bus: int) -> int:
    while label[bus] != bus:
        label[bus] = label[label[bus]]
        bus = label[bus]
    return bus


@njit(cache=True)
def _joined(start: Ints, ends: Ints, chosen: Mask) -> Ints:
    """The labels of `start`, with the ends of the chosen links given the lower of theirs."""
    label = start.copy()
    for link in range(len(ends)):
        if chosen[link]:
            one, other = _find(label, ends[link, 0]), _find(label, ends[link, 1])
            label[max(one, other)] = min(one, other)
    for bus in range(len(label)):
        label[bus] = label[label[bus]]
    return label


@njit(cache=True)
def _apart(label: Ints, ends: Ints, chosen: Mask) -> Ints:
    found, count = np.empty_like(ends), 0
    for link in range(len(ends)):
        found[count, 0], found[count, 1] = ends[link, 0], ends[link, 1]
        count += chosen[link] & (label[ends[link, 0]] != label[ends[link, 1]])
    return found[:count]


@njit(cache=True)
def _eliminate_pairs(equal: Ints, ties: Ints, node: Ints, known: Mask) -> tuple[Ints, Ints]:
    """Apply the injections that have two terms, while that pays. Returns what remains apart."""
    second = np.empty_like(equal)
    while True:
        second[node[ties.ravel()]] = -1
        for k in range(2 * len(ties)):
            here, there = node[ties[k >> 1, k & 1]], equal[ties[k >> 1, 1 - (k & 1)]]
            second[here] = there if second[here] == -1 or second[here] == there else -2
        pairs = (known[node[ties[:, 0]]] & (second[node[ties[:, 0]]] >= 0)) | (
            known[node[ties[:, 1]]] & (second[node[ties[:, 1]]] >= 0)
        )
        if 100 * pairs.sum() <= len(ties):
            return equal, ties
        equal = _joined(equal, ties, pairs)
        ties = _apart(equal, ties, ~pairs)


class Answer(NamedTuple):
    labels: NDArray[Any]
    """By bus: the row of one bus of its island, or -1 where it is de-energized."""
    island_count: int
    missing: int
    component: Ints

    def agrees(self, labels: NDArray[Any]) -> bool:
        """Whether other labels, equal on the de-energized buses too, group the buses alike."""
        first = np.where(self.labels < 0, self.labels.argmin(), self.labels)
        leaders = labels[first == np.arange(len(first))]
        return bool((labels[first] == labels).all()) and len(np.unique(leaders)) == len(leaders)

    def check(self, island_ids: NDArray[np.int64], missing: int) -> None:
        require(missing == self.missing, f"missing is {self.missing}, not {missing}")
        require(((island_ids == 0) == (self.labels < 0)).all(), "the de-energized buses differ")
        require(self.agrees(island_ids), "the islands differ")

    def unobservable_count(self) -> int:
        sizes = np.bincount(self.labels[self.labels >= 0], minlength=len(self.labels))
        leaders, largest = sizes.nonzero()[0], np.zeros_like(sizes)
        np.maximum.at(largest, self.component[leaders], sizes[leaders])
        return int(sizes.sum() - largest.sum())


def _energized(grid: Grid, component: Ints, connected: Mask | None) -> Mask:
    """By the label of each component."""
    buses, equipment = grid.buses, grid.equipment
    connected = equipment.connected if connected is None else connected

    def among(rows: Ints) -> Mask:
        return np.bincount(rows, minlength=len(buses)) > 0

    if not buses.supply.any():
        return np.ones(len(buses), np.bool_)
    load, generator, other = (among(equipment.bus[equipment.kind == kind]) for kind in range(3))
    running = among(equipment.bus[(equipment.kind == GENERATOR) & connected])
    supplies = buses.supply & (running | other | ~generator)
    draws = ~buses.zero_injection & (load | other | ~generator)
    return among(component[supplies]) & among(component[draws])


class Equations:
    """A topology with its flows applied, ready to be solved for any set of injections."""

    def __init__(
        self,
        grid: Grid,
        flows: Mask,
        closed: Mapping[str, Mask] | None = None,
        switch_flows: Mask | None = None,
    ) -> None:
        closed = closed or starting_positions(grid)
        rows = np.arange(len(grid.buses), dtype=np.int32)
        fused = self._node = _joined(rows, grid.switches.ends, closed["switch"])
        if switch_flows is not None:
            self._node = _joined(rows, grid.switches.ends, closed["switch"] & ~switch_flows)
        self._equal = _joined(fused, grid.branches.ends, closed["branch"] & flows)
        self._ties = _apart(self._equal, grid.branches.ends, closed["branch"])
        self._component = _joined(self._equal, self._ties, np.ones(len(self._ties), np.bool_))
        supplied = _energized(grid, self._component, closed.get("equipment"))
        self._alive, self._rows = supplied[self._component], rows
        self._components = np.count_nonzero(supplied & (self._component == rows))

    def solve(self, injections: Mask) -> Answer:
        known = self._alive.copy()
        known[self._node[~injections]] = False
        equal, ties = _eliminate_pairs(self._equal, self._ties, self._node, known)

        rng = random.Random(1)
        sums: defaultdict[int, defaultdict[int, int]] = defaultdict(lambda: defaultdict(int))
        for nodes, labels in zip(self._node[ties].tolist(), equal[ties].tolist(), strict=True):
            weight = rng.randrange(1, PRIME)
            for end in (0, 1):
                if known[nodes[end]]:
                    sums[nodes[end]][labels[end]] += weight
                    sums[nodes[end]][labels[1 - end]] -= weight
        rows = [{k: v % PRIME for k, v in row.items() if v % PRIME} for row in sums.values()]
        rank, solution = null_vector(rows, rng)

        leaders = np.flatnonzero((equal == self._rows) & self._alive).tolist()
        first_with: dict[tuple[int, int], int] = {}
        island = np.full(len(equal), -1, np.int32)
        for bus in leaders:
            island[bus] = first_with.setdefault((self._component[bus], solution[bus]), bus)
        missing = int(len(leaders) - self._components - rank)
        return Answer(island[equal], len(first_with), missing, self._component)


def starting_positions(grid: Grid) -> dict[str, Mask]:
    kinds = (("branch", grid.branches), ("switch", grid.switches))
    return {kind: links.closed[:, 0] & links.closed[:, 1] for kind, links in kinds}


class Reference:
    """Follows the benchmark's events, which are well formed and set both ends of a branch."""

    def __init__(self, grid: Grid, points: Points) -> None:
        self._grid, self._points = grid, points
        self._state = starting_positions(grid) | {
            "measurement": np.ones(len(points), np.bool_),
            "device": np.ones(len(points.device_ids) + 1, np.bool_),
            "equipment": grid.equipment.connected.copy(),
        }
        self._on_switch = np.array([points.index[id] for id in points.switch_of], np.intp)
        self._switch = np.array([grid.switches.index[id] for id in points.switch_of.values()])

    def apply(self, message: Any) -> None:
        for event in message if isinstance(message, list) else [message]:
            if event["type"] == "measurement":
                rows = self._points.index
            elif event["type"] == "device":
                rows = self._points.device_index
            elif event["type"] == "equipment":
                rows = self._grid.equipment.index
            else:
                grid = self._grid
                rows = (grid.branches if event["type"] == "branch" else grid.switches).index
            value = event.get("closed", event.get("connected", event.get("available")))
            self._state[event["type"]][rows[event["id"]]] = value

    def solve(self) -> Answer:
        grid, points = self._grid, self._points
        usable = self._state["measurement"] & self._state["device"].take(points.device)
        flows, injections = np.zeros(len(grid.branches), np.bool_), grid.buses.zero_injection.copy()
        is_flow = usable & (points.kind == np.int8(Kind.FLOW))
        is_injection = usable & (points.kind == np.int8(Kind.INJECTION))
        switch_flows = None
        if len(self._on_switch):
            switch_flows = np.zeros(len(grid.switches), np.bool_)
            switch_flows[self._switch[is_flow[self._on_switch]]] = True
            is_flow[self._on_switch] = False
        if points.equipment is not None or not self._state["equipment"].all():
            unknown = self._state["equipment"].copy()
            if points.equipment is not None:
                unknown[points.equipment[is_injection & (points.equipment >= 0)]] = False
                is_injection &= points.equipment < 0
            by_pieces = np.zeros(len(grid.buses), np.bool_)
            by_pieces[grid.equipment.bus] = True
            by_pieces[grid.equipment.bus[unknown]] = False
            injections |= by_pieces
        flows[points.element[is_flow]] = injections[points.element[is_injection]] = True
        return Equations(grid, flows, self._state, switch_flows).solve(injections)
