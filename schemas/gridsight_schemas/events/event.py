"""Events: their JSON form, and how one is checked and resolved against a grid."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import orjson

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points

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

UNTRUSTED, NO_POSITION = 2, 4
"""A state is 1 for available or closed, and 0 for failed or open. A position of bad quality has
UNTRUSTED added. If it was left out, NO_POSITION is added too."""

Resolved = tuple[int, int, int, int]
"""An event's target (MEASUREMENT to EQUIPMENT), row, new state, and own time or NO_TIME."""

_YES = (1, "1", "true", "yes", "on")
_MOST_UNKNOWN_QUALITIES = 20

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
            f'"time" must be ISO 8601, or epoch seconds or milliseconds, not {shown_as_json(value)}'
        ) from None
    return time if time > 0 else 1


def format_time(microseconds: int) -> str:
    moment = _EPOCH + min(microseconds, _YEAR_10000 - 1) * _MICROSECOND
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _must_be(key: str, allowed: str, value: object) -> BadEvent:
    if value is None:
        return BadEvent(f'"{key}" is missing; it must be {allowed}')
    return BadEvent(f'"{key}" must be {allowed}, not {shown_as_json(value)}')


def _choice(key: str, value: object, choices: Mapping[str, Any]) -> Any:
    if isinstance(value, str) and value.strip().lower() in choices:
        return choices[value.strip().lower()]
    *most, last = choices
    raise _must_be(key, f"{', '.join(most)} or {last}", value)


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def type_of(event: Mapping[str, Any]) -> int | None:
    """The target that an event's `type` names, if it can be read."""
    word = _word(event.get("type"))
    return TYPES.get(word) if isinstance(word, str) else None


class EventResolver:
    """Turns JSON events into rows of one grid and its point list.

    Bad news needs less proof than good news: a failure, or a position of bad quality, is understood
    whatever else in its event is unreadable.
    """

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
            "equipment": (EQUIPMENT, grid.equipment.index),
        }
        self.qualities = QUALITIES | {"substituted": admit_substituted}
        self._max_ahead = round(max_clock_skew * 10**6)
        self.times_replaced = 0
        """How many events were so far ahead of their record that its time was used instead."""
        self.unknown_qualities: list[str] = []
        """The first few, shown_as_json, so that users can be told why their points do not count."""

    def resolve(self, event: Any, record_time: int = NO_TIME) -> Resolved:
        """Raises BadEvent."""
        try:
            target, rows = self._targets[event["type"]]
            row = rows[event["id"]]
        except (KeyError, TypeError, IndexError):
            target, row = self._identify(event)
        return self.read(event, target, row, record_time)

    def read(self, event: Mapping[str, Any], target: int, row: int, record_time: int) -> Resolved:
        """`resolve`, for an event whose element is already known."""
        state: Any
        if target < BRANCH:
            state = event.get("available")
            if (state is not True and state is not False) or "quality" in event:
                state = self._availability(state, event.get("quality"))
        elif target == EQUIPMENT:
            state = _may_be_connected(event)
        else:
            target, state = self._position(event, target)

        given = event.get("time")
        if given is None:
            return target, row, state, NO_TIME
        try:
            time = parse_time(given)
            if record_time != NO_TIME and time > record_time + self._max_ahead:
                self.times_replaced += 1
                time = NO_TIME
            elif time >= _YEAR_10000:
                raise BadEvent(f'"time" is after the year 9999: {shown_as_json(given)}')
        except BadEvent:
            if state == (target != EQUIPMENT) or (state == 0 and target >= BRANCH):
                raise
            time = NO_TIME
        return target, row, state, time

    def _identify(self, event: object) -> tuple[int, int]:
        if not isinstance(event, Mapping):
            raise BadEvent(f"an event must be a JSON object, not {shown_as_json(event)}")
        if type_of(event) is None and not is_resync(event) and self.says_failed(event):
            meant = list(self.elements_named(event))
            if len(meant) == 1 and meant[0][0] <= DEVICE:
                return meant[0]
        target, rows = _choice("type", event.get("type"), self._targets)
        name = as_id(event.get("id"))
        if name is None:
            raise _must_be("id", "text or a number", event.get("id"))
        if name in rows:
            return target, rows[name]
        kind = next(kind for kind, code in TYPES.items() if code == target)
        others = [other for other, (_, ids) in self._targets.items() if name in ids]
        hint = f" (there is a {others[0]} with that id)" if others else ""
        raise BadEvent(f"unknown {kind} {shown_as_json(name)}{hint}")

    def elements_named(self, event: Mapping[str, Any]) -> Iterator[tuple[int, int]]:
        """The targets and rows that an event may be about. Any, if its type is unreadable."""
        name, named = as_id(event.get("id")), type_of(event)
        for target, rows in self._targets.values():
            if named in (target, None) and name in rows:
                yield target, rows[name]

    def says_failed(self, event: Mapping[str, Any]) -> bool:
        quality = event.get("quality")
        return event.get("available") is False or not (quality is None or self._is_usable(quality))

    def may_contradict(self, event: Mapping[str, Any], target: int, state: int) -> bool:
        """Whether an event that was refused may be bad news for an element in this state."""
        if target <= DEVICE:
            available = _word(event.get("available"))
            unclear = available is not None and available not in _YES
            return state == 1 and (unclear or self.says_failed(event))
        if target == EQUIPMENT:
            return state == 0 and (event.get("connected") is not False or not _is_trusted(event))
        closed = event.get("closed")
        return (closed is not None and closed is not bool(state)) or not _is_trusted(event)

    def _is_usable(self, quality: object) -> bool:
        word = _word(quality)
        if isinstance(word, str) and word in self.qualities:
            return self.qualities[word]
        unknown = self.unknown_qualities
        if len(unknown) < _MOST_UNKNOWN_QUALITIES and shown_as_json(quality) not in unknown:
            unknown.append(shown_as_json(quality))
        return False

    def _availability(self, available: object, quality: object) -> bool:
        """Where an event gives both, it is available only if both say so."""
        if available is None and quality is None:
            raise BadEvent('"available" or "quality" is missing')
        if quality is not None and not self._is_usable(quality):
            return False
        if available is not None and not isinstance(available, bool):
            raise _must_be("available", "true or false", available)
        return available is not False

    def _position(self, event: Mapping[str, Any], target: int) -> tuple[int, int]:
        closed, trusted = event.get("closed"), _is_trusted(event)
        state = closed if isinstance(closed, bool) else NO_POSITION
        if trusted and state == NO_POSITION:
            raise _must_be("closed", "true or false", closed)
        if target == BRANCH and event.get("end") is not None:
            try:
                target = _choice("end", event["end"], ENDS)
            except BadEvent:
                if trusted:
                    raise
                state = NO_POSITION
        return target, state if trusted else state + UNTRUSTED


def _may_be_connected(event: Mapping[str, Any]) -> bool:
    """Equipment is known to carry nothing only on a report of good quality."""
    connected = event.get("connected")
    if not _is_trusted(event):
        return True
    if not isinstance(connected, bool):
        raise _must_be("connected", "true or false", connected)
    return connected


def _is_trusted(position: Mapping[str, Any]) -> bool:
    """An operator's own entry is how a switch without telemetry gets its position."""
    return _word(position.get("quality")) in (None, "good", "substituted")
