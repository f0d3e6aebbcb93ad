"""Events: their JSON form, their limits and their times."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Any

import msgspec
import orjson

MAX_MESSAGE_BYTES = 8 * 2**20
MAX_MESSAGE_EVENTS = 50_000
MAX_NESTING = 1024
"""Levels of arrays and objects. orjson enforces it."""

QUALITIES = {
    "good": True,
    "invalid": False,
    "suspect": False,
    "stale": False,
    "blocked": False,
    "overflow": False,
    "substituted": False,
}

MEASUREMENT, DEVICE, BRANCH, SWITCH, FROM_END, TO_END, EQUIPMENT = range(7)
TYPES = {
    "measurement": MEASUREMENT,
    "device": DEVICE,
    "branch": BRANCH,
    "switch": SWITCH,
    "equipment": EQUIPMENT,
}
STATE_KEYS = {
    "measurement": "available",
    "device": "available",
    "branch": "closed",
    "switch": "closed",
    "equipment": "connected",
}
RESYNC = "resync"
"""The type of the event by which a feed says that it has resent its whole state."""
ENDS = {"from": FROM_END, "to": TO_END}

LATE, UNCHANGED, CHANGED = range(3)
"""What became of an event that was understood."""

NO_TIME = 0
"""Times are microseconds since 1970, and at least 1. An event without one always applies."""

YEAR_10000 = 253_402_300_800 * 10**6

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_FRACTION_LENGTHS = {"seconds": 0, "milliseconds": 4, "microseconds": 7}
_FIRST_IN_MILLISECONDS = 10**11
"""As seconds this is the year 5138, as milliseconds 1973."""
_EPOCH_IN_QUOTES = re.compile(r"\s*\d{9,}(\.\d*)?\s*")
"""Eight digits are an ISO date."""


class BadEvent(ValueError):
    """An event or message cannot be used. The text is the reason."""


class ElementReport(msgspec.Struct, frozen=True, gc=False):
    """What one event says of one element."""

    target: int
    """MEASUREMENT to EQUIPMENT."""
    row: int
    state: bool | None
    """Available, closed or connected. None for a position of bad quality that was left out."""
    time: int = NO_TIME
    """The event's own."""
    is_trusted: bool = True
    """False for a position of bad quality."""
    is_substituted: bool = False


@dataclass(frozen=True)
class Rejection:
    """An event that changed nothing because it could not be used."""

    index: int | None
    """Its place in its array, from 0. None if the message was not an array."""
    reason: str


def shown_as_json(value: object) -> str:
    """A user's value, short and on one line, for a message."""
    if isinstance(value, list | dict):
        return "an array" if isinstance(value, list) else "an object"
    try:
        text = orjson.dumps(value[:81] if isinstance(value, str) else value).decode()
    except TypeError:
        text = ascii(value)
    return text if len(text) <= 80 else text[:77] + "..."


def parse_message(raw: bytes | None) -> Any:
    """The JSON in one record or line."""
    if not raw:
        raise BadEvent("the message is empty" if raw is not None else "the record has no value")
    if len(raw) > MAX_MESSAGE_BYTES:
        raise BadEvent(f"the message has {len(raw):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")
    try:
        return orjson.loads(raw)
    except orjson.JSONDecodeError as error:
        if raw.startswith(b"\xef\xbb\xbf") and not raw.startswith(b"\xef", 3):
            return parse_message(raw[3:])
        if b"NaN" in raw or b"Infinity" in raw:  # as many producers write a value that is invalid
            with suppress(ValueError, TypeError, RecursionError):
                return orjson.loads(orjson.dumps(json.loads(raw)))
        if "UTF-8" in error.msg:
            raise BadEvent("the message is not UTF-8") from None
        if "depth" in error.msg or "recursion" in error.msg:
            raise BadEvent(f"the message is nested deeper than {MAX_NESTING} levels") from None
        raise BadEvent(f"not JSON: {error.msg} at character {error.pos + 1}") from None


def check_array(events: list[Any] | tuple[Any, ...]) -> None:
    if len(events) > MAX_MESSAGE_EVENTS:
        raise BadEvent(f"the array has {len(events):,} events; the limit is {MAX_MESSAGE_EVENTS:,}")


def is_resync(event: object) -> bool:
    """It names no element, so `EventResolver` refuses it, but it is no mistake."""
    return isinstance(event, Mapping) and as_word(event.get("type")) == RESYNC


def as_id(value: object) -> str | None:
    """Ids are text, and a JSON number is read as its digits."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else None


def parse_time(value: object, zone: tzinfo = UTC) -> int:
    """ISO 8601 (in `zone` unless it says otherwise), or epoch seconds or milliseconds."""
    try:
        if isinstance(value, str) and not _EPOCH_IN_QUOTES.fullmatch(value):
            moment = datetime.fromisoformat(value.strip().upper())
            time = (
                (moment if moment.tzinfo else moment.replace(tzinfo=zone)) - _EPOCH
            ) // _MICROSECOND
        elif isinstance(value, int | float | str) and not isinstance(value, bool):
            number = float(value)
            time = round(number * (10**6 if number < _FIRST_IN_MILLISECONDS else 10**3))
        else:
            raise ValueError
    except (ValueError, OverflowError):
        raise BadEvent(
            f'"time" must be ISO 8601, or epoch seconds or milliseconds, not {shown_as_json(value)}'
        ) from None
    return min(max(time, 1), YEAR_10000)


def in_microseconds(seconds: float) -> int:
    """A setting's length of time, cut so that adding it to any time fits 64 bits."""
    return round(min(seconds * 10**6, YEAR_10000))


@lru_cache(maxsize=256)
def _format_second(second: int) -> str:
    return (_EPOCH + timedelta(seconds=second)).isoformat().removesuffix("+00:00")


def format_time(microseconds: int, precision: str = "milliseconds") -> str:
    """`precision` is seconds, milliseconds or microseconds."""
    second, rest = divmod(int(min(microseconds, YEAR_10000 - 1)), 10**6)
    return f"{_format_second(second)}{f'.{rest:06}'[: _FRACTION_LENGTHS[precision]]}Z"


def as_word(value: object) -> object:
    """Words are read in any letter case, and without the space around them."""
    return value.strip().lower() if isinstance(value, str) else value


def type_of(event: Mapping[str, Any]) -> int | None:
    """The target that an event's `type` names, if it can be read."""
    word = as_word(event.get("type"))
    return TYPES.get(word) if isinstance(word, str) else None


def as_number(value: object) -> float:
    """A reading's value. NaN if it is null, or anything else that is not a number."""
    try:
        return math.nan if value is None else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan
