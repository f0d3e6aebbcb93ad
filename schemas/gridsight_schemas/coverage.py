"""Count what a grid holds and how much of it a point list measures."""

from __future__ import annotations

from typing import TypedDict

import numpy as np

from gridsight_schemas.grid import Grid
from gridsight_schemas.points import NO_DEVICE, NO_ELEMENT, Kind, Points
from gridsight_schemas.spelling import counted


class GridCounts(TypedDict):
    buses: int
    supply_buses: int
    zero_injection_buses: int
    branches: int
    open_branches: int
    switches: int
    open_switches: int


class Coverage(TypedDict):
    telemetry: dict[str, int]
    """Points by kind."""
    pseudo: int
    flows_on_switches: int
    devices: int
    points_without_device: int
    branches_with_flow: int
    buses_with_injection: int
    """Measured, or known to be zero."""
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
    }


def describe_grid(counts: GridCounts) -> str:
    return (
        f"{counted(counts['buses'], 'bus')} ({counts['supply_buses']:,} supply, "
        f"{counts['zero_injection_buses']:,} zero-injection), "
        f"{counted(counts['branches'], 'branch')} ({counts['open_branches']:,} open), "
        f"{counted(counts['switches'], 'switch')} ({counts['open_switches']:,} open)"
    )


def coverage(grid: Grid, points: Points) -> Coverage:
    telemetry = ~points.pseudo
    placed = telemetry & (points.element != NO_ELEMENT)

    def measured(*kinds: Kind) -> set[int]:
        return set(points.element[placed & np.isin(points.kind, kinds)].tolist())

    by_kind = np.bincount(points.kind[telemetry], minlength=len(Kind))
    known_zero = np.flatnonzero(grid.buses.zero_injection).tolist()
    return {
        "telemetry": {kind.name.lower(): int(by_kind[kind]) for kind in Kind if by_kind[kind]},
        "pseudo": int(points.pseudo.sum()),
        "flows_on_switches": len(points.switch_of),
        "devices": len(set(points.device.tolist()) - {NO_DEVICE}),
        "points_without_device": int((telemetry & (points.device == NO_DEVICE)).sum()),
        "branches_with_flow": len(measured(Kind.FLOW)),
        "buses_with_injection": len(
            measured(Kind.INJECTION, Kind.ZERO_INJECTION).union(known_zero)
        ),
        "buses_with_angle": len(measured(Kind.ANGLE)),
    }
