"""Restoration by the Gram matrix of the reduced network (after Korres), in Numba and BLAS.

Each boundary injection is a row over the islands, the measured ones first. The Gram matrix of the
rows is factorised in that order, and a candidate with a pivot other than zero is independent.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from benchmarks.reference import Ints, Mask
from benchmarks.rivals.wiring import Wiring, tight

_ZERO_PIVOT = 1e-8


@tight
def _list_border(ends: Ints, closed: Mask, island: Ints, listed: Mask, border: Ints) -> int:
    count = 0
    for link in range(len(ends)):
        one, other = np.uint32(ends[link, 0]), np.uint32(ends[link, 1])
        if island[one] != island[other] and closed[link]:
            for bus in (one, other):
                if not listed[bus]:
                    listed[bus], border[count] = True, bus
                    count += 1
    return count


@njit(cache=True)
def restore(grid: Wiring, island: Ints, island_count: int, injections: Mask) -> Ints:
    """The buses at which to add injections. `island` numbers the islands from 0."""
    listed, border = np.zeros(len(island), np.bool_), np.empty(len(island), np.int32)
    count = _list_border(grid.ends, grid.closed, island, listed, border)
    border = border[:count]
    buses = np.concatenate((border[injections[border]], border[~injections[border]]))

    reduced = np.zeros((count, island_count))
    for row, bus in enumerate(buses):
        for i in range(grid.start[bus], grid.start[bus + 1]):
            if island[grid.far[i]] != island[bus]:
                reduced[row, island[bus]] += grid.weight[grid.link[i]]
                reduced[row, island[grid.far[i]]] -= grid.weight[grid.link[i]]
    gram = reduced @ reduced.T

    chosen, rank = np.zeros(count, np.bool_), 0
    for row in range(count):
        if gram[row, row] > _ZERO_PIVOT and rank < island_count - 1:
            chosen[row] = not injections[buses[row]]
            rank += 1
            for below in range(row + 1, count):
                scale = gram[row, below] / gram[row, row]
                if scale != 0:
                    for column in range(below, count):
                        gram[below, column] -= scale * gram[row, column]
    return buses[chosen]
