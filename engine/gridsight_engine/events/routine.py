"""Set aside the readings that change nothing, which in a scan is nearly all of them.

Such a reading only moves times, a value and counts. It is taken ahead of the others, so it must be
about a signal that none of them touches. Whatever is left goes through the applier, in order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.events.apply import EventApplier
from gridsight_engine.events.order import MEETS_SOUND, SAYS_OFF, SAYS_ON
from gridsight_schemas.events.event import LATE, MEASUREMENT, NO_TIME, UNCHANGED
from gridsight_schemas.events.readings import GOOD, NO_POINT, SUBSTITUTED, UNREAD, Readings

_PLAIN, _BY_HAND, _NOTED = range(3)

Mask = NDArray[np.bool_]
Places = NDArray[np.intp]
Clock = tuple[int, int]
"""The time before the first reading, and the latest that their records can move it to."""


class SetAside(NamedTuple):
    taken: Mask
    """For each reading. The others are for the applier."""
    recorded: int = NO_TIME
    heard_at: int = NO_TIME
    """Of the last that was a sign of life: its record's time, and the clock's."""


class _Claims(NamedTuple):
    """What the readings say of signals. A status point's says something of its position too."""

    reading: Places
    signal: Places
    state: Mask
    is_worse: Mask


class RoutineReadings:
    def __init__(self, events: EventApplier) -> None:
        self._events, count = events, events.solver.numbering.count
        self._marks, self._marked_at = np.zeros(count, np.int8), -1
        self._scratch = np.zeros(count, np.int32)

    def _marks_by_signal(self) -> NDArray[np.int8]:
        notes, marks = self._events.notes, self._marks
        if self._marked_at != notes.revision:
            self._marked_at, marks[:] = notes.revision, _PLAIN
            marks[list(notes.substituted)] = _BY_HAND
            marks[[*notes.unknown, *notes.discarded, *notes.never_heard, *notes.silent]] = _NOTED
        return marks

    def _claims(self, readings: Readings, usable: Mask) -> _Claims:
        status, of_points = self._events.status, np.flatnonzero(readings.point != NO_POINT)
        points, state = readings.point[of_points], usable[of_points]
        if not len(status.points):
            return _Claims(of_points, points, state, ~state)
        is_status = status.place[points] >= 0
        own = of_points[is_status]
        is_closed = readings.value[own] == 1
        state[is_status] &= is_closed | (readings.value[own] == 0)
        first, last = status.signals[status.place[points[is_status]]].T
        is_read = state[is_status] | (readings.quality[own] == UNREAD)
        ends = [np.flatnonzero(is_read), np.flatnonzero(is_read & (last != first))]
        places, signals = np.concatenate(ends), np.concatenate([first[ends[0]], last[ends[1]]])
        is_equipment = signals >= self._events.solver.numbering.first_equipment
        claims = _Claims(
            np.concatenate([of_points, own[places]]),
            np.concatenate([points, signals]),
            np.concatenate([state, is_closed[places]]),
            np.concatenate([~state, is_equipment & is_closed[places]]),
        )
        order = np.argsort(claims.reading, kind="stable")
        return _Claims._make(column[order] for column in claims)

    def _usable(self, readings: Readings) -> Mask:
        events = self._events
        usable: Mask = readings.quality == GOOD
        by_hand = np.flatnonzero(readings.quality == SUBSTITUTED)
        usable[by_hand] = events.resolver.admits_substituted
        if len(events.status.points):
            usable[by_hand] |= events.status.place[readings.point[by_hand]] >= 0
        return usable

    def _routine(self, readings: Readings, claims: _Claims, may_be_resent: bool) -> Mask:
        events, signal = self._events, claims.signal
        quality = readings.quality[claims.reading]
        is_same = (events.solver.values[signal] == claims.state) & (quality != UNREAD)
        is_same &= self._marks_by_signal()[signal] == (quality == SUBSTITUTED)
        if may_be_resent and events.awaited is not None:
            is_same &= ~events.awaited[signal]
        if events.silence.has_limits:
            is_behind_silence = events.silence.would_end(readings.point[claims.reading])
            is_same &= ~((quality == GOOD) & is_behind_silence | events.silence.feed_is_silent)
        is_other: Mask = readings.point == NO_POINT
        if len(events.status.points) and (readings.quality == UNREAD).any():
            is_same &= signal < len(events.solver.points)  # it may be a switching event
        left = ~is_same
        while left.any():  # whatever shares a reading or a signal with one that is left, is left
            is_other[claims.reading[left]] = True
            self._scratch[signal] = 0
            self._scratch[signal[left := is_other[claims.reading]]] = 1
            left = (self._scratch[signal] == 1) & ~left
        return ~is_other

    def set_aside(self, readings: Readings, clock: Clock, *, may_be_resent: bool) -> SetAside:
        usable = self._usable(readings)
        claims = self._claims(readings, usable)
        taken = self._routine(readings, claims, may_be_resent)
        is_taken = taken[claims.reading]
        reading, signal, state, is_worse = _Claims._make(one[is_taken] for one in claims)
        news = np.where(state, np.uint8(SAYS_ON), np.uint8(SAYS_OFF))
        news |= ~is_worse * np.uint8(MEETS_SOUND)
        times = readings.time[reading], readings.recorded[reading]
        won = self._events.order.weigh_many(signal, news, *times)
        wins, own_wins = np.zeros((2, len(usable)), np.bool_)
        wins[reading[won]] = True
        own_wins[reading[won & (signal < len(self._events.solver.points))]] = True
        self._keep_values(readings, np.flatnonzero(own_wins & readings.has_value))
        self._count(readings, taken, wins)
        self._events.latest.messages += int(readings.message[-1]) + 1
        return self._hear(readings, taken, own_wins, usable, clock)

    def _keep_values(self, readings: Readings, own: Places) -> None:
        latest, recorded = self._events.latest, readings.recorded[own]
        time = np.where(recorded == NO_TIME, readings.time[own], recorded)
        message = latest.messages + 1 + readings.message[own]
        latest.keep_many(readings.point[own], readings.value[own], time, message)

    def _count(self, readings: Readings, taken: Mask, wins: Mask) -> None:
        events, recorded, won = self._events, readings.recorded, int(np.count_nonzero(wins))
        events.outcomes[MEASUREMENT][UNCHANGED] += won
        events.outcomes[MEASUREMENT][LATE] += int(np.count_nonzero(taken)) - won
        is_ahead = (recorded != NO_TIME) & (readings.time > recorded + events.order.skew)
        events.times_replaced += int(np.count_nonzero(taken & is_ahead))

    def _hear(
        self, readings: Readings, taken: Mask, wins: Mask, usable: Mask, limits: Clock
    ) -> SetAside:
        events, recorded = self._events, readings.recorded
        clock = np.maximum.accumulate(recorded.clip(limits[0], max(limits)))
        is_alive = wins | (taken & (recorded >= clock - events.order.skew))
        if not is_alive.any():
            return SetAside(taken)
        if events.silence.has_limits:
            heard = np.flatnonzero(is_alive & usable)
            from_the_field = readings.quality[heard] == GOOD
            events.silence.hear_many(readings.point[heard], from_the_field, clock[heard])
            events.silence.hear_feed(int(clock[is_alive][-1]), [])
        return SetAside(taken, int(recorded[is_alive].max()), int(clock[is_alive][-1]))
