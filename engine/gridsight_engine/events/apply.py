"""The one loop that stages a message's events on an engine."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from gridsight_engine.events.dropped import DroppedState
from gridsight_engine.events.order import FAILURE, GOOD_NEWS, EventOrder, news_of
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.events.event import (
    CHANGED,
    DEVICE,
    EQUIPMENT,
    LATE,
    NO_POSITION,
    NO_TIME,
    UNCHANGED,
    UNTRUSTED,
    BadEvent,
    EventResolver,
    Rejection,
    Resolved,
    is_resync,
)
from gridsight_schemas.text.spelling import duration


class DiscardedReport(NamedTuple):
    reason: str
    recorded: int


class EventApplier:
    """It leaves nothing out in silence: bad news that cannot be applied is kept in `discarded`."""

    def __init__(self, solver: Solver, resolver: EventResolver, order: EventOrder) -> None:
        self._numbering, self._set_signal = solver.numbering, solver.set_signal
        self._signals = solver.numbering.of_target
        self._value = solver.state.signals.value.data
        self.resolver, self.order = resolver, order
        self.dropped = DroppedState(resolver, order)
        self.staged: list[Resolved] = []
        """The events that have changed a signal since the engine last settled, with their times."""
        self.heard: list[int] = []
        """The signals that the last message reported, other than late."""
        self.confirmed: list[int] = []
        """The points that the routine readings of the coming message have confirmed."""
        self.resynced = False
        """Whether the last message had a resync."""
        self.outcomes = [[0] * 3 for _ in range(EQUIPMENT + 1)]
        """Events by target, then by LATE, UNCHANGED and CHANGED."""
        self.unknown: set[int] = set()
        """The positions whose last report was of bad quality."""
        self.discarded: dict[int, DiscardedReport] = {}
        """By signal: the bad news that could not be applied."""
        self.revision = 0
        """It grows whenever `unknown` or `discarded` changes."""

    def stage(
        self, message: Any, record_time: int = NO_TIME, at_most: int = NO_TIME
    ) -> list[Rejection]:
        """Stage one event or a list of them, and return those that could not be used.

        With `at_most`, the record was written at some time from `record_time` to that.
        """
        is_array = type(message) is not dict and isinstance(message, list | tuple)
        resolve, rejections, is_guess = self.resolver.resolve, [], at_most != NO_TIME
        self.heard, self.confirmed, self.resynced = self.confirmed, [], False
        for index, event in enumerate(message if is_array else (message,)):
            try:
                target, row, state, own = resolve(event, at_most or record_time)
            except BadEvent as error:
                if is_resync(event):
                    self.resynced = True
                    self.dropped.forget_unmentioned()
                else:
                    rejections.append(Rejection(index if is_array else None, str(error)))
                    self.dropped.take(event, record_time, at_most)
                    self.note_refused([event], str(error), record_time)
                continue
            first, step, has_two = self._signals[target]
            signal = first + step * row
            outcome = self._take(signal, target, state, own, record_time, is_guess)
            if has_two:
                other = self._take(signal + 1, target, state, own, record_time, is_guess)
                outcome = max(outcome, other)
            self.outcomes[target][outcome] += 1
            if outcome == CHANGED:
                self.staged.append((target, row, state & 1, own or record_time))
        return rejections

    def _take(
        self, signal: int, target: int, state: int, own: int, recorded: int, is_guess: bool
    ) -> int:
        order, present, time, before = self.order, self._value[signal], own or recorded, NO_TIME
        if time != NO_TIME or self.discarded:  # otherwise there is nothing to weigh it against
            news, before = news_of(target, state, present), order.time[signal]
            is_answer = signal in self.discarded and self._answers(signal, news, own, recorded)
            if not order.admit(signal, news, own, recorded, is_guess):
                self._pass_over(signal, state, news, own, recorded)
                return LATE
            if is_answer:
                del self.discarded[signal]
                self.revision += 1
        self.heard.append(signal)
        if (state >= UNTRUSTED) != (signal in self.unknown):
            self.unknown ^= {signal}
            self.revision += 1
            order.changes.add((signal, time))
        if state >= NO_POSITION or state & 1 == present:
            return UNCHANGED
        self._set_signal(signal, not present)
        order.note_change(signal, before, time)
        return CHANGED

    def _answers(self, signal: int, news: int, own: int, recorded: int) -> bool:
        """Whether a report can have followed a discarded one, and is not an older one's repeat."""
        is_repeat = own != NO_TIME and own == self.order.time[signal]
        return news == FAILURE or (recorded >= self.discarded[signal].recorded and not is_repeat)

    def _pass_over(self, signal: int, state: int, news: int, own: int, recorded: int) -> None:
        time = own or recorded
        if state == self._value[signal]:
            self.order.note_agreement(signal, own)
        elif news != GOOD_NEWS and not (
            signal in self.unknown or self.order.is_harmless(signal, time, recorded)
        ):
            late_by = duration((self.order.time[signal] - time) / 1e6)
            self._discard(
                signal, f"its time is {late_by} behind that of an earlier report", recorded
            )

    def _discard(self, signal: int, reason: str, recorded: int) -> None:
        first = self.discarded.get(signal, DiscardedReport(reason, recorded))
        self.revision += signal not in self.discarded
        self.discarded[signal] = DiscardedReport(first.reason, max(first.recorded, recorded))

    def note_refused(self, events: Iterable[Any], reason: str, record_time: int) -> None:
        """Keep track of the bad news among events that will not be applied."""
        resolver = self.resolver
        for event in events:
            for target, row in resolver.elements_named(event) if isinstance(event, Mapping) else ():
                for signal in self._numbering.signals_of(target, row):
                    if resolver.may_contradict(event, target, self._value[signal]):
                        self._discard(signal, reason, record_time)

    def failures_among(self, events: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
        """Those that say that a known point or device has failed."""
        return [
            event
            for event in events
            if self.resolver.says_failed(event)
            and any(target <= DEVICE for target, _ in self.resolver.elements_named(event))
        ]
