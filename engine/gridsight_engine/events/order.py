"""Which of two reports on an element stands. docs/events.md gives the rules with examples."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridsight_schemas.events.event import DEVICE, EQUIPMENT, MEASUREMENT, NO_TIME

TIMES = ("time", "own_time", "recorded", "since")

GOOD_NEWS, NEW_POSITION, FAILURE = range(3)
"""Either position of a switch may be the worse, so any news of one counts as bad."""

_REPEATS_KNOWN = 10_000
_OLDEST_REPEAT = 86_400 * 10**6
"""A clock that is stuck in a distant year also gives the same time twice."""


_WORSE_STATE = {MEASUREMENT: 0, DEVICE: 0, EQUIPMENT: 1}
"""Failed, and connected. For a position there is no telling."""


def news_of(target: int, state: int, present: int) -> int:
    if target in _WORSE_STATE:
        return FAILURE if state == _WORSE_STATE[target] else GOOD_NEWS
    return GOOD_NEWS if state == present else NEW_POSITION


class RecentReports:
    """Signals with their times. Asking is much rarer than adding, so it is indexed only then."""

    def __init__(self) -> None:
        self._new: deque[tuple[int, int]] = deque(maxlen=_REPEATS_KNOWN)
        self._indexed: dict[tuple[int, int], None] = {}
        self.add, self.extend = self._new.append, self._new.extend

    def _index(self) -> dict[tuple[int, int], None]:
        self._indexed.update(dict.fromkeys(self._new))
        self._new.clear()
        if len(self._indexed) > 2 * _REPEATS_KNOWN:
            self._indexed = dict.fromkeys(list(self._indexed)[-_REPEATS_KNOWN:])
        return self._indexed

    def __contains__(self, report: tuple[int, int]) -> bool:
        return report in self._index()

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return iter(self._index())


class EventOrder:
    """By signal, in microseconds:

    time      of the report that stands: its own or, if it had none, its record's
    own_time  the latest that any report brought along itself
    recorded  when the record of the report that stands was written
    since     of the report that last changed the value

    Without a `count` of signals it starts empty and costs nothing, which suits a what-if.
    """

    def __init__(
        self, count: int | None, max_clock_skew: float = 0, max_disorder: float = 0
    ) -> None:
        # Written now, unlike np.zeros, so that an element's first event takes no page fault.
        self.arrays = {name: np.full(count, NO_TIME, np.int64) for name in TIMES} if count else {}
        views: list[Any] = [self.arrays[name].data if count else defaultdict(int) for name in TIMES]
        self.time, self._own_time, self._recorded, self._since = views
        self.skew, self._disorder = round(max_clock_skew * 1e6), round(max_disorder * 1e6)
        self.changes = RecentReports()
        """The signals and times of the reports on either side of the latest changes, by which a
        repeat of one is known."""

    def apart(self, times: Mapping[str, int]) -> EventOrder:
        """An order with the same rules for one signal, number 0, which has these times."""
        other = EventOrder(None, self.skew / 1e6, self._disorder / 1e6)
        other.time[0], other._own_time[0], other._recorded[0], other._since[0] = map(
            times.__getitem__, TIMES
        )
        return other

    def times_of(self, signal: int) -> dict[str, int]:
        views = self.time, self._own_time, self._recorded, self._since
        return {name: view[signal] for name, view in zip(TIMES, views, strict=True)}

    def admit(self, signal: int, news: int, own: int, recorded: int, is_guess: bool) -> bool:
        """Whether a report takes the place of the one that stands. If so, its times are kept.

        `is_guess` says that the record was written at `recorded` or at any later time.
        """
        time = own or recorded
        if time == NO_TIME:
            return True
        standing, latest_own = self.time[signal], self._own_time[signal]
        if time >= standing:
            if own and own <= latest_own and standing < latest_own and news == GOOD_NEWS:
                return False  # a repeat of the report that bad news without a time overruled
            is_old_record = not (own or is_guess) and recorded < self._recorded[signal]
            if is_old_record and news != FAILURE and recorded - standing <= self.skew:
                return False  # a repeat of the resend that bad news with a time overruled
        elif news == GOOD_NEWS:
            return False
        elif own:  # a borrowed time says when a state was sent, not when it was true
            if standing == latest_own or own < latest_own or standing - own > self.skew:
                return False
            if recorded < self._recorded[signal] and (signal, own) in self.changes:
                return False  # the same record again, not the same news sent again
        elif is_guess:
            time = standing
        elif recorded < self._recorded[signal]:  # otherwise the other's clock is merely ahead
            return False
        self.time[signal], self._recorded[signal] = time, recorded
        if own > latest_own:
            self._own_time[signal] = own
        return True

    def note_change(self, signal: int, before: int, time: int) -> None:
        self._since[signal] = time
        if time != NO_TIME:
            self.changes.add((signal, before))
            self.changes.add((signal, time))

    def note_agreement(self, signal: int, own: int) -> None:
        """A late report agrees with the state, so no report from before it may change that."""
        if self._own_time[signal] < own < self.time[signal]:
            self._own_time[signal] = own

    def is_harmless(self, signal: int, time: int, recorded: int) -> bool:
        """Whether bad news that came too late is a repeat or plain disorder, not a wrong clock."""
        late_by = self.time[signal] - time
        if (signal, time) in self.changes and late_by < _OLDEST_REPEAT:
            return True
        if late_by > self._disorder:
            return False
        if self._recorded[signal] - self.time[signal] <= self._disorder:  # its clock was right
            return recorded - time <= self._disorder
        return bool(recorded - self._recorded[signal] <= self.skew)
