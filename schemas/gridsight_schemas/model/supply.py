"""The parts of a model that no switching can energize, and the telemetry on them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import NO_ELEMENT, Kind, Points, on_branches


def cut_off_parts(grid: Grid) -> NDArray[np.int32]:
    """By bus: -1 if some switching joins it to a supply, and otherwise a number for its part."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    buses, ends = grid.buses, np.concatenate([grid.branches.ends, grid.switches.ends])
    if not buses.supply.any():
        return np.full(len(buses), -1, np.int32)
    graph = coo_array((np.ones(len(ends), np.bool_), tuple(ends.T)), shape=(len(buses),) * 2)
    part: NDArray[np.int32] = connected_components(graph, directed=False)[1]
    supply = buses.supply if buses.foreign is None else buses.supply | buses.foreign
    part[np.isin(part, part[supply])] = -1
    return part


def metered_places(grid: Grid, points: Points) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """Pairs of a point that is telemetry and a bus that it is at. A flow is at both its ends."""
    telemetry = ~points.pseudo & (points.kind != Kind.ZERO_INJECTION)
    telemetry &= points.kind != Kind.STATUS
    placed, on_branch = telemetry & (points.element != NO_ELEMENT), on_branches(points.kind)
    at_buses, on_lines = np.flatnonzero(placed & ~on_branch), np.flatnonzero(placed & on_branch)
    switch_of = {
        points.index[point]: grid.switches.index[switch]
        for point, switch in points.switch_of.items()
        if switch in grid.switches.index and telemetry[points.index[point]]
    }
    on_links = np.concatenate([on_lines, np.array(list(switch_of), np.intp)])
    buses = [
        points.element[at_buses],
        grid.branches.ends[points.element[on_lines]].ravel(),
        grid.switches.ends[list(switch_of.values())].ravel(),
    ]
    return np.concatenate([at_buses, on_links.repeat(2)]), np.concatenate(buses)


def metered_buses_without_supply(grid: Grid, points: Points) -> NDArray[np.int32]:
    """The buses with telemetry that no switching can energize."""
    _, buses = metered_places(grid, points)
    return np.unique(buses[cut_off_parts(grid)[buses] >= 0])
