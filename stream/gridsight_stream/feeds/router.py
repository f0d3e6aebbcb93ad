"""Decode a message, and hand its events to the grids that they name."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from gridsight_schemas.events.damaged import readable_objects
from gridsight_schemas.events.event import (
    MAX_MESSAGE_BYTES,
    NO_TIME,
    BadEvent,
    Rejection,
    as_id,
    check_array,
    parse_message,
    shown_as_json,
)

if TYPE_CHECKING:
    from gridsight_engine.interface import Remainder

_SCAN_BYTES = 8192
"""From this size on, an array is worth the compiled reader's fixed cost."""
_FIRST_GRID = re.compile(rb'[^}]{0,1000}?"grid"\s*:\s*"([\w.-]+)"')


class EventSink(Protocol):
    def take(self, message: Any, record_time: int, at_most: int) -> list[Rejection]:
        """Apply an event or a list of them as one step. The times are as for `LiveGrid.stage`."""

    def take_routine(self, raw: bytes, grid: bytes, record_time: int) -> Remainder | None:
        """As `LiveGrid.take_routine`. `take` follows, unless this gives None."""

    def take_refused(
        self, events: Sequence[Any], reason: str, record_time: int, *, apply_failures: bool
    ) -> None:
        """Look for bad news in events that were rejected before they reached this grid."""


class Refusal(NamedTuple):
    reason: str
    grid: str | None = None
    position: int | None = None
    """The event's place in its array."""
    event: Any = None


class Router:
    """`targets` are the grids applied here, and `grids` all that exist, here or elsewhere."""

    def __init__(
        self,
        targets: Mapping[str, EventSink],
        grids: Collection[str],
        refuse: Callable[[Refusal], None],
    ) -> None:
        self.targets = targets
        self._grids, self._refuse = grids, refuse
        self._only = next(iter(grids)) if len(grids) == 1 else None

    def deliver(
        self, raw: bytes | None, record_time: int = NO_TIME, at_most: int = NO_TIME
    ) -> None:
        if raw and len(raw) >= _SCAN_BYTES and not at_most and self._deliver_scan(raw, record_time):
            return
        try:
            message = parse_message(raw)
        except BadEvent as error:
            within_limits = len(raw or b"") <= MAX_MESSAGE_BYTES
            self._refuse(Refusal(str(error)))
            self._salvage(readable_objects(raw), str(error), record_time, within_limits)
            return
        if type(message) is list:
            self._deliver_array(message, record_time, at_most)
            return
        try:
            name = self.grid_of(message)
        except BadEvent as error:
            self._refuse(Refusal(str(error), None, None, message))
            self._salvage([message], str(error), record_time, False)
            return
        if (target := self.targets.get(name)) is not None:
            for rejection in target.take(message, record_time, at_most):
                self._refuse(Refusal(rejection.reason, name, None, message))

    def _deliver_scan(self, raw: bytes, record_time: int) -> bool:
        """Let the grid of the first event pick out its routine readings. False if it cannot."""
        spelled = found[1] if (found := _FIRST_GRID.match(raw)) else b""
        try:
            name = self.grid_of({"grid": spelled.decode() or None})
        except BadEvent:
            return False
        target = self.targets.get(name)
        rest = None if target is None else target.take_routine(raw, spelled, record_time)
        if rest is not None:
            self._deliver_events(rest.events, rest.places, record_time, NO_TIME, begun=name)
        return rest is not None

    def _deliver_array(self, events: list[Any], record_time: int, at_most: int) -> None:
        try:
            check_array(events)
        except BadEvent as error:
            self._refuse(Refusal(str(error)))
            self._salvage(events, str(error), record_time, False)
            return
        self._deliver_events(events, range(len(events)), record_time, at_most)

    def _deliver_events(
        self,
        events: list[Any],
        positions: Sequence[int],
        record_time: int,
        at_most: int,
        begun: str | None = None,
    ) -> None:
        """`begun` is a grid that has taken part of the array already."""
        places, refusals = self._places_by_grid(events)
        for name, target in self.targets.items():
            if (own := places.get(name, ())) or name == begun:
                message = events if len(own) == len(events) else [events[at] for at in own]
                for rejection in target.take(message, record_time, at_most):
                    at = own[rejection.index or 0]
                    refusals.append(Refusal(rejection.reason, name, at, events[at]))
        for refusal in sorted(refusals, key=lambda refusal: refusal.position or 0):
            self._refuse(refusal._replace(position=positions[refusal.position or 0]))
            if refusal.grid is None:
                self._salvage([refusal.event], refusal.reason, record_time, False)

    def _places_by_grid(
        self, events: list[Any]
    ) -> tuple[Mapping[str, Sequence[int]], list[Refusal]]:
        try:
            if len({event.get("grid") for event in events}) == 1:
                return {self.grid_of(events[0]): range(len(events))}, []
        except (AttributeError, TypeError, BadEvent):
            pass
        places, refusals = defaultdict(list), []
        for at, event in enumerate(events):
            try:
                places[self.grid_of(event)].append(at)
            except BadEvent as error:
                refusals.append(Refusal(str(error), None, at, event))
        return places, refusals

    def _salvage(
        self, events: list[Any], reason: str, record_time: int, apply_failures: bool
    ) -> None:
        """An event whose grid cannot be told could be any grid's, so it can only raise a doubt."""
        known, unclear = defaultdict(list), []
        for event in (event for event in events if type(event) is dict):
            try:
                known[self.grid_of(event)].append(event)
            except BadEvent:
                if as_id(event.get("grid")) is None:
                    unclear.append(event)
        for name, target in self.targets.items():
            if name in known:
                target.take_refused(known[name], reason, record_time, apply_failures=apply_failures)
            if unclear:
                target.take_refused(
                    unclear, reason, record_time, apply_failures=self._only is not None
                )

    def grid_of(self, event: Any) -> str:
        if type(event) is not dict:
            raise BadEvent(f"an event must be a JSON object, not {shown_as_json(event)}")
        given = event.get("grid")
        name = self._only if given is None else given if type(given) is str else as_id(given)
        if name is not None and name in self._grids:
            return name
        if given is None:
            raise BadEvent('"grid" is missing, and there are several grids')
        raise BadEvent(f"unknown grid {shown_as_json(given)}")
