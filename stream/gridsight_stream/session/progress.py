"""How far a session has come through its input, and what time it is there.

    resume     a checkpoint gives the state, and where to read on
    start_at   the topics have been looked at. Records that the last owner had answered for are
               applied in silence. Later ones raise their alerts, on the records' own clock
    reach_end  the input has been read up to where it ended at the start
    go_live    the state has been published, and the clock is the worker's own

`pause` and `forget_topic` come before a new `start_at`, in any phase.
"""

from __future__ import annotations

from dataclasses import dataclass

from gridsight_schemas.events.event import NO_TIME
from gridsight_schemas.results.records import Offsets
from gridsight_stream.session.incidents.announced import Announced, Reach, Subject
from gridsight_stream.session.pipeline.offsets import Cursor, furthest


@dataclass
class ProgressSection:
    offsets: Offsets
    last_event_time: int
    clock: int = NO_TIME


class Progress:
    def __init__(self, cursor: Cursor, said: Announced) -> None:
        self.cursor = cursor
        self._start: Offsets = {}
        self._checkpoint, self._later = Reach(said.offsets, NO_TIME), dict(said.later)
        self._is_live = False
        self.now = self.last_event_time = self._read_until = NO_TIME

    # Transitions

    def resume(self, saved: ProgressSection) -> None:
        self._start, self.now = saved.offsets, saved.clock
        self.last_event_time = saved.last_event_time

    def start_at(self, offsets: Offsets) -> None:
        self._start = offsets

    def pause(self) -> None:
        """The shared cursor is about to move."""
        self._start = self.offsets

    def forget_topic(self, topic: str) -> None:
        """It was replaced or cut short, so no offset in it means what it did."""
        self._start = self._start | {topic: []}
        self._checkpoint, self._later = Reach({}, NO_TIME), {}

    def reach_end(self) -> None:
        self._checkpoint = Reach({}, NO_TIME)
        self._later = {subject: Reach({}, one.time) for subject, one in self._later.items()}

    def go_live(self) -> None:
        self._is_live, self._read_until = True, self.now

    def note_event(self, recorded: int) -> None:
        self.last_event_time = max(self.last_event_time, recorded)

    def note_read_until(self, time: int) -> None:
        """All that was written to the input before this time has been applied."""
        self._read_until = max(self._read_until, time)

    # Where it stands

    @property
    def is_live(self) -> bool:
        return self._is_live

    @property
    def start(self) -> Offsets:
        """The state already reflects the records before these offsets."""
        return self._start

    @property
    def offsets(self) -> Offsets:
        return furthest(self.cursor.offsets, self._start)

    def known_offsets(self, topic: str) -> list[list[int]]:
        """Those that the topic has been seen to reach."""
        reached = (one.offsets for one in (self._checkpoint, *self._later.values()))
        return [offsets.get(topic, []) for offsets in (self._start, *reached)]

    def has_later_alerts(self, subject: Subject) -> bool:
        """Whether one was written after the checkpoint."""
        return subject in self._later

    def was_announced(self, subject: Subject) -> bool:
        """Whether an earlier owner's alerts on this subject cover this moment.

        An alert on another does not count: a hold on this one may have been running then.
        """
        if self._is_live:
            return False
        reach = self._later.get(subject, self._checkpoint)
        return self.cursor.is_before(reach.offsets) or self.now < reach.time

    def not_before_the_alerts(self, now: int) -> int:
        """Past the records that were answered for, it is at least as late as the last alert."""
        for offsets, time in self._later.values():
            if time > now and not self.cursor.is_before(offsets):
                now = time
        return now

    def heard_until(self, now: int) -> int:
        """Up to when silence can be judged. Input that is waiting unread may break it."""
        return min(now, self._read_until) if self._is_live else now

    def section(self) -> ProgressSection:
        return ProgressSection(self.offsets, self.last_event_time, self.now)
