"""Events: their JSON form, and how one is checked and resolved against a grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import orjson

from gridsight_schemas.grid import Grid
from gridsight_schemas.points import Points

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

MEASUREMENT, DEVICE, BRANCH, SWITCH, FROM_END, TO_END = range(6)
TYPES = {"measurement": MEASUREMENT, "device": DEVICE, "branch": BRANCH, "switch": SWITCH}
RESYNC = "resync"
"""The type of the event by which a feed says that it has resent its whole state."""
ENDS = {"from": FROM_END, "to": TO_END}

LATE, UNCHANGED, CHANGED = range(3)
"""What became of an event that was understood."""

NO_TIME = 0
"""Times are microseconds since 1970, and at least 1. An event without one always applies."""

Resolved = tuple[int, int, bool, int]
"""An event's target (MEASUREMENT to TO_END), row, new state and time."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_YEAR_10000 = 253_402_300_800 * 10**6
_FIRST_IN_MILLISECONDS = 10**11
"""As seconds this is the year 5138, as milliseconds 1973."""


class BadEvent(ValueError):
    """An event or message cannot be used. The text is the reason."""


@dataclass(frozen=True)
class Rejection:
    """An event that changed nothing because it could not be used."""

    index: int | None
    """Its place in its array, from 0. None if the message was not an array."""
    reason: str


def quoted(value: object) -> str:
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
    return isinstance(event, Mapping) and event.get("type") == RESYNC


def as_id(value: object) -> str | None:
    """Ids are text, and a JSON number is read as its digits."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else None


def parse_time(value: object) -> int:
    """ISO 8601 (UTC unless it says otherwise), or epoch seconds or milliseconds."""
    try:
        if isinstance(value, str):
            moment = datetime.fromisoformat(value.strip().upper())
            time = (
                (moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH
            ) // _MICROSECOND
        elif isinstance(value, int | float) and not isinstance(value, bool):
            time = round(value * (10**6 if value < _FIRST_IN_MILLISECONDS else 10**3))
        else:
            raise ValueError
    except (ValueError, OverflowError):
        raise BadEvent(
            f'"time" must be ISO 8601, or epoch seconds or milliseconds, not {quoted(value)}'
        ) from None
    return time if time > 0 else 1


def format_time(microseconds: int) -> str:
    moment = _EPOCH + min(microseconds, _YEAR_10000 - 1) * _MICROSECOND
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _must_be(key: str, allowed: str, value: object) -> BadEvent:
    if value is None:
        return BadEvent(f'"{key}" is missing; it must be {allowed}')
    return BadEvent(f'"{key}" must be {allowed}, not {quoted(value)}')


def _choice(key: str, value: object, choices: Mapping[str, Any]) -> Any:
    if isinstance(value, str) and value.strip().lower() in choices:
        return choices[value.strip().lower()]
    *most, last = choices
    raise _must_be(key, f"{', '.join(most)} or {last}", value)


class EventResolver:
    """Turns JSON events into rows of one grid and its point list."""

    def __init__(
        self,
        grid: Grid,
        points: Points,
        *,
        admit_substituted: bool = False,
        max_clock_skew: float = 60.0,
    ) -> None:
        self._targets = {
            "measurement": (MEASUREMENT, points.index),
            "device": (DEVICE, points.device_index),
            "branch": (BRANCH, grid.branches.index),
            "switch": (SWITCH, grid.switches.index),
        }
        self._qualities = QUALITIES | {"substituted": admit_substituted}
        self._max_ahead = round(max_clock_skew * 10**6)
        self.times_replaced = 0
        """How many events were so far ahead of their record that its time was used instead."""

    def resolve(self, event: Any, record_time: int = NO_TIME) -> Resolved:
        """Raises BadEvent."""
        try:
            target, rows = self._targets[event["type"]]
            row = rows[event["id"]]
        except (KeyError, TypeError, IndexError):
            target, row = self._identify(event)

        if target >= BRANCH:
            state = event.get("closed")
            if state is not True and state is not False:
                raise _must_be("closed", "true or false", state)
            if target == BRANCH and event.get("end") is not None:
                target = _choice("end", event["end"], ENDS)
        else:
            state = event.get("available")
            if (state is not True and state is not False) or "quality" in event:
                state = self._availability(state, event.get("quality"))

        given = event.get("time")
        if given is None:
            return target, row, state, record_time
        time = parse_time(given)
        if record_time != NO_TIME and time > record_time + self._max_ahead:
            self.times_replaced += 1
            time = record_time
        elif time >= _YEAR_10000 and record_time == NO_TIME:
            raise BadEvent(f'"time" is after the year 9999: {quoted(given)}')
        return target, row, state, time

    def _identify(self, event: object) -> tuple[int, int]:
        if not isinstance(event, Mapping):
            raise BadEvent(f"an event must be a JSON object, not {quoted(event)}")
        target, rows = _choice("type", event.get("type"), self._targets)
        name = as_id(event.get("id"))
        if name is None:
            raise _must_be("id", "text or a number", event.get("id"))
        if name in rows:
            return target, rows[name]
        kind = list(TYPES)[target]
        others = [other for other, (_, ids) in self._targets.items() if name in ids]
        hint = f" (there is a {others[0]} with that id)" if others else ""
        raise BadEvent(f"unknown {kind} {quoted(name)}{hint}")

    def _availability(self, available: object, quality: object) -> bool:
        """Where an event gives both, it is available only if both say so."""
        if available is None and quality is None:
            raise BadEvent('"available" or "quality" is missing')
        if available is not None and not isinstance(available, bool):
            raise _must_be("available", "true or false", available)
        good = quality is None or _choice("quality", quality, self._qualities)
        return good and available is not False
