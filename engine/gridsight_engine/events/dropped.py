"""The state of ids that a new model lacks. A slip in a file must not wipe out a failure."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

from gridsight_schemas.events import (
    DEVICE,
    NO_POSITION,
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
    time: int
    since: int
    mentioned: bool
    """Whether the feed has spoken of it since it was dropped, or since the last resync."""


def is_troubled(signal: DroppedSignal) -> bool:
    """Failed, switched or of unknown position."""
    return signal["value"] != signal["initial"] or signal["unknown"]


class DroppedState:
    """Events for these ids are rejected, but they are followed, so that an id that returns does
    so in its present state."""

    def __init__(self, resolver: EventResolver) -> None:
        self._resolver = resolver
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

    def take(self, event: Any, record_time: int) -> None:
        if not (signals := self._signals_named(event)):
            return
        try:
            target, _, state, own = self._resolver.read(
                event, signals[0]["targets"][0], 0, record_time
            )
        except BadEvent:
            self.note_refused(event)
            return
        for signal in (signal for signal in signals if target in signal["targets"]):
            time, was_troubled = own or record_time, is_troubled(signal)
            if time >= signal["time"] or (target <= DEVICE and not state):
                signal["time"], signal["unknown"] = max(time, signal["time"]), state >= UNTRUSTED
                if state < NO_POSITION and state & 1 != signal["value"]:
                    signal["value"], signal["since"] = state & 1, time
            elif target > DEVICE and state != signal["value"]:
                signal["unknown"] = True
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
