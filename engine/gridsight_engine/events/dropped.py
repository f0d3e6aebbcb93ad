"""The state of ids that a new model lacks. A slip in a file must not wipe out a failure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

from gridsight_engine.events.order import EventOrder
from gridsight_engine.events.reports import DiscardedReport, Notes, Reports
from gridsight_schemas.events.event import DEVICE, as_id, type_of

_UNUSED = "it could not be used before the files were changed"


class DroppedSignal(TypedDict):
    """As a checkpoint holds it."""

    column: str
    id: str
    targets: list[int]
    """Of the events that set it. The first is that of their type."""
    value: int
    initial: int
    unknown: bool
    """Whether it had a position of bad quality, or a report that could not be applied."""
    times: dict[str, int]
    mentioned: bool
    """Whether the feed has spoken of it since it was dropped, or since the last resync."""


def is_troubled(signal: DroppedSignal) -> bool:
    """Failed, switched or of unknown position."""
    return signal["value"] != signal["initial"] or signal["unknown"]


def restore(stored: DroppedSignal, signal: int, reports: Reports) -> None:
    """All but its value."""
    for name, time in stored["times"].items():
        getattr(reports.order.arrays, name)[signal] = time
    if stored["unknown"] and stored["targets"][0] <= DEVICE:
        reports.discard(signal, DiscardedReport(_UNUSED, stored["times"]["recorded"]))
    elif stored["unknown"]:
        reports.notes.mark(reports.notes.unknown, signal, True)


class DroppedState:
    """Events for these ids are rejected, but they are followed, so that an id that returns does
    so in its present state. Its signals are numbered apart from the grid's."""

    def __init__(self, signals: list[DroppedSignal], order: EventOrder) -> None:
        self._stored = signals
        self._values = [one["value"] for one in self._stored]
        self.reports = Reports(self._values, self._values.__setitem__, order, Notes())
        self._named: dict[tuple[int, str], list[int]] = defaultdict(list)
        self._mentioned = {n for n, one in enumerate(self._stored) if one["mentioned"]}
        for signal, stored in enumerate(self._stored):
            self._named[stored["targets"][0], stored["id"]].append(signal)
            restore(stored, signal, self.reports)
        self._listed: list[DroppedSignal] | None = None
        self.revision = 0
        """It grows whenever any of them may have changed."""

    def listed(self) -> list[DroppedSignal]:
        """The same object for as long as nothing has changed."""
        if self._listed is None:
            self._listed = [self._now(one) for own in self._named.values() for one in own]
        return self._listed

    def _now(self, signal: int) -> DroppedSignal:
        notes, times = self.reports.notes, self.reports.order.arrays
        return self._stored[signal] | {
            "value": int(self._values[signal]),
            "unknown": signal in notes.unknown or signal in notes.discarded,
            "times": {name: one.item(signal) for name, one in times._asdict().items()},
            "mentioned": signal in self._mentioned,
        }

    def type_named(self, event: Any) -> int | None:
        """The target of an event's type, if the event is about a dropped id."""
        if not self._named or not isinstance(event, Mapping):
            return None
        named = type_of(event)
        return named if (named, as_id(event.get("id"))) in self._named else None

    def mention(self, event: Mapping[str, Any], target: int) -> Iterator[int]:
        """The signals that an event on a dropped id sets."""
        self._listed, self.revision = None, self.revision + 1
        for signal in self._named[type_of(event) or 0, as_id(event["id"]) or ""]:
            self._mentioned.add(signal)
            if target in self._stored[signal]["targets"]:
                yield signal

    def forget_unmentioned(self) -> None:
        """The feed has resent its whole state, so what it left out is gone for good."""
        mentioned, self._mentioned, self._listed = self._mentioned, set(), None
        self.revision += 1
        self._named = {key: own for key, own in self._named.items() if mentioned.intersection(own)}
