"""Run records through the sessions."""

from __future__ import annotations

import heapq
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_engine.interface import Arrival
from gridsight_schemas.events.event import NO_TIME
from gridsight_stream.feeds.mapped import FeedRouter
from gridsight_stream.feeds.router import Refusal, Router
from gridsight_stream.feeds.sieve import GROUP_RECORDS, in_groups
from gridsight_stream.feeds.topics import Feeds
from gridsight_stream.service.outbox import Outbox
from gridsight_stream.service.rejects import Rejects
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.pipeline.counters import SECONDS, Samples
from gridsight_stream.session.pipeline.offsets import Cursor, is_before

_SLICE = 0.05
"""Seconds of applying after which results go out and HTTP gets its turn."""
_SMALLEST_GROUP, _OUTBOX_FULL = 128, 2000
_FUTURE = 60 * 10**6
"""A stamp further ahead than this is not believed, or its producer's clock would freeze points."""

Stamps = NDArray[np.int64]


class Intake:
    def __init__(self, cursor: Cursor, outbox: Outbox, feeds: Feeds | None = None) -> None:
        self.feeds = feeds or Feeds()
        self._cursor, self._outbox = cursor, outbox
        self._sessions: Mapping[str, GridSession] = {}
        self._behind: list[GridSession] = []
        self._router = Router({}, (), self._refuse)
        self._feed_routers: dict[str | None, dict[str, FeedRouter]] = {}
        """By topic, and then by grid."""
        self._keeper, self._checkpointed_at = "", NO_TIME
        self._latest_in: dict[tuple[str, int], int] = {}
        """By partition, while catching up: the latest time of any record."""
        self._group_records = GROUP_RECORDS
        """A group cannot be left halfway, so it is as many as would last have fitted a slice."""
        self._rejects = Rejects(outbox)
        self.has_guessed_a_time = False
        """Whether the input held something that a second reading could take differently."""
        self.latency = Samples(SECONDS[8:])
        self._unpublished: list[Stamps] = []
        """The stamps of the records whose results have not been handed to the producer yet."""

    @property
    def rejected(self) -> int:
        return self._rejects.count

    def serve(self, sessions: Mapping[str, GridSession], all_grids: Collection[str]) -> None:
        """Every owner reads every record. The first grid's answers for those that name no grid."""
        self._sessions, self._keeper, self._behind = sessions, min(all_grids, default=""), []
        self._router = Router(sessions, all_grids, self._refuse)
        self._feed_routers = {topic: {} for topic in self.feeds.topics}
        for name, session in sessions.items():
            for feed in self.feeds.for_model(name, session.model):
                router = FeedRouter(feed, name, session, self._refuse)
                self._feed_routers[feed.settings.topic][name] = router
        self._latest_in.clear()
        clocks = (one.progress.now or one.progress.last_event_time for one in sessions.values())
        self._checkpointed_at = min(clocks, default=NO_TIME)

    def apply(self, records: Iterable[Any]) -> None:
        """As many as fit in a slice of time."""
        cursor, sessions, started = self._cursor, self._sessions.values(), time.monotonic()
        cursor.now = time.time_ns() // 1000
        self._behind = [session for session in sessions if not session.progress.is_live]
        is_even = all(session.progress.offsets == cursor.offsets for session in sessions)
        self.note_read_until(NO_TIME)
        for group in in_groups(records, attrgetter("value"), self._group_records):
            began = time.monotonic()
            for targets, run in [(self._sessions, group)] if is_even else self._by_targets(group):
                self._router.targets = targets
                self._apply_group(run)
            fitting = round(len(group) * _SLICE / max(time.monotonic() - began, 1e-6))
            self._group_records = min(max(fitting, _SMALLEST_GROUP), GROUP_RECORDS)
            if time.monotonic() - started > _SLICE or len(self._outbox) > _OUTBOX_FULL:
                break
        cursor.record, cursor.group = None, ()

    def note_read_until(self, time: int) -> None:
        """All that was written before this time has been applied, so silence can be judged."""
        for session in self._sessions.values():
            if session.progress.is_live:
                session.progress.note_read_until(time)
                session.tick(self._cursor.now)

    def _by_targets(
        self, group: list[Any]
    ) -> Iterator[tuple[Mapping[str, GridSession], list[Any]]]:
        """Some grids' states reflect records that others have yet to read."""

        def targets(record: Any) -> dict[str, GridSession]:
            place = record.topic, record.partition, record.offset
            sessions = self._sessions.items()
            return {
                name: one for name, one in sessions if not is_before(one.progress.start, *place)
            }

        return ((wanted, list(run)) for wanted, run in groupby(group, targets))

    def _apply_group(self, records: list[Any]) -> None:
        """A record with no stamp that can be believed was sent now, if it is read as it arrives."""
        now = self._cursor.now
        stamps = np.array([record.timestamp for record in records], np.int64) * 1000
        is_guess = (stamps <= 0) | (stamps > now + _FUTURE)
        self.has_guessed_a_time |= bool(is_guess.any())
        if not self._behind:
            self._unpublished.append(stamps)
            self._apply_run(records, np.where(is_guess, now, stamps))
            return
        first = 0
        while first < len(records):
            if is_guess[first]:
                self._apply_guessed(records[first])
                first += 1
                continue
            self._reach(records[first], int(stamps[first]))
            # Readings are taken ahead of their turn, so no hold or silence may end among them.
            due = min(session.due for session in self._behind)
            ends = is_guess[first + 1 :] | (np.minimum(stamps[first + 1 :], now) >= due)
            stop = first + 1 + (int(ends.argmax()) if ends.any() else len(ends))
            self._apply_run(records[first:stop], stamps[first:stop])
            first = stop

    def _apply_run(self, records: Sequence[Any], stamps: Stamps, at_most: int = NO_TIME) -> None:
        """Records of several shapes are taken one topic at a time."""
        runs = groupby(records, attrgetter("topic")) if self._feed_routers else [("", records)]
        first = 0
        for _, own in runs:
            run = list(own)
            self._apply_alike(run, stamps[first : first + len(run)], at_most)
            first += len(run)

    def _apply_alike(self, records: list[Any], stamps: Stamps, at_most: int) -> None:
        self._cursor.group, passed = records, 0
        for at, router, rest in self._sift(records, None if at_most else stamps):
            if at >= passed:
                self._pass(records[passed:at], stamps[passed:at])
                self._reach(records[at], int(stamps[at]))
                self._cursor.advance(records[at])
                passed = at + 1
            router.deliver(records[at].value, Arrival(int(stamps[at]), at_most=at_most), rest)
        self._pass(records[passed:], stamps[passed:])

    def _sift(self, records: list[Any], stamps: Stamps | None) -> Iterator[tuple[int, Any, Any]]:
        """What is left of each record for each router that reads its topic, in order."""
        raws = [record.value or b"" for record in records]

        def left_by(router: Router | FeedRouter, keys: Sequence[Any]) -> Iterator[Any]:
            return ((at, router, rest) for at, rest in router.sift(raws, stamps, keys))

        if (of_grids := self._feed_routers.get(records[0].topic)) is None:
            return left_by(self._router, ())
        keys, targets = [record.key for record in records], self._router.targets
        lefts = (left_by(router, keys) for name, router in of_grids.items() if name in targets)
        return heapq.merge(*lefts, key=itemgetter(0))

    def _apply_guessed(self, record: Any) -> None:
        """Read late, it is only known to follow the checkpoint and the record before it."""
        before = self._latest_in.get((record.topic, record.partition), NO_TIME)
        earliest = max(before, self._checkpointed_at) + 1
        self._apply_run([record], np.array([earliest]), self._cursor.now)

    def _pass(self, records: Sequence[Any], stamps: Stamps) -> None:
        """Nothing is left of these."""
        if not records:
            return
        last = {(record.topic, record.partition): at for at, record in enumerate(records)}
        for at in sorted(last.values()):
            self._reach(records[at], int(stamps[at]))
            self._cursor.advance(records[at])

    def _reach(self, record: Any, recorded: int) -> None:
        """A grid that is catching up has the records' own clock."""
        self._cursor.record = record
        for session in self._behind:
            place = record.topic, record.partition
            self._latest_in[place] = max(recorded, self._latest_in.get(place, NO_TIME))
            if session.live.name in self._router.targets:
                session.tick(min(recorded, self._cursor.now))

    def note_published(self) -> None:
        now = time.time() * 1e6
        for stamps in self._unpublished:
            self.latency.recent += ((now - stamps).clip(0) / 1e6).tolist()
        self.latency.fold()
        self._unpublished.clear()

    def _refuse(self, refusal: Refusal) -> None:
        if (refusal.grid or self._keeper) in self._router.targets:
            counters = self._sessions[refusal.grid].counters if refusal.grid else None
            self._rejects.report(refusal, self._cursor.record, counters)
