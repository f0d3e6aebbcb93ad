"""PMU placement as one integer program, handed to HiGHS once. It shares no code with the engine.

Each bus needs a PMU on itself or a neighbour, or else a known injection of its own that touches it.
With telemetry that must survive a device, those rows are written once for each critical device,
over the islands that its loss leaves.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import block_diag, csr_array, eye_array, hstack, vstack

from benchmarks.grids import adjacency
from benchmarks.reference import Answer, Equations, Mask
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Kind, Points


class Result(NamedTuple):
    cost: float
    """Infinite if no plan was found in the time."""
    bound: float
    seconds: float


def neighbours(grid: Grid) -> csr_array:
    """Each bus is its own neighbour too."""
    links = adjacency(grid)
    return csr_array(links + links.T + eye_array(len(grid.buses)) > 0).astype(float)


def measured(grid: Grid, points: Points | None, lost: int | None = None) -> tuple[Mask, Mask]:
    """The known flows and injections, without one device's."""
    flows, injections = np.zeros(len(grid.branches), np.bool_), grid.buses.zero_injection.copy()
    if points is not None:
        usable = points.device != lost
        flows[points.element[usable & (points.kind == Kind.FLOW)]] = True
        injections[points.element[usable & (points.kind == Kind.INJECTION)]] = True
    return flows, injections


def _situations(grid: Grid, points: Points | None) -> Iterator[tuple[Answer, Mask]]:
    if points is None:
        flows, injections = measured(grid, None)
        yield Equations(grid, flows).solve(np.zeros_like(injections)), injections
        return
    for device in range(len(points.device_ids)):
        flows, injections = measured(grid, points, device)
        if (answer := Equations(grid, flows).solve(injections)).missing:
            yield answer, injections


def _ones(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def _rows(near: csr_array, answer: Answer, injections: Mask) -> tuple[csr_array, ...]:
    """Islands by PMUs, islands by assignments, and injections by assignments."""
    buses = np.flatnonzero(answer.labels >= 0)
    leaders, island = np.unique(answer.labels[buses], return_inverse=True)
    component = answer.component[leaders]
    in_island = _ones(buses, island, (len(answer.labels), len(leaders)))
    reach = (near @ in_island[:, np.bincount(component)[component] > 1] > 0).astype(float)
    pairs = reach[injections & (reach.sum(axis=1) > 1)].tocoo()
    each = np.arange(pairs.nnz)
    gets = _ones(pairs.col, each, (pairs.shape[1], pairs.nnz))
    return reach.T, gets, _ones(pairs.row, each, (pairs.shape[0], pairs.nnz))


def solve(grid: Grid, points: Points | None, survive: bool, seconds: float) -> Result:
    """Covers what the benchmark asks: `points` come with `survive`, and zero injections without."""
    began, near, count = perf_counter(), neighbours(grid), len(grid.buses)
    blocks = [_rows(near, *situation) for situation in _situations(grid, points)]
    covers, gets, gives = zip(*blocks, strict=True)
    covered, given = hstack([vstack(covers), block_diag(gets)]), block_diag(gives)
    is_pmu = (np.arange(covered.shape[1]) < count).astype(float)
    result = milp(
        is_pmu,
        integrality=is_pmu,
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(covered, lb=2 if survive and points is None else 1),
            LinearConstraint(hstack([csr_array((given.shape[0], count)), given]), ub=1),
        ],
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    if result.x is None:
        return Result(math.inf, 0, perf_counter() - began)
    bound = math.ceil(max(result.mip_dual_bound, 0) - 1e-5)
    return Result(round(result.fun), bound, perf_counter() - began)
