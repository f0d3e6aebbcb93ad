"""What one report does to one signal. Live ids, dropped ids and what-ifs all come through here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridsight_engine.events.changes import Arrival
from gridsight_engine.events.order import EventOrder, News
from gridsight_schemas.events.event import (
    CHANGED,
    DEVICE,
    EQUIPMENT,
    LATE,
    NO_TIME,
    UNCHANGED,
    ElementReport,
)
from gridsight_schemas.text.spelling import duration

_SAYS_UNKNOWN = 3


def says(state: Any) -> Any:
    """For `News`, of a trusted state or of an array of them."""
    return state + 1


def is_worse(target: int, state: Any) -> Any:
    """Failed, or connected. Of a position there is no telling."""
    return state == 0 if target <= DEVICE else state == 1 if target == EQUIPMENT else False


class DiscardedReport(NamedTuple):
    reason: str
    recorded: int
    time: int = NO_TIME
    """Its own, if it was late."""


@dataclass
class Notes:
    """What is known of a few signals beyond their value."""

    unknown: set[int] = field(default_factory=set)
    """The positions whose last report was of bad quality."""
    discarded: dict[int, DiscardedReport] = field(default_factory=dict)
    """Bad news that could not be applied."""
    substituted: set[int] = field(default_factory=set)
    """Those whose last report was entered by hand."""
    never_heard: set[int] = field(default_factory=set)
    """The points that a reload added, and that have not reported since."""
    silent: set[int] = field(default_factory=set)
    """The points that were last reported as usable, but too long ago. Their signal is 0."""
    revision: int = 0
    """It grows whenever any of the above changes."""
    marked: set[int] = field(default_factory=set)
    """The signals that `mark` has changed, since whoever follows them last emptied it."""

    def copy(self) -> Notes:
        return Notes(
            set(self.unknown),
            dict(self.discarded),
            set(self.substituted),
            set(self.never_heard),
            set(self.silent),
            self.revision,
        )

    def mark(self, signals: set[int], signal: int, is_member: bool) -> None:
        if is_member != (signal in signals):
            signals ^= {signal}
            self.marked.add(signal)
            self.revision += 1


class Reports:
    """It leaves nothing out in silence: bad news that cannot be applied is kept in the notes."""

    def __init__(
        self, values: Any, set_value: Callable[[int, bool], None], order: EventOrder, notes: Notes
    ) -> None:
        self._values, self._set_value = values, set_value
        self.order, self.notes = order, notes

    def state_of(self, signal: int) -> bool:
        """As reported."""
        return bool(self._values[signal]) or signal in self.notes.silent

    def take(self, signal: int, report: ElementReport, arrival: Arrival) -> int:
        """LATE, UNCHANGED or CHANGED."""
        order, notes, state = self.order, self.notes, report.state
        present, is_unknown = self.state_of(signal), signal in notes.unknown
        moves = state is not None and state != present
        is_failure = (moves and is_worse(report.target, state)) or not (
            report.is_trusted or is_unknown
        )
        news = News(
            says(state) if report.is_trusted else _SAYS_UNKNOWN,
            is_failure or (moves and DEVICE < report.target != EQUIPMENT and not is_unknown),
            is_failure,
            not (is_unknown or is_worse(report.target, present)),
        )
        recorded, at_most = arrival.recorded, arrival.at_most or arrival.recorded
        if arrival.at_most and news.is_bad:  # it may have been written after the one that stands
            recorded = max(recorded, order.each.recorded[signal])
        wins, times = order.weigh(order.each, signal, news, report.time, recorded, at_most)
        if notes.never_heard:
            notes.mark(notes.never_heard, signal, False)
        if signal in notes.discarded:
            self._reconsider(signal, news, report.time, recorded, wins)
        if not wins:
            order.each.late[signal] = news.says
            if news.is_bad and not order.is_harmless(signal, times):
                late_by = duration((order.each.time[signal] - times.time) / 1e6)
                reason = f"its time is {late_by} behind that of an earlier report"
                self.discard(signal, DiscardedReport(reason, recorded, report.time))
            return LATE
        order.keep(order.each, signal, times)
        if is_unknown == report.is_trusted:
            notes.mark(notes.unknown, signal, not is_unknown)
        notes.mark(notes.substituted, signal, report.is_substituted)
        if moves or is_unknown == report.is_trusted:
            order.note_change(signal)
        if not moves:
            return UNCHANGED
        notes.mark(notes.silent, signal, False)
        self._set_value(signal, not present)
        return CHANGED

    def _reconsider(self, signal: int, news: News, given: int, recorded: int, wins: bool) -> None:
        """A later report ends the doubt: one that wins, or one that takes the bad news back."""
        discarded = self.notes.discarded[signal]
        takes_back = (
            not news.is_bad
            and discarded.time != NO_TIME
            and (discarded.time < given < self.order.each.time[signal])
        )
        if (wins and news.is_failure) or ((wins or takes_back) and recorded >= discarded.recorded):
            del self.notes.discarded[signal]
            self.notes.revision += 1

    def discard(self, signal: int, report: DiscardedReport) -> None:
        discarded = self.notes.discarded
        first = discarded.get(signal, report)
        self.notes.revision += signal not in discarded
        latest = NO_TIME if NO_TIME in (first.time, report.time) else max(first.time, report.time)
        discarded[signal] = DiscardedReport(
            first.reason, max(first.recorded, report.recorded), latest
        )
