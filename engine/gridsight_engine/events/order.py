"""Which of two reports on an element stands. docs/events.md gives the rule with examples.

The rule is a kernel, so the same lines serve one report and a whole scan.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.jit.block import untouched_zeros
from gridsight_engine.jit.native import by_reference, entry, inlined, kernel
from gridsight_engine.solver.kernels.containers import Bytes, Longs
from gridsight_schemas.events.event import NO_TIME, in_microseconds

WINS, LOSES = -1, 0
"""What `weigh` returns, unless bad news has lost and raises a doubt. Then it is how late it was."""

SAYS_OFF, SAYS_ON, SAYS_UNKNOWN = 1, 2, 3
_SAYS = 3
IS_BAD = 4
"""It would make a point or device fail, a position move or go unknown, or equipment connect."""
IS_FAILURE = 8
"""It is bad, and not a position that has merely moved."""
MEETS_SOUND = 16
"""The report that stands is not such a failure."""
DIFFERS = 32
"""From the report that stands. A report's `news` is what it says, with those four that hold."""

_STAMP_RESOLUTION = 1000
"""Kafka's stamps are whole milliseconds."""


class Times(NamedTuple):
    """By signal, in microseconds. The names are those of a checkpoint."""

    time: Longs
    """Of the report that stands."""
    given_time: Longs
    """What that report said itself, or NO_TIME."""
    recorded: Longs
    """When its record was written."""
    own_time: Longs
    """The latest that any winning report has said itself."""
    since: Longs
    """Of the report that last changed the state."""
    before: Longs
    """Since when the state before that was known."""
    late: Bytes
    """What the last report said, if it lost. Otherwise 0."""


class Order(NamedTuple):
    times: Times
    skew: int
    disorder: int


class Many(NamedTuple):
    """Reports in the order of their arrival."""

    signal: Longs
    news: Bytes
    given: Longs
    recorded: Longs
    wins: Bytes


@inlined
def _keep(times: Times, signal: int, news: int, time: int) -> None:
    if times.before[signal] == NO_TIME:
        times.before[signal] = time
    if news & DIFFERS:
        if times.since[signal] != NO_TIME:
            times.before[signal] = times.since[signal]
        times.since[signal] = time
    times.time[signal], times.late[signal] = time, 0


@kernel
def _weigh(order: Order, signal: int, news: int, given: int, recorded: int, at_most: int) -> int:
    times = order.times
    stands, its_own = times.time[signal], times.given_time[signal]
    written, newest = times.recorded[signal], times.own_time[signal]
    in_a_file, follows = at_most == NO_TIME, recorded >= written
    if in_a_file and given == NO_TIME:  # it applies in line order
        given = its_own

    # 1. A report's time is its own, unless it has none or claims a later one than its record.
    is_ahead = given > at_most + _STAMP_RESOLUTION and not in_a_file
    time = recorded if given == NO_TIME or is_ahead else given
    # 2. The later time wins. Good news must also be new by the source's own clock.
    is_later = time >= stands
    is_new = given > newest or given == its_own or not given
    is_new |= given <= at_most + order.skew < newest
    # 3. A report with only its record's time yields to any written after it, unless a failure.
    is_later &= time == given or follows or news & IS_FAILURE != 0
    is_later |= stands != its_own and follows and news & MEETS_SOUND != 0
    # 4. A late report wins if the feed insists.
    is_soon = recorded <= written + order.skew
    insists = times.late[signal] == news & _SAYS and not is_soon
    if insists or (is_later and (is_new or news & IS_BAD != 0)):
        times.given_time[signal], times.recorded[signal] = given, recorded
        times.own_time[signal] = given if insists or given > newest else newest
        _keep(times, signal, news, time)
        return WINS
    # 5. Bad news that loses raises a doubt, unless it is disorder or the last failure again.
    times.late[signal] = news & _SAYS
    is_known = times.before[signal] <= time < times.since[signal]
    if news & IS_BAD == 0 or (is_soon and (is_known or stands - time <= order.disorder)):
        return LOSES
    late_by: int = stands - time
    return late_by


def weigh(order: Order, signal: int, news: int, given: int, recorded: int, at_most: int) -> int:
    """Keep the report's times if it wins.

    `at_most` is the latest that its record can have been written, and NO_TIME in a file.
    """
    return _weigh(order, signal, news, given, recorded, at_most)


def weigh_many(order: Order, many: Many) -> None:
    for at in range(len(many.signal)):
        recorded = many.recorded[at]
        outcome = _weigh(order, many.signal[at], many.news[at], many.given[at], recorded, recorded)
        many.wins[at] = outcome == WINS


class EventOrder:
    def __init__(self, count: int, max_clock_skew: float, max_disorder: float) -> None:
        """It takes no memory until it is used, which suits a what-if."""
        kinds = (np.uint8 if name == "late" else np.int64 for name in Times._fields)
        self.arrays = Times._make(untouched_zeros(count, kind) for kind in kinds)
        self.skew = in_microseconds(max_clock_skew)
        self._handle = by_reference(Order(self.arrays, self.skew, in_microseconds(max_disorder)))

    def prepare(self) -> None:
        """Write the arrays now, so that an element's first event takes no page fault."""
        for array in self.arrays:
            array.fill(0)

    def named(self) -> Mapping[str, NDArray[Any]]:
        return self.arrays._asdict()

    @cached_property
    def weigh(self) -> Callable[[int, int, int, int, int], int]:
        return partial(entry(weigh), self._handle)

    def weigh_many(
        self, signal: NDArray[np.intp], news: Bytes, given: Longs, recorded: Longs
    ) -> NDArray[np.bool_]:
        """Which of them win. None may be bad news."""
        wins = np.empty(len(signal), np.uint8)
        entry(weigh_many)(self._handle, by_reference(Many(signal, news, given, recorded, wins)))
        return wins.view(np.bool_)
