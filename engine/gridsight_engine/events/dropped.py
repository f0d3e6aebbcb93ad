"""The state of ids that a new model lacks. A slip in a file must not wipe out a failure."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

from gridsight_engine.events.order import GOOD_NEWS, EventOrder, news_of
from gridsight_schemas.events.event import (
    NO_POSITION,
    NO_TIME,
    UNTRUSTED,
    BadEvent,
    EventResolver,
    as_id,
    type_of,
)


class DroppedSignal(TypedDict):
    column: str
    id: str
    targets: list[int]
    """Of the events that set it. The first is that of their type."""
    value: int
    initial: int
    unknown: bool
    """Whether it had a position of bad quality, or a report that could not be applied."""
    times: dict[str, int]
    """As `EventOrder` keeps them."""
    mentioned: bool
    """Whether the feed has spoken of it since it was dropped, or since the last resync."""


def is_troubled(signal: DroppedSignal) -> bool:
    """Failed, switched or of unknown position."""
    return signal["value"] != signal["initial"] or signal["unknown"]


class DroppedState:
    """Events for these ids are rejected, but they are followed, so that an id that returns does
    so in its present state."""

    def __init__(self, resolver: EventResolver, order: EventOrder) -> None:
        self._resolver, self._order = resolver, order
        self._signals: dict[tuple[int, str], list[DroppedSignal]] = {}
        self.revision = 0

    def __iter__(self) -> Iterator[DroppedSignal]:
        return (signal for signals in self._signals.values() for signal in signals)

    def add(self, signal: DroppedSignal) -> None:
        self._signals.setdefault((signal["targets"][0], signal["id"]), []).append(signal)
        self.revision += 1

    def _signals_named(self, event: Any) -> list[DroppedSignal]:
        if not self._signals or not isinstance(event, Mapping):
            return []
        named, name = type_of(event), as_id(event.get("id"))
        return [] if named is None or name is None else self._signals.get((named, name), [])

    def take(self, event: Any, record_time: int, at_most: int) -> None:
        if not (signals := self._signals_named(event)):
            return
        try:
            target, _, state, own = self._resolver.read(
                event, signals[0]["targets"][0], 0, at_most or record_time
            )
        except BadEvent:
            self.note_refused(event)
            return
        for signal in (signal for signal in signals if target in signal["targets"]):
            was_troubled, order = is_troubled(signal), self._order.apart(signal["times"])
            news, time = news_of(target, state, signal["value"]), own or record_time
            if order.admit(0, news, own, record_time, at_most != NO_TIME):
                is_repeat = time <= signal["times"]["time"] and news == GOOD_NEWS
                signal["unknown"] = state >= UNTRUSTED or (signal["unknown"] and is_repeat)
                if state < NO_POSITION and state & 1 != signal["value"]:
                    signal["value"] = state & 1
                    order.note_change(0, time, time)
            elif state == signal["value"]:
                order.note_agreement(0, own)
            elif news != GOOD_NEWS and not order.is_harmless(0, time, record_time):
                signal["unknown"] = True
            signal["times"] = order.times_of(0)
            signal["mentioned"] = True
            self.revision += was_troubled != is_troubled(signal)

    def note_refused(self, event: Any) -> None:
        for signal in self._signals_named(event):
            if self._resolver.may_contradict(event, signal["targets"][0], signal["value"]):
                signal["unknown"] = signal["mentioned"] = True
                self.revision += 1

    def forget_unmentioned(self) -> None:
        """The feed has resent its whole state, so what it left out is gone for good."""
        kept = {
            key: own for key, own in self._signals.items() if any(one["mentioned"] for one in own)
        }
        self.revision += len(kept) != len(self._signals)
        self._signals = kept
        for signal in self:
            signal["mentioned"] = False
