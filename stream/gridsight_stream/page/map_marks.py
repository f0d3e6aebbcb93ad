"""What the map points out, beyond the state of each element."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np

from gridsight_schemas.results.report import Pocket
from gridsight_stream.page import flags as flag
from gridsight_stream.page.catalog import Rows
from gridsight_stream.page.grid_state import GridState
from gridsight_stream.page.pocket_cards import name_of, size_of, target_of

MAX_POINTERS, MAX_DOUBTED = 50, 1000
MAX_IN_CLOSE_UP = 3000


def _pointers(state: GridState, pockets: list[Pocket]) -> list[dict[str, Any]]:
    """The newest first, so that a fresh loss is never the one left out."""
    since = state.frame.pocket_since
    return [
        {
            "text": name_of(state, one),
            "bus": int(state.pocket_buses[one.id][0]),
            "target": target_of(one),
        }
        for one in sorted(pockets, key=lambda one: -since.get(one.id, np.inf))[:MAX_POINTERS]
    ]


def _doubted(state: GridState) -> list[dict[str, Any]]:
    marks = []
    for ref in islice(state.doubted, MAX_DOUBTED):
        if buses := state.catalog.buses_of(ref)[:1].tolist():
            marks.append({"target": ref, "bus": buses[0]})
    return marks


def _weights(state: GridState, dark: Rows) -> Rows:
    """By node: how much there is to see there."""
    catalog, points = state.catalog, state.columns["point"]
    lost = (points & flag.UNUSABLE != 0) & ~catalog.points.pseudo
    of_points = lost + 100.0 * (points & flag.REPAIR != 0)
    weights = np.bincount(catalog.point_bus, of_points, len(state.island)).astype(np.float64)
    weights += 10 * (state.columns["bus"] & flag.SUGGESTED != 0)
    weights[dark] += 0.1 + 20 * catalog.is_served[dark]
    return weights


def station_of(state: GridState, pocket: Pocket) -> tuple[int, list[int]]:
    """The station that shows most of a pocket, and its nodes that matter, the most first."""
    catalog, dark = state.catalog, state.pocket_buses[pocket.id]
    weights, sites = _weights(state, dark), np.unique(catalog.site_of[dark]).astype(np.intp)
    station = int(sites[np.bincount(catalog.site_of, weights)[sites].argmax()])
    return station, _heaviest(catalog.nodes_in(station), weights)


def _heaviest(nodes: Rows, weights: Rows) -> list[int]:
    nodes = nodes[np.argsort(-weights[nodes], kind="stable")]
    return list(nodes[weights[nodes] > 0].tolist())


def nodes_that_matter(state: GridState, nodes: Rows) -> list[int]:
    return _heaviest(nodes, _weights(state, nodes[state.pocket_at[nodes] >= 0]))


def _close_up(state: GridState, pocket: Pocket) -> dict[str, Any] | None:
    catalog, buses = state.catalog, state.pocket_buses[pocket.id]
    close_up = {"target": target_of(pocket)}
    if catalog.stations:
        station, nodes = station_of(state, pocket)
        caption = catalog.stations.names[station]
        if others := len(np.unique(catalog.site_of[buses])) - 1:
            caption += f", one of {others + 1:,} substations in this pocket"
        return close_up | {"caption": caption, "station": station, "nodes": nodes}
    if len(buses) > MAX_IN_CLOSE_UP:
        return None
    caption = f"Close-up: {name_of(state, pocket)}, {size_of(state, pocket)}"
    return close_up | {"caption": caption, "buses": buses.tolist()}


def marks(state: GridState) -> dict[str, Any]:
    pockets = [one for one in state.frame.pockets if not one.expected]
    return {
        "pointers": _pointers(state, pockets),
        "pocketCount": len(pockets),
        "doubted": _doubted(state),
        "closeUp": _close_up(state, pockets[0]) if pockets else None,
    }
