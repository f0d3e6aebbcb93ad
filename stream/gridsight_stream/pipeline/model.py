"""A grid's files and settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gridsight_schemas.errors import InputError
from gridsight_stream import options
from gridsight_stream.options import option

if TYPE_CHECKING:
    from gridsight_schemas.grid import Grid
    from gridsight_schemas.points import Points


@dataclass(frozen=True)
class GridSettings:
    name: str
    grid: str
    points: str
    zero_injection: bool = option(
        False, options.switch, "treat buses with no load or generator as zero-injection"
    )
    admit_substituted: bool = option(
        False, options.switch, 'count a point of quality "substituted" as available'
    )
    max_clock_skew: float = option(
        60.0,
        options.seconds,
        "how far an event's time may be ahead of its record's (default 60)",
        "SECONDS",
    )
    feed_stale_after: float | None = option(
        None, options.positive_seconds, "distrust all telemetry after this much silence", "SECONDS"
    )
    device_stale_after: float | None = option(
        None, options.positive_seconds, "distrust a device after this much silence", "SECONDS"
    )
    device_limits: Mapping[str, float] = field(default_factory=dict)
    """`device_stale_after` for single devices."""
    open_after: float = option(
        0.0,
        options.seconds,
        "a loss must last this long to open an incident (default 0)",
        "SECONDS",
    )
    resolve_after: float = option(
        0.0, options.seconds, "a recovery must last this long to resolve it (default 0)", "SECONDS"
    )
    risk: bool = option(
        False, options.switch, "keep the critical points, critical devices and repairs current"
    )
    watch: tuple[str, ...] = option((), options.ids, "only these buses open incidents", "BUS")
    accept: tuple[str, ...] = option(
        (), options.ids, "a known blind area: these buses open no incident", "BUS"
    )


@dataclass(frozen=True)
class Model:
    settings: GridSettings
    grid: Grid
    points: Points


def load_model(settings: GridSettings) -> Model:
    from gridsight_schemas import load_grid, load_points
    from gridsight_schemas.spelling import quoted, suggestion

    grid = load_grid(settings.grid, zero_injection=settings.zero_injection)
    points = load_points(settings.points, grid)
    for key, names, kind, source in (
        ("watch", settings.watch, "bus", settings.grid),
        ("accept", settings.accept, "bus", settings.grid),
        ("device_limits", settings.device_limits, "device", settings.points),
    ):
        for name in names:
            known = grid.buses.index if kind == "bus" else points.device_index
            if name not in known:
                hint = suggestion(name, known)
                raise InputError(f"{key} names no {kind} {quoted(name)} in {source}{hint}")
    return Model(settings, grid, points)
