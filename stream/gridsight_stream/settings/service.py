"""The service's settings, from flags and from a TOML file. A flag overrides the file."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.settings import options
from gridsight_stream.settings.connection import INPUTS, Connection
from gridsight_stream.settings.feed import FeedSettings, load_feed
from gridsight_stream.settings.grid import GridSettings
from gridsight_stream.settings.http_access import HttpAccess
from gridsight_stream.settings.options import option
from gridsight_stream.settings.toml_file import TomlFile, readers_of


@dataclass(frozen=True)
class ServiceSettings:
    connection: Connection
    grids: tuple[GridSettings, ...]
    http: tuple[str, int] = option(
        ("127.0.0.1", 8650),
        options.address,
        "where to listen (default 127.0.0.1:8650)",
        "HOST:PORT",
    )
    checkpoint_interval: float = option(
        30.0, options.positive_seconds, "between checkpoints (default 30)", "SECONDS"
    )
    session_timeout: float = option(
        10.0,
        options.positive_seconds,
        "how long a silent worker keeps its grids: Kafka's session.timeout.ms (default 10)",
        "SECONDS",
    )
    access: HttpAccess = field(default_factory=HttpAccess)

    @property
    def input_topics(self) -> list[str]:
        feeds = {str(feed.topic) for grid in self.grids for feed in grid.feeds}
        return [*map(self.connection.topic, INPUTS), *sorted(feeds)]


def _feed_files(value: Any) -> list[str]:
    try:
        return list(map(options.text, value if isinstance(value, list) else [value]))
    except ValueError:
        raise ValueError("must be a list of files") from None


def _feeds(files: Iterable[str], connection: Connection) -> tuple[FeedSettings, ...]:
    feeds = tuple(load_feed(file, needs_topic=True) for file in files)
    taken: set[str | None] = set(map(connection.topic, INPUTS))
    for feed in feeds:
        if feed.topic in taken:
            cause = f"the grid reads {feed.topic} already; for a second shape, list further paths"
            raise InputError(cause, source=feed.source)
        taken.add(feed.topic)
    return feeds


def _device_limits(value: Any) -> dict[str, float]:
    try:
        return {device: options.positive_seconds(limit) for device, limit in value.items()}
    except (AttributeError, ValueError):
        raise ValueError("must be a table of device ids and seconds above 0") from None


_TOP_KEYS = readers_of(Connection, ServiceSettings, HttpAccess)
_GRID_KEYS = readers_of(GridSettings) | {
    "grid": options.text,
    "points": options.text,
    "device_limits": _device_limits,
    "feeds": _feed_files,
}


def _grid_from_file(file: TomlFile, name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    values = file.read(table, _GRID_KEYS, after=name)
    if "grid" not in values:
        raise file.error(f"[grids.{name}] needs grid = ...", name)
    for key in values.keys() & {"grid", "points"}:
        values[key] = file.beside(values[key], may_be_case=key == "grid")
    values["feeds"] = list(map(file.beside, values.get("feeds", ())))
    return {"points": None} | values | {"name": name}


def _grid_from_flags(args: argparse.Namespace) -> dict[str, Any]:
    if not args.grid:
        raise InputError("serve needs GRID, or --config")
    name = args.name or re.sub(r"[^A-Za-z0-9._-]+", "-", Path(args.grid).stem)
    name = options.read_flag("name", options.name, name)
    return {"name": name, "grid": args.grid, "points": args.points, "feeds": args.feed or ()}


def settings_from(args: argparse.Namespace) -> ServiceSettings:
    if args.config and (args.grid or args.points or args.name or args.feed):
        raise InputError("with --config, the grids, points, feeds and names come from the file")
    file = TomlFile(args.config, _TOP_KEYS, "grids.texas", _GRID_KEYS) if args.config else None

    def merged(settings: type) -> dict[str, Any]:
        top = file.top if file else {}
        stored = {key: top[key] for key in options.declared(settings) if key in top}
        return stored | options.from_flags(args, settings)

    for_every_grid = options.from_flags(args, GridSettings)
    grids = (
        [_grid_from_file(file, *table) for table in file.tables()]
        if file
        else [_grid_from_flags(args)]
    )
    connection = Connection(**merged(Connection))
    for grid in grids:
        grid["feeds"] = _feeds(grid["feeds"], connection)
    return ServiceSettings(
        connection=connection,
        grids=tuple(GridSettings(**grid | for_every_grid) for grid in grids),
        access=HttpAccess(**merged(HttpAccess)),
        **merged(ServiceSettings),
    )
