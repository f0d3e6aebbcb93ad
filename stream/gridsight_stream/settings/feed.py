"""The file that describes a topic whose records are not in Gridsight's own shape."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gridsight_stream.settings import options
from gridsight_stream.settings.options import option
from gridsight_stream.settings.toml_file import TomlFile, readers_of

KEY = "$key"
"""As a path: the key of the reading in its map, or else that of its Kafka record."""
REGISTRY_PASSWORD_VARIABLE = "GRIDSIGHT_REGISTRY_PASSWORD"

Paths = tuple[str, ...]
"""Dotted paths, of which the first that a reading has is taken."""


def _topic(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", value):
        raise ValueError("must be a topic's name: letters, digits, dots, dashes and underscores")
    return value


def _one_of(*words: str) -> options.Reader:
    def read(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in words:
            raise ValueError(f"must be {' or '.join(words)}")
        return value.lower()

    return read


def _paths(value: Any) -> Paths:
    paths = value if isinstance(value, list) else [value]
    if not paths or not all(isinstance(one, str) and all(one.split(".")) for one in paths):
        raise ValueError('must be a dotted path such as "reading.q", or a list of them')
    return tuple(paths)


def _values(value: Any) -> tuple[Any, ...]:
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(one, str | int | float) for one in values):
        raise ValueError("must be a list of words, numbers, true or false")
    return tuple(values)


def _bits(value: Any) -> int:
    if type(value) is not int or value <= 0:
        raise ValueError("must be a mask such as 0x80, without quotes")
    return value


def _zone(value: Any) -> str:
    try:
        return ZoneInfo(options.text(value)).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError('must be a time zone such as "Europe/Copenhagen"') from None


def _url(value: Any) -> str:
    parts = urlsplit(options.text(value))
    if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
        raise ValueError("must be an http: or https: address, without a user or password")
    return options.text(value).rstrip("/")


@dataclass(frozen=True)
class FeedSettings:
    """docs/feeds.md explains each."""

    source: str
    topic: str | None = option(None, _topic, "")
    start: str = option("beginning", _one_of("beginning", "end"), "")
    format: str = option("json", _one_of("json", "avro"), "")
    schema: Path | None = option(None, options.path, "")
    registry: str | None = option(None, _url, "")
    registry_user: str | None = option(None, options.text, "")
    registry_password_file: Path | None = option(None, options.path, "")
    registry_ca: Path | None = option(None, options.path, "")
    readings: Paths = option((), _paths, "")
    id: Paths = option((), _paths, "")
    value: Paths = option((), _paths, "")
    quality: Paths = option((), _paths, "")
    time: Paths = option((), _paths, "")
    zone: str = option("UTC", _zone, "")
    good: tuple[Any, ...] | None = option(None, _values, "")
    bad: tuple[Any, ...] = option((), _values, "")
    substituted: tuple[Any, ...] = option((), _values, "")
    bad_bits: int = option(0, _bits, "")
    substituted_bits: int = option(0, _bits, "")
    bad_if: Paths = option((), _paths, "")
    substituted_if: Paths = option((), _paths, "")
    closed: tuple[Any, ...] = option((1,), _values, "")
    open: tuple[Any, ...] = option((0,), _values, "")


def load_feed(source: str, *, needs_topic: bool = False) -> FeedSettings:
    file = TomlFile(source, readers_of(FeedSettings))
    feed, given = FeedSettings(source, **file.top), file.top.keys()
    judges = sorted(given & {"good", "bad", "substituted", "bad_bits", "substituted_bits"})
    of_avro = sorted(given & {"schema", "registry"})
    of_registry = sorted(key for key in given if key.startswith("registry_"))
    in_clear = feed.registry_user and (feed.registry or "").startswith("http:")
    for is_wrong, key, cause in (
        (needs_topic and not feed.topic, "topic", 'needs topic = "..."'),
        (not feed.id, "id", 'needs id = "...": the path of the tag in a reading'),
        (not (feed.quality or feed.value), "quality", 'needs quality = "..." or value = "..."'),
        (judges and not feed.quality, judges and judges[0], '{} needs quality = "..."'),
        (of_avro and feed.format != "avro", of_avro and of_avro[0], '{} needs format = "avro"'),
        (feed.format == "avro" and len(of_avro) != 1, "format", "Avro needs schema or registry"),
        (of_registry and not feed.registry, of_registry and of_registry[0], "{} needs registry"),
        (in_clear, "registry", "an http: registry exposes the password; use https:"),
        (set(feed.closed) & set(feed.open), "open", "a value is both in closed and in open"),
        (set(feed.good or ()) & set(feed.bad), "bad", "a quality is both in good and in bad"),
    ):
        if is_wrong:
            raise file.error(cause.format(key), str(key))
    return feed
