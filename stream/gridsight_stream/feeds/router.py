"""Decode a message, and hand its events to the grids that they name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.damaged import events_within
from gridsight_schemas.events.event import (
    MAX_MESSAGE_BYTES,
    BadEvent,
    Rejection,
    as_id,
    check_array,
    parse_message,
    shown_as_json,
)
from gridsight_stream.feeds.sieve import ReadingSink, Rest, Sieve

if TYPE_CHECKING:
    from gridsight_engine.interface import Arrival


class EventSink(ReadingSink, Protocol):
    def take(self, message: Any, arrival: Arrival) -> Sequence[Rejection]:
        """Apply an event or a list of them as one step."""

    def take_refused(
        self, events: Sequence[Any], reason: str, arrival: Arrival, *, apply_failures: bool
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
        self._sieve = Sieve(self.grid_of)

    def sift(
        self, raws: Sequence[bytes], recorded: NDArray[np.int64] | None, keys: Sequence[Any] = ()
    ) -> Iterator[tuple[int, Rest | None]]:
        """What is left for `deliver` once the readings that change nothing are set aside."""
        return self._sieve.sift(raws, recorded, self.targets)

    def deliver(self, raw: bytes | None, arrival: Arrival, rest: Rest | None = None) -> None:
        if rest is not None:
            self._deliver_events(rest.events, rest.places, arrival)
            return
        try:
            message = parse_message(raw)
        except BadEvent as error:
            self._refuse(Refusal(str(error)))
            self._salvage(raw, str(error), arrival, len(raw or b"") <= MAX_MESSAGE_BYTES)
            return
        try:
            if type(message) is list:
                check_array(message)
                self._deliver_events(message, range(len(message)), arrival)
                return
            name = self.grid_of(message)
        except BadEvent as error:
            self._refuse(Refusal(str(error), event=message))
            self._salvage(message, str(error), arrival, False)
            return
        if (target := self.targets.get(name)) is not None:
            for rejection in target.take(message, arrival):
                self._refuse(Refusal(rejection.reason, name, None, message))

    def _deliver_events(self, events: list[Any], places: Sequence[int], arrival: Arrival) -> None:
        """`places` are theirs in the record's array."""
        of_grid, refusals = self._places_by_grid(events)
        for name, target in self.targets.items():
            if own := of_grid.get(name):
                message = events if len(own) == len(events) else [events[at] for at in own]
                for rejection in target.take(message, arrival):
                    at = own[rejection.index or 0]
                    refusals.append(Refusal(rejection.reason, name, at, events[at]))
        for refusal in sorted(refusals, key=lambda refusal: refusal.position or 0):
            self._refuse(refusal._replace(position=places[refusal.position or 0]))
            if refusal.grid is None:
                self._salvage(refusal.event, refusal.reason, arrival, False)

    def _places_by_grid(
        self, events: list[Any]
    ) -> tuple[Mapping[str, Sequence[int]], list[Refusal]]:
        places, refusals = defaultdict(list), []
        for at, event in enumerate(events):
            try:
                places[self.grid_of(event)].append(at)
            except BadEvent as error:
                refusals.append(Refusal(str(error), None, at, event))
        return places, refusals

    def _salvage(self, message: Any, reason: str, arrival: Arrival, apply_failures: bool) -> None:
        """An event whose grid cannot be told could be any grid's, so it can only raise a doubt."""
        known, unclear = defaultdict(list), []
        for event in events_within(message):
            try:
                known[self.grid_of(event)].append(event)
            except BadEvent:
                if as_id(event.get("grid")) is None:
                    unclear.append(event)
        for name, target in self.targets.items():
            if name in known:
                target.take_refused(known[name], reason, arrival, apply_failures=apply_failures)
            if unclear:
                target.take_refused(unclear, reason, arrival, apply_failures=self._only is not None)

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
