"""Check an event, and find the element that it is about."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from gridsight_schemas.events.event import (
    BRANCH,
    DEVICE,
    ENDS,
    EQUIPMENT,
    MEASUREMENT,
    NO_TIME,
    QUALITIES,
    SWITCH,
    TYPES,
    YEAR_10000,
    BadEvent,
    ElementReport,
    as_id,
    as_word,
    is_resync,
    parse_time,
    shown_as_json,
    type_of,
)
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points

MISSPELT_QUALITY_KEYS = ("Quality", "QUALITY")
"""A bad quality under one of these is not an unknown key that may be ignored."""

_YES = (1, "1", "true", "yes", "on")
_MOST_UNKNOWN_QUALITIES = 20


def _must_be(key: str, allowed: str, value: object) -> BadEvent:
    if value is None:
        return BadEvent(f'"{key}" is missing; it must be {allowed}')
    return BadEvent(f'"{key}" must be {allowed}, not {shown_as_json(value)}')


def _choice(key: str, value: object, choices: Mapping[str, Any]) -> Any:
    if isinstance(value, str) and value.strip().lower() in choices:
        return choices[value.strip().lower()]
    *most, last = choices
    raise _must_be(key, f"{', '.join(most)} or {last}", value)


def _quality_of(event: Mapping[str, Any]) -> object:
    if (quality := event.get("quality")) is not None:
        return quality
    for key in MISSPELT_QUALITY_KEYS:
        word = as_word(event[key]) if key in event else None
        if type(word) is str and QUALITIES.get(word) is False:
            return word
    return None


def _is_trusted(quality: object) -> bool:
    """An operator's own entry is how a switch without telemetry gets its position."""
    return quality is None or as_word(quality) in ("good", "substituted")


class EventResolver:
    """Turns JSON events into reports on the rows of one grid and its point list.

    Bad news needs less proof than good news: a failure, or a position of bad quality, is understood
    whatever else in its event is unreadable.
    """

    def __init__(self, grid: Grid, points: Points, *, admit_substituted: bool = False) -> None:
        self._targets = {
            "measurement": (MEASUREMENT, points.index),
            "device": (DEVICE, points.device_index),
            "branch": (BRANCH, grid.branches.index),
            "switch": (SWITCH, grid.switches.index),
            "equipment": (EQUIPMENT, grid.equipment.index),
        }
        self._status_points = points.positions
        self.admits_substituted = admit_substituted
        self.unknown_qualities: list[str] = []
        """The first few, shown_as_json, so that users can be told why their points do not count."""

    def resolve(self, event: Any, *, has_record: bool = False) -> ElementReport:
        """Raises BadEvent. A time that cannot be right needs a record's to stand in for it."""
        try:
            target, rows = self._targets[event["type"]]
            row = rows[event["id"]]
        except (KeyError, TypeError, IndexError):
            target, row = self._identify(event)
        return self.read(event, target, row, has_record=has_record)

    def read(
        self, event: Mapping[str, Any], target: int, row: int, *, has_record: bool
    ) -> ElementReport:
        """`resolve`, for an event whose element is already known."""
        quality, is_trusted = _quality_of(event), True
        is_substituted = quality not in (None, "good") and as_word(quality) == "substituted"
        state: bool | None
        if target < BRANCH:
            is_status = target == MEASUREMENT and row in self._status_points
            usable = (is_status and is_substituted) or self._is_usable(quality)
            state = _availability(event.get("available"), quality, usable)
            is_bad_news = not state
        elif target == EQUIPMENT:
            state = is_bad_news = _may_be_connected(event, quality)
        else:
            is_trusted = _is_trusted(quality)
            target, state = _position(event, target, is_trusted)
            is_bad_news = not is_trusted
        time = NO_TIME
        if (given := event.get("time")) is not None:
            try:
                time = parse_time(given)
                if time >= YEAR_10000 and not has_record:
                    raise BadEvent(f'"time" is after the year 9999: {shown_as_json(given)}')
            except BadEvent:
                if not is_bad_news:
                    raise
                time = NO_TIME
        return ElementReport(target, row, state, time, is_trusted, is_substituted)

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
        return event.get("available") is False or not self._is_usable(_quality_of(event))

    def may_contradict(self, event: Mapping[str, Any], target: int, state: int) -> bool:
        """Whether an event that was refused may be bad news for an element in this state."""
        if target <= DEVICE:
            available = as_word(event.get("available"))
            unclear = available is not None and available not in _YES
            return state == 1 and (unclear or self.says_failed(event))
        is_trusted = _is_trusted(_quality_of(event))
        if target == EQUIPMENT:
            return state == 0 and (event.get("connected") is not False or not is_trusted)
        closed = event.get("closed")
        return (closed is not None and closed is not bool(state)) or not is_trusted

    def _is_usable(self, quality: object) -> bool:
        if quality is None or quality == "good":
            return True
        word = as_word(quality)
        if isinstance(word, str) and word in QUALITIES:
            return QUALITIES[word] or (word == "substituted" and self.admits_substituted)
        unknown = self.unknown_qualities
        if len(unknown) < _MOST_UNKNOWN_QUALITIES and shown_as_json(quality) not in unknown:
            unknown.append(shown_as_json(quality))
        return False


def _availability(available: object, quality: object, is_usable: bool) -> bool:
    """Where an event gives both, it is available only if both say so."""
    if available is None and quality is None:
        raise BadEvent('"available" or "quality" is missing')
    if not is_usable:
        return False
    if available is not None and not isinstance(available, bool):
        raise _must_be("available", "true or false", available)
    return available is not False


def _position(event: Mapping[str, Any], target: int, is_trusted: bool) -> tuple[int, bool | None]:
    closed = event.get("closed")
    state = closed if isinstance(closed, bool) else None
    if is_trusted and state is None:
        raise _must_be("closed", "true or false", closed)
    if target == BRANCH and event.get("end") is not None:
        try:
            target = _choice("end", event["end"], ENDS)
        except BadEvent:
            if is_trusted:
                raise
            state = None
    return target, state


def _may_be_connected(event: Mapping[str, Any], quality: object) -> bool:
    """Equipment is known to carry nothing only on a report of good quality."""
    connected = event.get("connected")
    if not _is_trusted(quality):
        return True
    if not isinstance(connected, bool):
        raise _must_be("connected", "true or false", connected)
    return connected
