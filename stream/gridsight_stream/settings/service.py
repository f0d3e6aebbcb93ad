"""The service's settings, from flags and from a TOML file. A flag overrides the file."""

from __future__ import annotations

import argparse
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridsight_schemas.errors import InputError
from gridsight_stream.settings import options
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.grid import GridSettings
from gridsight_stream.settings.options import Reader, option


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


def _device_limits(value: Any) -> dict[str, float]:
    try:
        return {device: options.positive_seconds(limit) for device, limit in value.items()}
    except (AttributeError, ValueError):
        raise ValueError("must be a table of device ids and seconds above 0") from None


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict) or not all(isinstance(one, dict) for one in value.values()):
        raise ValueError("must be tables such as [grids.texas]")
    return value


def _readers(*settings: type) -> dict[str, Reader]:
    return {key: spec["read"] for one in settings for key, spec in options.declared(one).items()}


_TOP_KEYS = _readers(Connection, ServiceSettings) | {"grids": _table}
_GRID_KEYS = _readers(GridSettings) | {
    "grid": options.text,
    "points": options.text,
    "device_limits": _device_limits,
}


def _hint(cause: str, line: str) -> str:
    if "\\" in cause or "hex" in cause:
        return "; write a Windows path in single quotes"
    if re.search("[\xa0\u2018-\u201e]", line):
        return "; retype the curly quote or no-break space on this line"
    return ""


class _File:
    def __init__(self, source: str) -> None:
        from gridsight_schemas.readers.text import read_text

        self._source, self._folder = source, Path(source).parent
        self._text = re.sub(r"\r\n?", "\n", read_text(source))
        try:
            self.top = self._read(tomllib.loads(self._text), _TOP_KEYS, after="")
        except tomllib.TOMLDecodeError as error:
            place = re.search(r" \(at line (\d+), column \d+\)$", str(error))
            cause = str(error)[: place.start()] if place else str(error)
            line = int(place[1]) if place else self._text.count("\n") + 1
            hint = _hint(cause, self._text.split("\n")[line - 1])
            raise InputError(f"not valid TOML: {cause}{hint}", source=source, line=line) from None
        except RecursionError:
            raise InputError("the TOML is nested too deeply", source=source) from None

    def _error(self, cause: str, key: str, after: str) -> InputError:
        """tomllib keeps no positions, so look for the key below its table's header."""
        header = re.search(rf"^\s*\[.*\b{re.escape(after)}\b", self._text, re.M) if after else None
        pattern = re.compile(rf"""^[ \t]*\[?[\w."']*?{re.escape(key)}["']?\s*[=\].]""", re.M)
        found = pattern.search(self._text, header.start() if header else 0) or header
        line = self._text.count("\n", 0, found.end()) + 1 if found else None
        return InputError(cause, source=self._source, line=line)

    def _read(self, table: Mapping[str, Any], keys: Mapping[str, Reader], after: str) -> Any:
        from gridsight_schemas.spelling import quoted, suggestion

        values = {}
        for key, given in table.items():
            if key not in keys:
                hint = suggestion(key, keys)
                if key in (_TOP_KEYS if after else _GRID_KEYS):
                    hint = f"; it belongs {'above' if after else 'in'} the [grids.NAME] tables"
                raise self._error(f"unknown setting {quoted(key)}{hint}", key, after)
            try:
                value = keys[key](given)
            except ValueError as error:
                raise self._error(f"{key} {error}", key, after) from None
            values[key] = self._folder / value if isinstance(value, Path) else value
        return values

    def grids(self) -> list[dict[str, Any]]:
        if not self.top.get("grids"):
            raise InputError("it has no [grids.NAME] table", source=self._source)
        return [self._grid(name, table) for name, table in self.top["grids"].items()]

    def _grid(self, name: str, table: Mapping[str, Any]) -> dict[str, Any]:
        try:
            options.name(name)
        except ValueError as error:
            raise self._error(f"a grid's name {error}", name, "") from None
        values: dict[str, Any] = self._read(table, _GRID_KEYS, after=name)
        for key in ("grid", "points"):
            if key not in values:
                raise self._error(f"[grids.{name}] needs {key} = ...", name, "")
            beside = self._folder / options.path(values[key])
            is_case = key == "grid" and values[key].isidentifier() and not beside.exists()
            values[key] = values[key] if is_case else str(beside)
        return values | {"name": name}


def _grid_from_flags(args: argparse.Namespace) -> dict[str, Any]:
    if not (args.grid and args.points):
        raise InputError("serve needs GRID and --points, or --config")
    name = args.name or re.sub(r"[^A-Za-z0-9._-]+", "-", Path(args.grid).stem)
    name = options.read_flag("name", options.name, name)
    return {"name": name, "grid": args.grid, "points": args.points}


def settings_from(args: argparse.Namespace) -> ServiceSettings:
    if args.config and (args.grid or args.points or args.name):
        raise InputError("with --config, the grids, points and names come from the file")
    file = _File(args.config) if args.config else None

    def merged(settings: type) -> dict[str, Any]:
        top = file.top if file else {}
        stored = {key: top[key] for key in options.declared(settings) if key in top}
        return stored | options.from_flags(args, settings)

    for_every_grid = options.from_flags(args, GridSettings)
    grids = file.grids() if file else [_grid_from_flags(args)]
    return ServiceSettings(
        connection=Connection(**merged(Connection)),
        grids=tuple(GridSettings(**grid | for_every_grid) for grid in grids),
        **merged(ServiceSettings),
    )
