"""A grid's files and settings."""

from __future__ import annotations

import hashlib
import logging
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.settings import options
from gridsight_stream.settings.feed import FeedSettings
from gridsight_stream.settings.options import option

if TYPE_CHECKING:
    from gridsight_engine.interface import EventRules, LiveGrid
    from gridsight_schemas.model.grid import Grid
    from gridsight_schemas.model.points import Points

log = logging.getLogger("gridsight")


@dataclass(frozen=True)
class GridSettings:
    name: str
    grid: str
    points: str | None
    """None for the measurements of the model itself."""
    zero_injection: bool = option(
        False, options.switch, "treat buses with no load or generator as zero-injection"
    )
    admit_substituted: bool = option(
        False, options.switch, 'count a point of quality "substituted" as available'
    )
    max_clock_skew: float = option(
        60.0,
        options.seconds,
        "how long a late report loses before a feed that insists is believed (default 60)",
        "SECONDS",
    )
    max_disorder: float = option(
        10.0,
        options.seconds,
        "bad news that is late by more than this raises a doubt (default 10)",
        "SECONDS",
    )
    feed_silent_after: float = option(
        300.0,
        options.positive_seconds,
        "raise a doubt after this much silence (default 300)",
        "SECONDS",
    )
    ignore_doubt: tuple[str, ...] = option(
        (), options.doubt_kinds, "raise no doubt of these kinds", "KIND"
    )
    feed_stale_after: float | None = option(
        None, options.positive_seconds, "distrust all telemetry after this much silence", "SECONDS"
    )
    device_stale_after: float | None = option(
        None, options.positive_seconds, "distrust a device after this much silence", "SECONDS"
    )
    point_stale_after: float | None = option(
        None, options.positive_seconds, "distrust a point after this much silence", "SECONDS"
    )
    device_limits: Mapping[str, float] = field(default_factory=dict)
    """`device_stale_after` for single devices."""
    feeds: tuple[FeedSettings, ...] = ()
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
    accuracy: bool = option(False, options.switch, "keep each flow's error in MW current")
    weak_above: float | None = option(
        None, options.megawatts, "raise a doubt while a flow's error is past this", "MW"
    )
    check_values: bool = option(
        False, options.switch, "hold the readings against each other, and report findings"
    )
    finding_after: float = option(
        30.0, options.seconds, "a finding must last this long (default 30)", "SECONDS"
    )
    frozen_after: float = option(
        900.0,
        options.positive_seconds,
        "a value that stands still this long may be frozen (default 900)",
        "SECONDS",
    )
    manual_after: float = option(
        86_400.0,
        options.positive_seconds,
        "an entry by hand is a finding when it is this old (default 86400)",
        "SECONDS",
    )
    bus_sum_tolerance: str = option(
        "sigma",
        options.bus_sum_tolerance,
        "sigma (default), or ercot: 5 MW or 5%% of a bus's largest rating",
        "RULE",
    )
    no_history: bool = option(False, options.switch, "keep no history in Kafka")
    watch: tuple[str, ...] = option(
        (), options.ids, "only these buses or substations open incidents", "BUS"
    )
    accept: tuple[str, ...] = option(
        (), options.ids, "a known blind area: these buses or substations open no incident", "BUS"
    )
    federation: str | None = option(
        None, options.name, "run as one area, exchanging summaries on this topic", "NAME"
    )
    federation_timeout: float = option(
        15.0,
        options.positive_seconds,
        "drop an area after this much silence (default 15)",
        "SECONDS",
    )

    @property
    def keeps_accuracy(self) -> bool:
        return self.accuracy or self.weak_above is not None

    @property
    def doubted_above(self) -> float | None:
        return None if "weak" in self.ignore_doubt else self.weak_above


