"""Algorithm 1 as the paper prints it: full sweeps of floating-point variances, in Numba.

The caller supplies the independent equations (line 2), and they are not timed. A run of sweeps
stops when no marginal moves, or at a limit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from benchmarks.reference import Ints
from benchmarks.rivals.wiring import Wiring

Floats = NDArray[np.float64]

ZERO, INFINITE = 1e-60, 1e60
FINITE_BELOW = 1e10
_SETTLED = 1e-6


class FactorGraph(NamedTuple):
    start: Ints
    """Factor f has the edges start[f] to start[f + 1]."""
    variable: Ints
    """By edge."""


def factor_graph(grid: Wiring, flows: Ints, injections: Ints) -> FactorGraph:
    """For the flows on these branches and the injections at these buses."""
    start, far = grid.start.tolist(), grid.far.tolist()
    around = [list({bus, *far[start[bus] : start[bus + 1]]}) for bus in injections.tolist()]
    factors = grid.ends[flows].tolist() + around
    edges = np.array([bus for factor in factors for bus in factor], np.int32)
    return FactorGraph(np.cumsum([0, *map(len, factors)], dtype=np.int32), edges)


@njit(cache=True, error_model="numpy")
def sweep(graph: FactorGraph, virtual: Floats, to_factor: Floats, precision: Floats) -> Floats:
    """Both update equations once. Returns the inverse of each marginal variance.

    `virtual` is the inverse variance of each virtual factor. A sum over all edges but one is that
    of those before it and those after it: subtracting the one would cancel.
    """
    for factor in range(len(graph.start) - 1):
        first, end = graph.start[factor], graph.start[factor + 1]
        before = after = 0.0
        for edge in range(first, end):
            precision[edge] = before
            before += to_factor[edge]
        for edge in range(end - 1, first - 1, -1):
            precision[edge] = 1 / max(precision[edge] + after, ZERO)
            after += to_factor[edge]
    total, later = virtual.copy(), np.zeros_like(virtual)
    for edge in range(len(precision)):
        to_factor[edge] = total[graph.variable[edge]]
        total[graph.variable[edge]] += precision[edge]
    for edge in range(len(precision) - 1, -1, -1):
        to_factor[edge] = 1 / (to_factor[edge] + later[graph.variable[edge]])
        later[graph.variable[edge]] += precision[edge]
    return total


@njit(cache=True, error_model="numpy")
def _probe(graph: FactorGraph, count: int, probe: int, limit: int) -> NDArray[np.bool_]:
    virtual = np.full(count, 1 / INFINITE)
    virtual[probe] = 1 / ZERO
    to_factor, precision = np.ones(len(graph.variable)), np.empty(len(graph.variable))
    total = virtual
    for _ in range(limit):
        before, total = total, sweep(graph, virtual, to_factor, precision)
        for variable in range(count):
            if abs(total[variable] - before[variable]) > _SETTLED * before[variable]:
                break
        else:
            break
    return total > 1 / FINITE_BELOW


@njit(cache=True)
def _without(graph: FactorGraph, gone: NDArray[np.bool_]) -> FactorGraph:
    """The factors that touch none of these variables, with the others renumbered."""
    number = np.cumsum(~gone) - 1
    start, variable = np.zeros_like(graph.start), np.empty_like(graph.variable)
    count = 0
    for factor in range(len(graph.start) - 1):
        at = start[count]
        for edge in range(graph.start[factor], graph.start[factor + 1]):
            if gone[graph.variable[edge]]:
                break
            variable[at] = number[graph.variable[edge]]
            at += 1
        else:
            count += 1
            start[count] = at
    return FactorGraph(start[: count + 1], variable[: start[count]])


@njit(cache=True)
def islands(graph: FactorGraph, buses: int, limit: int) -> Ints:
    label, remaining = np.empty(buses, np.int32), np.arange(buses)
    np.random.seed(0)
    while len(remaining):
        probe = np.random.randint(len(remaining))
        finite = _probe(graph, len(remaining), probe, limit)
        label[remaining[finite]] = remaining[probe]
        graph, remaining = _without(graph, finite), remaining[~finite]
    return label
