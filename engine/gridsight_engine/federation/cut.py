"""Divide a model into areas. A switch is never cut, since the buses it fuses share an equation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from gridsight_engine.solver.front_ends import with_front_ends
from gridsight_schemas.model.candidates import select
from gridsight_schemas.model.grid import Buses, Equipment, Grid, Links
from gridsight_schemas.model.measurements import Measurements
from gridsight_schemas.model.points import NO_DEVICE, NO_ELEMENT, Points, on_branches

Indices = NDArray[np.intp]


def switch_groups(grid: Grid) -> Indices:
    """By bus: a label shared by those that switches, open or closed, could fuse."""
    ends, count = grid.switches.ends, len(grid.buses)
    graph = scipy.sparse.csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), (count, count))
    return np.array(scipy.sparse.csgraph.connected_components(graph, directed=False)[1], np.intp)


def balanced_areas(grid: Grid, count: int) -> Indices:
    """By bus: one of `count` areas of about one size, with few ties. Needs that many groups.

    They are numbered in the order of their first buses.
    """
    import pymetis

    group = switch_groups(grid)
    sizes, ends = np.bincount(group), group[grid.branches.ends]
    one, other = ends[ends[:, 0] != ends[:, 1]].T
    ties = scipy.sparse.csr_array((np.ones_like(one), (one, other)), shape=(len(sizes),) * 2)
    ties += ties.T
    # METIS fails when one group nearly fills an area. So it is asked for no more areas than pairs
    # of groups, a large group counts for less, and any area that is left empty takes one group.
    asked = min(count, max(1, len(sizes) // 2))
    while sizes.max() > (most := max(1, sizes.sum() // (2 * asked))):
        sizes = sizes.clip(max=most)
    adjacency = pymetis.CSRAdjacency(ties.indptr, ties.indices)
    parts = pymetis.part_graph(asked, adjacency, vweights=sizes, eweights=ties.data, recursive=True)
    area = np.array(parts.vertex_part, np.intp)
    for empty in np.setdiff1d(np.arange(count), area):
        area[np.argmax(area == np.bincount(area).argmax())] = empty
    first_bus = np.unique(area[group], return_index=True)[1]
    return first_bus.argsort().argsort()[area[group]]


def whole_groups(grid: Grid, area: Indices) -> Indices:
    """Move each bus to the area of the first bus that a switch could fuse it with."""
    group = switch_groups(grid)
    return area[np.unique(group, return_index=True)[1]][group]


def point_areas(grid: Grid, points: Points, area: Indices) -> Indices:
    """A point on a tie goes to the end where its device has more points, or else the from end."""
    result = np.zeros(len(points), np.intp)
    on_branch = on_branches(points.kind)
    placed = points.element != NO_ELEMENT
    ends = area[grid.branches.ends[points.element[on_branch & placed]]]
    result[on_branch & placed] = ends[:, 0]
    result[~on_branch & placed] = area[points.element[~on_branch & placed]]
    for point in np.flatnonzero(~placed).tolist():
        switch = grid.switches.index[points.switch_of[points.ids[point]]]
        result[point] = area[grid.switches.ends[switch, 0]]
    is_tie = ends[:, 0] != ends[:, 1]
    on_ties = np.flatnonzero(on_branch & placed)[is_tie]
    inside = np.ones(len(points), np.bool_)
    inside[on_ties] = False
    for point, (near, far) in zip(on_ties, ends[is_tie], strict=True):
        if points.device[point] != NO_DEVICE:
            homes = result[inside & (points.device == points.device[point])]
            result[point] = far if (homes == far).sum() > (homes == near).sum() else near
    return result


def _picked(column: Sequence[str] | None, rows: Indices, blanks: int = 0) -> Any:
    return None if column is None else [*(column[row] for row in rows.tolist()), *[""] * blanks]


def _links(links: Links, rows: Indices, new_bus: Indices) -> Links:
    ends = new_bus[links.ends[rows]].astype(np.int32)
    arrays = ("closed", "reactance", "resistance", "rating", "kind")
    return Links(
        ids=_picked(links.ids, rows),
        ends=ends,
        circuits=_picked(links.circuits, rows),
        names=_picked(links.names, rows),
        **{name: one[rows] for name in arrays if (one := getattr(links, name)) is not None},
    )


def _equipment(equipment: Equipment, rows: Indices, new_bus: Indices) -> Equipment:
    buses = new_bus[equipment.bus[rows]].astype(np.int32)
    ids, names = _picked(equipment.ids, rows), _picked(equipment.names, rows)
    return Equipment(ids, buses, equipment.kind[rows], equipment.connected[rows], names)


def extract(
    grid: Grid, points: Points, is_own: NDArray[np.bool_], own_points: Indices, name: str
) -> tuple[Grid, Points]:
    """One area: its buses, its ties, and of its neighbours only the ids of the ties' far ends."""
    buses, own = grid.buses, np.flatnonzero(is_own)
    branches = np.flatnonzero(is_own[grid.branches.ends].any(axis=1))
    far = np.setdiff1d(grid.branches.ends[branches], own)
    new_bus, new_branch = np.zeros(len(buses), np.intp), np.zeros(len(grid.branches), np.intp)
    new_bus[np.concatenate([own, far])] = np.arange(len(own) + len(far))
    new_branch[branches] = np.arange(len(branches))

    def padded(column: Any, fill: Any) -> Any:
        return np.concatenate([column[own], np.full((len(far), *column.shape[1:]), fill)])

    equipment = np.flatnonzero(is_own[grid.equipment.bus])
    switches = np.flatnonzero(is_own[grid.switches.ends[:, 0]])
    area = replace(
        grid,
        name=name,
        source="",
        measurements=Measurements(),
        buses=Buses(
            ids=_picked(buses.ids, np.concatenate([own, far])),
            # Read on its own, an area must not take what a tie may feed for de-energized.
            supply=padded(buses.supply, bool(buses.supply.any())),
            zero_injection=padded(buses.zero_injection, False),
            names=_picked(buses.names, own, len(far)),
            areas=_picked(buses.areas, own, len(far)),
            coordinates=None if buses.coordinates is None else padded(buses.coordinates, np.nan),
            substations=_picked(buses.substations, own, len(far)),
            foreign=padded(np.zeros(len(buses), np.bool_), True),
            busbar=None if buses.busbar is None else padded(buses.busbar, False),
            nominal_kv=None if buses.nominal_kv is None else padded(buses.nominal_kv, np.nan),
            shunt_mw=None if buses.shunt_mw is None else padded(buses.shunt_mw, 0.0),
        ),
        branches=_links(grid.branches, branches, new_bus),
        switches=_links(grid.switches, switches, new_bus),
        equipment=_equipment(grid.equipment, equipment, new_bus),
    )
    kept = select(points, own_points)
    element, on_branch = kept.element, on_branches(kept.kind)
    for which, new_row in ((on_branch, new_branch), (~on_branch, new_bus)):
        element[which & (element != NO_ELEMENT)] = new_row[element[which & (element != NO_ELEMENT)]]
    devices = with_front_ends(points, kept.device).astype(np.intp)
    new_device = np.full(len(points.device_ids) + 1, NO_DEVICE, np.int32)
    new_device[devices] = np.arange(len(devices))
    if kept.equipment is not None:
        named = kept.equipment != NO_ELEMENT
        kept.equipment[named] = np.searchsorted(equipment, kept.equipment[named])
    rows = {"branch": branches, "switch": switches, "equipment": equipment}
    return area, replace(
        kept,
        device=new_device[kept.device],
        device_ids=_picked(points.device_ids, devices),
        device_names=_picked(points.device_names, devices),
        device_via=None if points.device_via is None else new_device[points.device_via[devices]],
        positions={
            point: position._replace(row=int(np.searchsorted(rows[position.type], position.row)))
            for point, position in kept.positions.items()
        },
    )


def split(
    grid: Grid, points: Points, area: Indices, names: Sequence[str]
) -> list[tuple[Grid, Points]]:
    """`area` gives each bus's place in `names`, and must not part the ends of a switch."""
    homes = point_areas(grid, points, area)
    return [
        extract(grid, points, area == number, np.flatnonzero(homes == number), name)
        for number, name in enumerate(names)
    ]
