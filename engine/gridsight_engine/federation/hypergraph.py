"""Equations given only as the variables that they touch."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # its submodules load on first use, which spares a service that is no area

from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.grid import Buses, Grid, Links
from gridsight_schemas.model.points import NO_DEVICE, Kind, Points

Row = Collection[int]

_REDUCING_PASSES = 4
"""A chain of rows could take a pass for each. The engine is quicker at that."""


class Solution(NamedTuple):
    island: dict[int, int]
    """By variable: one of those whose differences from it the rows determine, the same for them
    all. A variable that is left out stands for itself."""
    rank: int
    chosen: list[int]
    """The offers that are independent of the rows and of the offers before them."""


class _Joins:
    """Union-find."""

    def __init__(self) -> None:
        self.parent: dict[int, int] = {}

    def find(self, item: int) -> int:
        parent = self.parent
        while item in parent:
            above = parent[item]
            parent[item] = item = parent.get(above, above)
        return item

    def apply(self, row: Row) -> set[int]:
        """The row between the sets. If it touches just two of them, it joins them."""
        roots = set(map(self.find, row))
        if len(roots) == 2:
            self.parent[max(roots)] = min(roots)
        return roots

    def reduce(self, rows: Sequence[Row]) -> list[Row]:
        """Join what rows of two sets join, and return the rows that still touch more."""
        for _ in range(_REDUCING_PASSES):
            before = len(self.parent)
            rows = [roots for roots in map(self.apply, rows) if len(roots) > 2]
            if len(self.parent) == before:
                break
        return [set(map(self.find, row)) for row in rows]


def joined(count: int, pairs: Sequence[tuple[int, int]]) -> list[int]:
    """By item: the lowest of those that the pairs connect it to."""
    joins = _Joins()
    for pair in pairs:
        joins.apply(pair)
    return list(map(joins.find, range(count)))


def solve(rows: Sequence[Row], offers: Sequence[Row] = ()) -> Solution:
    """An equation in two variables fixes their difference. The engine is given what that leaves."""
    joins, chosen = _Joins(), []
    left = joins.reduce(rows)
    island, rank = {variable: joins.find(variable) for variable in joins.parent}, len(joins.parent)
    place = 0
    while not left and place < len(offers) and len(roots := joins.apply(offers[place])) <= 2:
        chosen += [place] * (len(roots) == 2)
        place += 1
    offered = [set(map(joins.find, offer)) for offer in offers[place:]]
    if not left and not offered:
        return Solution(island, rank, chosen)
    rest = _run_engine(left, offered)
    if left:
        island = rest.island | {one: rest.island.get(root, root) for one, root in island.items()}
    return Solution(island, rank + rest.rank, chosen + [place + later for later in rest.chosen])


def _run_engine(rows: Sequence[Row], offers: Sequence[Row]) -> Solution:
    """Run the engine on a grid that has these equations.

    A row becomes the injection at a new bus with a branch to each of its variables. A flow on the
    first branch makes the new bus one with that variable.
    """
    useful = [(row, -1) for row in rows if len(row) > 1]
    useful += [(row, place) for place, row in enumerate(offers) if len(row) > 1]
    if not useful:
        return Solution({}, 0, [])
    bus_of: dict[int, int] = {}
    variables = [bus_of.setdefault(one, len(bus_of)) for row, _ in useful for one in row]
    count = len(bus_of)
    lengths = np.array([len(row) for row, _ in useful])
    places = np.array([place for _, place in useful])
    new_buses = count + np.arange(len(useful))
    ends = np.column_stack([np.repeat(new_buses, lengths), variables]).astype(np.int32)

    def unnamed(length: int) -> Any:
        return range(length)

    nowhere = np.zeros(count + len(useful), np.bool_)
    branches = Links(unnamed(len(ends)), ends, np.ones(ends.shape, np.bool_))
    points = Points(
        ids=unnamed(2 * len(useful)),
        kind=np.repeat(np.array([Kind.FLOW, Kind.INJECTION], np.int8), len(useful)),
        element=np.concatenate([lengths.cumsum() - lengths, new_buses], dtype=np.int32),
        device=np.full(2 * len(useful), NO_DEVICE, np.int32),
        pseudo=np.concatenate([np.zeros(len(useful), np.bool_), places >= 0]),
        cost=np.concatenate([places, places], dtype=np.float64).clip(0),
        device_ids=[],
    )
    solver = Solver(Grid("", Buses(unnamed(len(nowhere)), nowhere, nowhere), branches), points)
    chosen = (
        places[solver.restoration().points - len(useful)] if (places >= 0).any() else places[:0]
    )
    rank = int(solver.state.messages.rank[0]) - len(useful)
    first: dict[int, int] = {}
    ids = zip(bus_of, solver.island_ids[:count].tolist(), strict=True)
    return Solution({one: first.setdefault(id, one) for one, id in ids}, rank, chosen.tolist())


def constraining(rows: Sequence[Row], boundary: Collection[int]) -> list[int]:
    """Which of some independent rows say anything about the boundary variables.

    Each row is matched to an interior variable where it can be. A row that is left over constrains
    the boundary, and so do all that it reaches along alternating paths. The rest only determine
    their own variables. Which rows these are does not depend on the matching.
    """
    inner = [[variable for variable in row if variable not in boundary] for row in rows]
    columns = [variable for row in inner for variable in row]
    if not columns:
        return list(range(len(rows)))
    starts = np.cumsum([0, *map(len, inner)])
    graph = scipy.sparse.csr_array(
        (np.ones(len(columns)), columns, starts), (len(rows), max(columns) + 1)
    )
    matched = scipy.sparse.csgraph.maximum_bipartite_matching(graph, perm_type="column").tolist()
    owner = {variable: row for row, variable in enumerate(matched)}
    queue = [row for row, variable in enumerate(matched) if variable < 0]
    kept = set(queue)
    for row in queue:
        reached = {owner[variable] for variable in inner[row]} - kept
        kept |= reached
        queue += reached
    return sorted(kept)
