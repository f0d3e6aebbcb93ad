"""Count what a grid holds and how much of it a point list measures."""

from __future__ import annotations

from collections import Counter
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import NO_DEVICE, NO_ELEMENT, Kind, Points
from gridsight_schemas.text.spelling import counted


class GridCounts(TypedDict):
    buses: int
    supply_buses: int
    zero_injection_buses: int
    branches: int
    open_branches: int
    switches: int
    open_switches: int
    equipment: int


class Coverage(TypedDict):
    telemetry: dict[str, int]
    """Points by kind."""
    pseudo: int
    flows_on_switches: int
    devices: int
    points_without_device: int
    branches_with_flow: int
    equipment_with_injection: int
    buses_with_injection: int
    """Measured as a whole or piece by piece, or known to be zero."""
    buses_with_angle: int


def grid_counts(grid: Grid) -> GridCounts:
    return {
        "buses": len(grid.buses),
        "supply_buses": int(grid.buses.supply.sum()),
        "zero_injection_buses": int(grid.buses.zero_injection.sum()),
        "branches": len(grid.branches),
        "open_branches": int((~grid.branches.closed.all(axis=1)).sum()),
        "switches": len(grid.switches),
        "open_switches": int((~grid.switches.closed.all(axis=1)).sum()),
        "equipment": len(grid.equipment),
    }


def describe_grid(counts: GridCounts) -> str:
    return (
        f"{counted(counts['buses'], 'bus')} ({counts['supply_buses']:,} supply, "
        f"{counts['zero_injection_buses']:,} zero-injection), "
        f"{counted(counts['branches'], 'branch')} ({counts['open_branches']:,} open), "
        f"{counted(counts['switches'], 'switch')} ({counts['open_switches']:,} open)"
    )


def _pieces(points: Points) -> NDArray[np.int32]:
    absent = points.equipment is None
    return np.full(len(points), NO_ELEMENT, np.int32) if absent else np.asarray(points.equipment)


def coverage(grid: Grid, points: Points) -> Coverage:
    telemetry, pieces, equipment = ~points.pseudo, _pieces(points), grid.equipment
    placed = telemetry & (points.element != NO_ELEMENT)

    def measured(kind: Kind) -> int:
        return len(np.unique(points.element[placed & (points.kind == kind)]))

    injections = telemetry & np.isin(points.kind, (Kind.INJECTION, Kind.ZERO_INJECTION))
    metered = np.zeros(len(equipment), np.bool_)
    metered[pieces[injections & (pieces != NO_ELEMENT)]] = True
    known = np.zeros(len(grid.buses), np.bool_)
    known[equipment.bus] = True
    known[equipment.bus[equipment.connected & ~metered]] = False
    known[points.element[injections & (pieces == NO_ELEMENT)]] = True

    by_word = Counter[str]()
    for kind, count in zip(Kind, np.bincount(points.kind[telemetry]).tolist(), strict=False):
        by_word[kind.word] += count
    front_ends = [] if points.device_via is None else points.device_via.tolist()
    on_switch = telemetry & ~placed & (points.kind != Kind.CURRENT)
    return {
        "telemetry": dict(+by_word),
        "pseudo": int(points.pseudo.sum()),
        "flows_on_switches": int(on_switch.sum()),
        "devices": len({*points.device.tolist(), *front_ends} - {NO_DEVICE}),
        "points_without_device": int((telemetry & (points.device == NO_DEVICE)).sum()),
        "branches_with_flow": measured(Kind.FLOW),
        "equipment_with_injection": int(metered.sum()),
        "buses_with_injection": int((known | grid.buses.zero_injection).sum()),
        "buses_with_angle": measured(Kind.ANGLE),
    }


def doubled_injections(points: Points, grid: Grid) -> list[list[int]]:
    """The groups of points that each measure the whole of one bus with several pieces of equipment.

    They cover each other's loss, though they are more likely to be one meter for each piece.
    """
    shared = np.bincount(grid.equipment.bus, minlength=len(grid.buses)) > 1
    groups: dict[tuple[int, int], list[int]] = {}
    whole_bus = ~points.pseudo & (_pieces(points) == NO_ELEMENT) & (points.element != NO_ELEMENT)
    for kind in (Kind.INJECTION, Kind.REACTIVE_INJECTION) if shared.any() else ():
        rows = np.flatnonzero(whole_bus & (points.kind == np.int8(kind)))
        buses = points.element[rows]
        doubled = shared & (np.bincount(buses, minlength=len(shared)) > 1)
        for row in rows[doubled[buses]].tolist():
            groups.setdefault((kind, int(points.element[row])), []).append(row)
    return list(groups.values())
