"""Equations given only as the variables that they touch."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # its submodules load on first use, which spares a service that is no area

from gridsight_engine.engine import Engine
from gridsight_schemas.grid import Buses, Grid, Links
from gridsight_schemas.points import NO_DEVICE, Kind, Points

Row = Collection[int]


class Solution(NamedTuple):
    island: list[int]
    """By variable: a label shared by those whose differences the rows determine."""
    rank: int
    chosen: list[int]
    """The offers that are independent of the rows and of the offers before them."""


def joined(count: int, pairs: Sequence[tuple[int, int]]) -> list[int]:
    """By item: a label from 0 up, shared by those that the pairs connect."""
    ends = np.array(pairs, np.int32).reshape(-1, 2)
    graph = scipy.sparse.csr_array(
        (np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(count, count)
    )
    labels: list[int] = scipy.sparse.csgraph.connected_components(graph, directed=False)[1].tolist()
    return labels


def solve(count: int, rows: Sequence[Row], offers: Sequence[Row] = ()) -> Solution:
    """Run the engine on a grid that has these equations.

    A row becomes the injection at a new bus with a branch to each of its variables. A flow on the
    first branch makes the new bus one with that variable.
    """
    useful = [(row, -1) for row in rows if len(set(row)) > 1]
    useful += [(row, place) for place, row in enumerate(offers) if len(set(row)) > 1]
    if not useful:
        return Solution(list(range(count)), 0, [])
    lengths = np.array([len(row) for row, _ in useful])
    places = np.array([place for _, place in useful])
    new_buses = count + np.arange(len(useful))
    variables = [variable for row, _ in useful for variable in row]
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
    engine = Engine(Grid("", Buses(unnamed(len(nowhere)), nowhere, nowhere), branches), points)
    chosen = (
        places[engine.restoration().points - len(useful)] if (places >= 0).any() else places[:0]
    )
    rank = int(engine.state.messages.rank[0]) - len(useful)
    return Solution(engine.island_ids[:count].tolist(), rank, chosen.tolist())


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
