"""What every rival is given, untimed: the closed branches, as adjacency lists and as a matrix."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from benchmarks.reference import Ints, Mask, starting_positions
from gridsight_schemas.grid import Grid


class Wiring(NamedTuple):
    ends: Ints
    closed: Mask
    start: Ints
    """Bus b's closed branches are link[start[b]:start[b + 1]], to the buses in `far`."""
    link: Ints
    far: Ints
    weight: NDArray[np.float64]
    """Susceptances between 1 and 2: well conditioned, and free of the cancellations of all ones."""


@cache
def wiring(grid: Grid) -> Wiring:
    ends, closed = grid.branches.ends, starting_positions(grid)["branch"]
    sides = np.flatnonzero(closed.repeat(2))
    sides = sides[np.argsort(ends.ravel()[sides], kind="stable")].astype(np.int32)
    start = np.searchsorted(ends.ravel()[sides], np.arange(len(grid.buses) + 1)).astype(np.int32)
    weight = np.random.default_rng(0).uniform(1, 2, len(ends))
    return Wiring(ends, closed, start, sides >> 1, ends.ravel()[sides ^ 1], weight)


tight = njit(cache=True, _nrt=False, forceinline=True)
"""For inner loops: as in the engine, no reference counting."""


@tight
def find(label: Ints, bus: int) -> int:
    while label[bus] != bus:
        label[bus] = label[label[bus]]
        bus = label[bus]
    return bus
