"""A made-up point list for a grid that has none yet.

Flows on a spanning forest of the closed branches make every component observable by themselves.
The rest is redundancy, chosen by a hash of each id, so the same grid always gets the same list.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from zlib import crc32

import numpy as np

from gridsight_schemas.model.disjoint_sets import DisjointSets
from gridsight_schemas.model.grid import MAX_ID_LENGTH, Grid, index_of
from gridsight_schemas.model.names import Names
from gridsight_schemas.model.points import Kind, Points, bus_of_points
from gridsight_schemas.model.substations import InferredSubstations, place_names
from gridsight_schemas.model.supply import cut_off_parts

_SPARE_FLOWS = 0.6
"""The share of the branches outside the forest that are metered."""
_BOTH_ENDS = 0.35
"""The share of metered branches between substations that are also metered at the far end."""
_LOAD_INJECTIONS = 0.5
"""The share of buses without a supply that are metered. Every supply is."""


def starter_points(grid: Grid) -> Points:
    """Flows and injections that make the grid observable, with one RTU for each substation."""
    buses, branches = grid.buses, grid.branches
    rtu = _shortened([f"RTU-{name}" for name in _substations(grid)])
    forest = _spanning_branches(grid)
    rows: list[tuple[str, Kind, int, str]] = []
    for row, (branch, (near, far)) in enumerate(
        zip(branches.ids, branches.ends.tolist(), strict=True)
    ):
        if row in forest or _chosen("flow", branch, _SPARE_FLOWS):
            rows.append((f"F{branch}", Kind.FLOW, row, rtu[near]))
            if rtu[near] != rtu[far] and _chosen("far end", branch, _BOTH_ENDS):
                rows.append((f"T{branch}", Kind.FLOW, row, rtu[far]))
    for row in np.flatnonzero(~buses.zero_injection).tolist():
        if buses.supply[row] or _chosen("injection", buses.ids[row], _LOAD_INJECTIONS):
            rows.append((f"P{buses.ids[row]}", Kind.INJECTION, row, rtu[row]))

    is_spare = cut_off_parts(grid) >= 0  # a meter there would raise the `model` doubt
    rows = [
        row
        for row in rows
        if not is_spare[branches.ends[row[2], 0] if row[1].on_branch else row[2]]
    ]
    device_ids = list(dict.fromkeys(row[3] for row in rows))
    devices = index_of(device_ids)
    points = Points(
        ids=_shortened([row[0] for row in rows]),
        kind=np.array([row[1] for row in rows], np.int8),
        element=np.array([row[2] for row in rows], np.int32),
        device=np.array([devices[row[3]] for row in rows], np.int32),
        pseudo=np.zeros(len(rows), np.bool_),
        cost=np.ones(len(rows)),
        device_ids=device_ids,
        at_to_end=np.array([row[0].startswith("T") for row in rows], np.bool_),
    )
    return replace(points, names=_names(points, grid))


def _names(points: Points, grid: Grid) -> list[str] | None:
    """Where the model names its branches, its ids are not for people, and nor are the points'."""
    if not grid.branches.names:
        return None
    names, buses = Names(grid), bus_of_points(points, grid).tolist()
    return [
        " ".join([*names.substations("bus", bus), names.label("branch", element), "MW"])
        if kind == Kind.FLOW
        else f"{names.label('bus', bus)} MW"
        for kind, element, bus in zip(points.kind, points.element.tolist(), buses, strict=True)
    ]


def _chosen(purpose: str, element: str, share: float) -> bool:
    # A checksum is linear, so that similar ids would be chosen together without the product.
    mixed = crc32(f"{purpose} {element}".encode()) * 0x9E3779B1 % 2**32
    return mixed < share * 2**32


def _spanning_branches(grid: Grid) -> set[int]:
    nodes = DisjointSets()
    for first, second in grid.switches.ends[grid.switches.closed.all(axis=1)].tolist():
        nodes.join(first, second)
    ends = grid.branches.ends.tolist()
    closed = np.flatnonzero(grid.branches.closed.all(axis=1)).tolist()
    return {row for row in closed if nodes.join(*ends[row])}


def _substations(grid: Grid) -> list[str]:
    """The model's own, or else the bus's name less its last number, or else its switchyard."""
    buses = grid.buses
    yards = DisjointSets()
    for first, second in grid.switches.ends.tolist():
        yards.join(first, second)
    blank = [""] * len(buses)
    stems = place_names(buses.names or blank)
    inferred = isinstance(buses.substations, InferredSubstations)
    given = blank if inferred else buses.substations or blank
    names = [given[row] or stems[row] or bus for row, bus in enumerate(buses.ids)]
    return ["-".join(names[yards.find(row)].split()) for row in range(len(buses))]


def _shortened(ids: Sequence[str]) -> list[str]:
    """Cut ids to the longest allowed without letting two of them become one."""
    numbers = index_of(ids)
    return [text if len(text) <= MAX_ID_LENGTH else f"{text[:200]}~{numbers[text]}" for text in ids]
