"""Settings that are both flags and configuration keys, each declared once as a dataclass field."""

from __future__ import annotations

import argparse
import dataclasses
import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gridsight_schemas.errors.input_error import InputError

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")

Reader = Callable[[Any], Any]
"""Takes a flag's text or a TOML value. Raises ValueError with what the value must be."""


def option(default: Any, read: Reader, help: str, metavar: str | None = None) -> Any:
    return dataclasses.field(
        default=default, metadata={"read": read, "help": help, "metavar": metavar}
    )


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("must be text")
    return value.strip()


def path(value: Any) -> Path:
    return Path(os.path.expanduser(text(value)))  # pathlib's raises for an unknown ~user


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false, without quotes")
    return value


def seconds(value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number <= 10**9:
        raise ValueError("must be a number of seconds, 0 or more")
    return number


def positive_seconds(value: Any) -> float:
    try:
        if (number := seconds(value)) > 0:
            return number
    except ValueError:
        pass
    raise ValueError("must be a number of seconds above 0")


def megawatts(value: Any) -> float:
    try:
        return positive_seconds(value)
    except ValueError:
        raise ValueError("must be a number of MW above 0") from None


def ids(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list) or not all(type(one) in (str, int) for one in value):
        raise ValueError("must be a list of ids")
    return tuple(map(str, value))


def doubt_kinds(value: Any) -> tuple[str, ...]:
    from gridsight_schemas.results.verdict import known_kinds

    return known_kinds(value if isinstance(value, list) else "")


def bus_sum_tolerance(value: Any) -> str:
    if value not in ("sigma", "ercot"):
        raise ValueError("must be sigma or ercot")
    return str(value)


def name(value: Any) -> str:
    """Grid names and prefixes stand in topics, keys, labels and URLs."""
    if not isinstance(value, str) or not _NAME.fullmatch(value):
        raise ValueError("must be up to 100 letters, digits, dots, dashes and underscores")
    return value


def address(value: Any) -> tuple[str, int]:
    host, _, port = text(value).rpartition(":")
    if not host or "/" in host or not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise ValueError("must be HOST:PORT")
    return host.strip("[]"), int(port)


def addresses(value: Any) -> tuple[tuple[str, int], ...]:
    if not value:
        raise ValueError("must be HOST:PORT")
    return tuple(map(address, value if isinstance(value, list) else text(value).split(",")))


def joined(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def declared(settings: type) -> dict[str, Mapping[str, Any]]:
    return {f.name: f.metadata for f in dataclasses.fields(settings) if f.metadata}


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def add_flags(parser: argparse.ArgumentParser, settings: type, title: str) -> None:
    group = parser.add_argument_group(title)
    for key, spec in declared(settings).items():
        if spec["read"] is switch:
            group.add_argument(flag(key), action="store_true", default=None, help=spec["help"])
        else:
            many = "+" if spec["read"] in (ids, doubt_kinds) else None
            group.add_argument(flag(key), metavar=spec["metavar"], nargs=many, help=spec["help"])


def read_flag(key: str, read: Reader, value: Any) -> Any:
    try:
        return read(value)
    except ValueError as error:
        raise InputError(f"{flag(key)} {error}, not {value!r}") from None


def from_flags(args: argparse.Namespace, settings: type) -> dict[str, Any]:
    """The settings that the command line gives."""
    return {
        key: read_flag(key, spec["read"], getattr(args, key))
        for key, spec in declared(settings).items()
        if getattr(args, key, None) is not None
    }