@dataclass(frozen=True)
class Model:
    settings: GridSettings
    grid: Grid
    points: Points

    def _columns(self) -> bytes:
        from gridsight_schemas.model.packed import pack_model

        return pack_model(self.grid, self.points)

    @cached_property
    def id(self) -> str:
        """The same for the same grid and points, whatever their files are called."""
        return hashlib.sha256(self._columns()).hexdigest()[:12]

    @cached_property
    def packed(self) -> bytes:
        """As history stores it."""
        return zlib.compress(self._columns(), 1)

    def __reduce__(self) -> tuple[Any, ...]:
        """For the analysis process. A pickle of each id would take more memory than the model."""
        return _unpacked, (self.settings, self.packed, self.grid.name, self.grid.source)

    def event_rules(self, *, has_clock: bool = True) -> EventRules:
        from gridsight_engine.interface import EventRules, SilenceLimits, ValueRules

        settings = self.settings
        silence = SilenceLimits(
            settings.feed_stale_after,
            settings.device_stale_after,
            settings.point_stale_after,
            settings.device_limits,
        )
        values = ValueRules(
            settings.finding_after if has_clock else None,
            settings.frozen_after,
            settings.manual_after,
            settings.bus_sum_tolerance == "ercot",
        )
        return EventRules(
            settings.admit_substituted,
            settings.max_clock_skew,
            settings.max_disorder,
            settings.ignore_doubt,
            silence,
            values if settings.check_values else None,
        )

    def live_grid(self, *, has_clock: bool = True) -> LiveGrid:
        """A new one, in the state that the model's files give."""
        from gridsight_engine.interface import LiveArea, LiveGrid

        kind = LiveArea if self.settings.federation else LiveGrid
        return kind(
            self.settings.name or self.grid.name,
            self.grid,
            self.points,
            self.event_rules(has_clock=has_clock),
        )


def _unpacked(settings: GridSettings, packed: bytes, name: str, source: str) -> Model:
    from gridsight_schemas.model.packed import unpack_model

    return Model(settings, *unpack_model(zlib.decompress(packed), name, source))


def load_model(settings: GridSettings) -> Model:
    from gridsight_schemas import load_grid, load_points

    grid = load_grid(settings.grid, zero_injection=settings.zero_injection)
    return checked_model(settings, grid, load_points(settings.points, grid))


def checked_model(settings: GridSettings, grid: Grid, points: Points) -> Model:
    from gridsight_schemas.results.accuracy import check_reactances

    settings = _with_ids(settings, grid, points)
    if settings.federation:
        _check_area(settings, grid, points)
    if settings.keeps_accuracy:
        check_reactances(grid)
    return Model(settings, grid, points)


def _with_ids(settings: GridSettings, grid: Grid, points: Points) -> GridSettings:
    """A name or a substation may stand where the settings want buses or a device."""
    from gridsight_schemas.model.names import names_of

    names, changed = names_of(grid, points), dict[str, Any]()
    try:
        for key in ("watch", "accept"):
            rows = (row for text in getattr(settings, key) for row in names.buses(text))
            changed[key] = tuple(grid.buses.ids[row] for row in dict.fromkeys(rows))
        limits = settings.device_limits.items()
        key = "device_limits"
        changed[key] = {names.find(text, "device").id: limit for text, limit in limits}
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return replace(settings, **changed)


def _check_area(settings: GridSettings, grid: Grid, points: Points) -> None:
    from gridsight_schemas.model.points import NO_ELEMENT, Kind, on_branches
    from gridsight_schemas.text.spelling import quoted

    if settings.risk:
        raise InputError("--risk needs the whole model, so it cannot go with --federation")
    if settings.keeps_accuracy:
        raise InputError(
            "--accuracy and --weak-above need the whole model, so they cannot go with --federation"
        )
    if ((points.kind >= Kind.REACTIVE_FLOW) & (points.kind <= Kind.VOLTAGE)).any():
        log.warning(
            "%s: an area has no reactive model; its reactive points go unused", settings.name
        )
    foreign = grid.buses.foreign
    if foreign is None:
        return
    on_bus = (points.element != NO_ELEMENT) & ~on_branches(points.kind)
    on_bus[on_bus] = foreign[points.element[on_bus]]
    for faulty, ids, cause, source in (
        (
            foreign[grid.switches.ends].any(1),
            grid.switches.ids,
            "switch {} ends at a foreign bus; a tie must be a branch",
            settings.grid,
        ),
        (
            foreign[grid.branches.ends].all(1),
            grid.branches.ids,
            "branch {} has both ends at foreign buses",
            settings.grid,
        ),
        (
            foreign & grid.buses.zero_injection,
            grid.buses.ids,
            "foreign bus {} cannot be zero-injection here",
            settings.grid,
        ),
        (
            on_bus,
            points.ids,
            "point {} is on a foreign bus; it belongs to that bus's area",
            settings.points or settings.grid,
        ),
    ):
        if faulty.any():
            raise InputError(cause.format(quoted(ids[int(faulty.argmax())])), source=source)
