"""The multi-stage topological method (after Horisberger), in Numba on a union-find.

Flows form islands. An injection that touches two islands joins them. Last, n injections that
together touch n + 1 islands join those. The last stage is exponential in n, so it stops at 4.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from benchmarks.reference import Ints
from benchmarks.rivals.wiring import Wiring, find, tight
from gridsight_schemas.model.points import Kind

LARGEST_COMBINATION = 4
_FLOW = int(Kind.FLOW)


@tight
def _join(label: Ints, size: Ints, one: int, other: int) -> None:
    one, other = find(label, one), find(label, other)
    if one != other:
        if size[one] > size[other]:
            one, other = other, one
        label[one] = other
        size[other] += size[one]


@tight
def _add_islands(start: Ints, far: Ints, label: Ints, bus: int, found: Ints, count: int) -> int:
    """Add the islands that the injection touches to `found[:count]`, until that is full."""
    for i in range(start[bus] - 1, start[bus + 1]):
        island = find(label, bus if i < start[bus] else far[i])
        for k in range(count):
            if found[k] == island:
                break
        else:
            found[count] = island
            count += 1
            if count == len(found):
                break
    return count


@tight
def _join_flows(
    grid: Wiring, kind: Ints, element: Ints, label: Ints, size: Ints, waiting: Ints
) -> int:
    """Lists the injections in `waiting`, and counts them."""
    count = 0
    for point in range(len(kind)):
        row = element[point]
        if kind[point] != _FLOW:
            waiting[count] = row
            count += 1
        elif grid.closed[row]:
            _join(label, size, grid.ends[row, 0], grid.ends[row, 1])
    return count


@tight
def _join_pairs(start: Ints, far: Ints, label: Ints, size: Ints, waiting: Ints, found: Ints) -> int:
    """Keeps in `waiting` the injections that still touch three islands, and counts them."""
    kept, merged = len(waiting), True
    while merged:
        listed, kept, merged = kept, 0, False
        for k in range(listed):
            count = _add_islands(start, far, label, waiting[k], found, 0)
            if count == 2:
                _join(label, size, found[0], found[1])
                merged = True
            elif count == 3:
                waiting[kept] = waiting[k]
                kept += 1
    return kept


@njit(cache=True)
def _join_combination(start: Ints, far: Ints, label: Ints, size: Ints, waiting: Ints) -> bool:
    """Search depth first, dropping a combination as soon as it touches too many islands."""
    found = np.empty(LARGEST_COMBINATION + 2, np.int32)
    chosen, counts = np.zeros(len(found), np.int32), np.zeros(len(found), np.int32)
    depth = 0
    while depth >= 0:
        if chosen[depth] == len(waiting):
            depth -= 1
            continue
        count = _add_islands(start, far, label, waiting[chosen[depth]], found, counts[depth])
        chosen[depth] += 1
        if count == depth + 2:
            for k in range(1, count):
                _join(label, size, found[0], found[k])
            return True
        if count < len(found):
            depth += 1
            chosen[depth], counts[depth] = chosen[depth - 1], count
    return False


@njit(cache=True)
def islands(grid: Wiring, kind: Ints, element: Ints) -> Ints:
    buses = len(grid.start) - 1
    label, size = np.arange(buses, dtype=np.int32), np.ones(buses, np.int32)
    waiting, found = np.empty(len(kind), np.int32), np.empty(3, np.int32)
    count = _join_flows(grid, kind, element, label, size, waiting)
    while True:
        count = _join_pairs(grid.start, grid.far, label, size, waiting[:count], found)
        if not _join_combination(grid.start, grid.far, label, size, waiting[:count]):
            break
    for bus in range(buses):
        label[bus] = find(label, bus)
    return label
