"""The paper's five grids, the variants made from them, and the floor."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from benchmarks.reference import Ints, starting_positions
from benchmarks.results import timed
from gridsight_schemas import load_grid
from gridsight_schemas.model.grid import Buses, Grid, Links, index_of

LARGEST = "case_ACTIVSg70k"
PAPER_GRIDS = ("case1354pegase", "case_ACTIVSg2000", "case_ACTIVSg10k", "case_ACTIVSg25k", LARGEST)


@cache
def case(name: str = LARGEST) -> Grid:
    return load_grid(name)


@cache
def adjacency(grid: Grid) -> csr_array:
    """One entry for each pair of buses that closed branches or switches join."""
    closed, count = starting_positions(grid), len(grid.buses)
    ends = np.concatenate(
        [grid.branches.ends[closed["branch"]], grid.switches.ends[closed["switch"]]]
    )
    return csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(count, count))


def floor(grid: Grid) -> float:
    """Seconds for SciPy's `connected_components`, on a matrix that is already built."""
    matrix = adjacency(grid)
    return timed(lambda: connected_components(matrix, directed=False))[0]


@cache
def substations(grid: Grid) -> Ints:
    """By bus. A substation is the buses whose names differ only in their last number."""
    names = [re.sub(r"\s+\d+$", "", name) for name in grid.buses.names or grid.buses.ids]
    rows = index_of(list(dict.fromkeys(names)))
    return np.array([rows[name] for name in names], np.int32)


def numbered(count: int, prefix: str = "") -> list[str]:
    return [f"{prefix}{row + 1}" for row in range(count)]


def _links(ends: Ints, closed: Ints | None = None) -> Links:
    closed = np.ones(ends.shape, np.bool_) if closed is None else closed
    return Links(numbered(len(ends)), np.ascontiguousarray(ends, np.int32), closed)


def _buses(supply: Ints, names: list[str] | None = None) -> Buses:
    return Buses(numbered(len(supply)), supply, np.zeros(len(supply), np.bool_), names)


def radial_chain(count: int) -> Grid:
    """Fed from its first bus."""
    rows = np.arange(count)
    return Grid("chain", _buses(rows == 0), _links(np.column_stack([rows[:-1], rows[1:]])))


def square_mesh(side: int) -> Grid:
    rows = np.arange(side * side).reshape(side, side)
    ends = [np.column_stack([one[:-1].ravel(), one[1:].ravel()]) for one in (rows, rows.T)]
    return Grid("mesh", _buses(rows.ravel() == 0), _links(np.concatenate(ends)))


def star(spokes: int) -> Grid:
    rows = np.arange(spokes + 1)
    branches = _links(np.column_stack([0 * rows[1:], rows[1:]]))
    return Grid("star", _buses(rows == 0), replace(branches, reactance=np.full(spokes, 0.1)))


def node_breaker(grid: Grid) -> Grid:
    """Each bus with four branches or more becomes two busbars and a closed coupler.

    The busbars take its branches in turn.
    """
    count, ends = len(grid.buses), grid.branches.ends.ravel().copy()
    split = np.flatnonzero(np.bincount(ends, minlength=count) >= 4)
    twin = np.arange(count)
    twin[split] = count + np.arange(len(split))
    every_other = np.argsort(ends, kind="stable")[::2]
    ends[every_other] = twin[ends[every_other]]
    names = list(grid.buses.names or grid.buses.ids)
    supply = np.concatenate([grid.buses.supply, np.zeros(len(split), np.bool_)])
    return Grid(
        f"{grid.name} with couplers",
        _buses(supply, names + [names[bus] for bus in split]),
        replace(grid.branches, ends=ends.reshape(-1, 2)),
        _links(np.column_stack([split, twin[split]])),
    )


def tied_copies(grid: Grid, copies: int, ties: int = 20) -> Grid:
    """Each copy is tied to the next by branches between like buses."""
    count, branches = len(grid.buses), grid.branches
    tied = np.random.default_rng(0).choice(count, ties, replace=False)
    between = [np.column_stack([tied, tied + count]) + k * count for k in range(copies - 1)]
    ends = np.concatenate([*(branches.ends + k * count for k in range(copies)), *between])
    closed = np.ones(ends.shape, np.bool_)
    closed[: copies * len(branches)] = np.tile(branches.closed, (copies, 1))
    names = [f"{k} {name}" for k in range(copies) for name in grid.buses.names or grid.buses.ids]
    buses = _buses(np.tile(grid.buses.supply, copies), names)
    return Grid(f"{copies} x {grid.name}", buses, _links(ends, closed))
