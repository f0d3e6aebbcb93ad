"""Which of two reports on an element stands. docs/events.md gives the rule with examples.

`weigh` and `keep` use only arithmetic and the operators `&` and `|`, so the same lines serve one
report, as Python's numbers, and a whole scan, as NumPy's arrays.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.events.event import NO_TIME

_STAMP_RESOLUTION = 1000
"""Kafka's stamps are whole milliseconds."""
_NO_LIMIT = 2**62


class Times(NamedTuple):
    """By signal, in microseconds. The names are those of a checkpoint."""

    time: Any
    """Of the report that stands."""
    given_time: Any
    """What that report said itself, or NO_TIME."""
    recorded: Any
    """When its record was written."""
    own_time: Any
    """The latest that any winning report has said itself."""
    since: Any
    """Of the report that last changed the state."""
    before: Any
    """Since when the state before that was known."""
    late: Any
    """What the last report said, if it lost. Otherwise 0."""


class News(NamedTuple):
    """A report, beside the state that it meets."""

    says: Any
    """A small number, above 0, that is equal for reports that say the same."""
    is_bad: Any
    """It would make a point or device fail, a position move or go unknown, or equipment connect."""
    is_failure: Any
    """It is bad, and not a position that has merely moved."""
    meets_sound: Any
    """The report that stands is not such a failure."""


class EventOrder:
    """Without a `count` of signals it starts empty and costs nothing, which suits a what-if."""

    def __init__(self, count: int | None, max_clock_skew: float, max_disorder: float) -> None:
        # Written now, unlike np.zeros, so that an element's first event takes no page fault.
        self.arrays = Times._make(
            np.full(count or 0, NO_TIME, np.int8 if name == "late" else np.int64)
            for name in Times._fields
        )
        self.each = Times._make(one.data if count else defaultdict(int) for one in self.arrays)
        """The same, for one signal at a time."""
        self.skew, self.disorder = round(max_clock_skew * 1e6), round(max_disorder * 1e6)

    def named(self) -> Mapping[str, NDArray[Any]]:
        return self.arrays._asdict()

    def weigh(
        self, times: Times, signal: Any, news: News, given: Any, recorded: Any, at_most: Any
    ) -> tuple[Any, Times]:
        """Whether a report wins, and the times that stand if it does.

        `at_most` is the latest that its record can have been written, and NO_TIME in a file.
        """
        stands, its_own = times.time[signal], times.given_time[signal]
        written, newest = times.recorded[signal], times.own_time[signal]
        in_a_file = at_most == NO_TIME
        given = given + its_own * (in_a_file & (given == NO_TIME))  # it applies in line order
        follows, far_ahead = recorded >= written, at_most + self.skew

        # 1. A report's time is its own, unless it has none or claims a later one than its record.
        limit = at_most + _STAMP_RESOLUTION + _NO_LIMIT * in_a_file
        time = given + (recorded - given) * ((given == NO_TIME) | (given > limit))
        # 2. The later time wins. Good news must also be new by the source's own clock.
        is_later = time >= stands
        is_new = (given == NO_TIME) | (given > newest) | (given == its_own)
        is_new = is_new | ((newest > far_ahead) & (given <= far_ahead))
        # 3. A report with only its record's time yields to any written after it, unless a failure.
        is_later = is_later & ((time == given) | follows | news.is_failure)
        is_later = is_later | ((stands != its_own) & follows & news.meets_sound)
        # 4. A late report wins if the feed insists.
        insists = (times.late[signal] == news.says) & (recorded > written + self.skew)

        newest = newest + (given - newest) * ((given > newest) | insists)
        before = times.before[signal]
        return (is_later & (news.is_bad | is_new)) | insists, Times(
            time, given, recorded, newest, None, before + time * (before == NO_TIME), 0
        )

    @staticmethod
    def keep(times: Times, signal: Any, won: Times) -> None:
        times.time[signal], times.given_time[signal] = won.time, won.given_time
        times.recorded[signal], times.own_time[signal] = won.recorded, won.own_time
        times.before[signal], times.late[signal] = won.before, 0

    def note_change(self, signal: int) -> None:
        """The report that has just won changes the state."""
        times = self.each
        times.before[signal] = times.since[signal] or times.before[signal]
        times.since[signal] = times.time[signal]

    def is_harmless(self, signal: int, lost: Times) -> bool:
        """5. Whether bad news that lost is plain disorder, or tells of the last failure again."""
        times = self.each
        is_disorder = times.time[signal] - lost.time <= self.disorder
        is_known = times.before[signal] <= lost.time < times.since[signal]
        is_soon = lost.recorded <= times.recorded[signal] + self.skew
        return bool(is_soon and (is_disorder or is_known))
