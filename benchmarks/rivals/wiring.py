"""What every rival starts from: the closed branches, as adjacency lists."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from benchmarks.reference import Ints, Mask, starting_positions
from gridsight_schemas.model.grid import Grid


class Wiring(NamedTuple):
    ends: Ints
    closed: Mask
    start: Ints
    """Bus b's closed branches are link[start[b]:start[b + 1]], to the buses in `far`."""
    link: Ints
    far: Ints
    weight: NDArray[np.float64]
    """Susceptances between 1 and 2: well conditioned, and free of the cancellations of all ones."""


@njit(cache=True)
def _counting_sort(ends: Ints, closed: Mask, buses: int) -> tuple[Ints, Ints, Ints]:
    start = np.zeros(buses + 2, np.int32)
    link, far = np.empty(ends.size, np.int32), np.empty(ends.size, np.int32)
    for branch in range(len(ends)):
        for end in range(2 * closed[branch]):
            start[ends[branch, end] + 2] += 1
    for bus in range(buses):
        start[bus + 2] += start[bus + 1]
    for branch in range(len(ends)):
        for end in range(2 * closed[branch]):
            at = start[ends[branch, end] + 1]
            start[ends[branch, end] + 1] = at + 1
            link[at], far[at] = branch, ends[branch, 1 - end]
    return start[:-1], link[: start[buses]], far[: start[buses]]


def adjacency_lists(grid: Grid) -> tuple[Mask, Ints, Ints, Ints]:
    """The part of `wiring` that counts towards a rival's time."""
    closed = starting_positions(grid)["branch"]
    return closed, *_counting_sort(grid.branches.ends, closed, len(grid.buses))


@cache
def wiring(grid: Grid) -> Wiring:
    weight = np.random.default_rng(0).uniform(1, 2, len(grid.branches))
    return Wiring(grid.branches.ends, *adjacency_lists(grid), weight)


tight = njit(cache=True, _nrt=False, forceinline=True)
"""For inner loops: as in the engine, no reference counting."""


@tight
def find(label: Ints, bus: int) -> int:
    while label[bus] != bus:
        label[bus] = label[label[bus]]
        bus = label[bus]
    return bus
