"""What one report does to one signal. Live ids, dropped ids and what-ifs all come through here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridsight_engine.events.changes import Arrival
from gridsight_engine.events.order import (
    DIFFERS,
    IS_BAD,
    IS_FAILURE,
    LOSES,
    MEETS_SOUND,
    SAYS_OFF,
    SAYS_ON,
    SAYS_UNKNOWN,
    WINS,
    EventOrder,
)
from gridsight_schemas.events.event import (
    CHANGED,
    DEVICE,
    EQUIPMENT,
    LATE,
    MEASUREMENT,
    NO_TIME,
    UNCHANGED,
    ElementReport,
)
from gridsight_schemas.text.spelling import duration

_WORSE_STATE = {MEASUREMENT: False, DEVICE: False, EQUIPMENT: True}
"""Failed, or connected. Of a position there is no telling."""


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
        return self._values[signal] != 0 or signal in self.notes.silent

    def take(self, signal: int, report: ElementReport, arrival: Arrival) -> int:
        """LATE, UNCHANGED or CHANGED."""
        notes, state, worse = self.notes, report.state, _WORSE_STATE.get(report.target)
        present, is_unknown = self.state_of(signal), signal in notes.unknown
        moves = state is not None and state is not present
        news = SAYS_UNKNOWN if not report.is_trusted else SAYS_ON if state else SAYS_OFF
        if (moves and state is worse) or not (report.is_trusted or is_unknown):
            news |= IS_BAD | IS_FAILURE
        elif moves and worse is None and not is_unknown:
            news |= IS_BAD
        if not is_unknown and present is not worse:
            news |= MEETS_SOUND
        if moves or is_unknown is report.is_trusted:
            news |= DIFFERS
        recorded, at_most = arrival.recorded, arrival.at_most or arrival.recorded
        if arrival.at_most and news & IS_BAD:  # it may have been written after the one that stands
            recorded = max(recorded, self.order.arrays.recorded.item(signal))
        outcome = self.order.weigh(signal, news, report.time, recorded, at_most)
        if notes.never_heard:
            notes.mark(notes.never_heard, signal, False)
        if signal in notes.discarded:
            self._reconsider(signal, news, report.time, recorded, outcome == WINS)
        if outcome != WINS:
            if outcome != LOSES:
                reason = f"its time is {duration(outcome / 1e6)} behind that of an earlier report"
                self.discard(signal, DiscardedReport(reason, recorded, report.time))
            return LATE
        if is_unknown is report.is_trusted:
            notes.mark(notes.unknown, signal, not is_unknown)
        if report.is_substituted or notes.substituted:
            notes.mark(notes.substituted, signal, report.is_substituted)
        if not moves:
            return UNCHANGED
        if notes.silent:
            notes.mark(notes.silent, signal, False)
        self._set_value(signal, not present)
        return CHANGED

    def _reconsider(self, signal: int, news: int, given: int, recorded: int, wins: bool) -> None:
        """A later report ends the doubt: one that wins, or one that takes the bad news back."""
        discarded = self.notes.discarded[signal]
        takes_back = (
            not news & IS_BAD
            and discarded.time != NO_TIME
            and (discarded.time < given < self.order.arrays.time[signal])
        )
        follows = recorded >= discarded.recorded
        if (wins and news & IS_FAILURE) or ((wins or takes_back) and follows):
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
