"""Run records through the sessions, and report what they could not use."""

from __future__ import annotations

import logging
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import orjson

from gridsight_engine.interface import BURST_RECORD_BYTES, BURST_RECORDS
from gridsight_schemas.events.event import NO_TIME, TYPES
from gridsight_schemas.results.records import VERSION, RejectedRecord
from gridsight_stream.feeds.router import Refusal, Router
from gridsight_stream.service.outbox import Outbox
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.pipeline.counters import SECONDS, Samples
from gridsight_stream.session.pipeline.offsets import Cursor, is_before

log = logging.getLogger("gridsight")

_EXCERPT = 300
_LOG_BURST, _LOG_WINDOW = 10, 60
_SLICE = 0.05
"""Seconds of applying after which results go out and HTTP gets its turn."""
_OUTBOX_FULL = 2000
_GROUP = 16
"""Records between two looks at the clock."""
_SMALLEST_BURST = 16
"""Fewer records are not worth the compiled loop's fixed cost."""
_FUTURE = 60 * 10**6
"""A stamp further ahead than this is not believed, or its producer's clock would freeze points."""


def _in_groups(records: Iterable[Any], most: int) -> Iterator[list[Any]]:
    """Only a group's last record can be large. The caller may stop after any group."""
    group = []
    for record in records:
        group.append(record)
        if len(group) == most or len(record.value or b"") > BURST_RECORD_BYTES:
            yield group
            group = []
    if group:
        yield group


class Intake:
    def __init__(self, cursor: Cursor, outbox: Outbox) -> None:
        self._cursor, self._outbox = cursor, outbox
        self._sessions: Mapping[str, GridSession] = {}
        self._router = Router({}, (), self._refuse)
        self._keeper, self._is_only_grid, self._checkpointed_at = "", False, NO_TIME
        self._latest_in: dict[tuple[str, int], int] = {}
        """By partition, while catching up: the latest time of any record."""
        self._log_window, self._refused_in_window = -float("inf"), 0
        self.rejected = 0
        self.latency = Samples(SECONDS[8:])
        self.timestamps: list[int] = []
        """Of the records whose results have not been handed to the producer yet."""

    def serve(self, sessions: Mapping[str, GridSession], all_grids: Collection[str]) -> None:
        """Every owner reads every record. The first grid's answers for those that name no grid."""
        self._sessions, self._keeper = sessions, min(all_grids, default="")
        self._router = Router(sessions, all_grids, self._refuse)
        self._is_only_grid = len(all_grids) == 1
        self._latest_in.clear()
        self._checkpointed_at = min(
            (s.now or s.last_event_time for s in sessions.values()), default=NO_TIME
        )

    def apply(self, records: Iterable[Any]) -> None:
        sessions, now, started = self._sessions, time.time_ns() // 1000, time.monotonic()
        behind = [session for session in sessions.values() if not session.caught_up]
        uneven = any(session.offsets != self._cursor.offsets for session in sessions.values())
        for session in sessions.values():
            if session.caught_up:
                session.tick(now)
        self._router.targets = sessions
        only = next(iter(sessions.values())) if len(sessions) == 1 and not uneven else None
        only = only if only and only.takes_bursts else None
        for group in _in_groups(records, BURST_RECORDS if only else _GROUP):
            stamps = [record.timestamp for record in group]
            if only and len(group) >= _SMALLEST_BURST:
                self._apply_burst(only, group, stamps, now)
            else:
                for record in group:
                    self._apply_one(record, now, behind, uneven)
            if not behind:
                self.timestamps += stamps
            if time.monotonic() - started > _SLICE or len(self._outbox) > _OUTBOX_FULL:
                break
        self._cursor.record = None

    def _apply_one(
        self, record: Any, now: int, behind: Sequence[GridSession], uneven: bool
    ) -> None:
        cursor, router = self._cursor, self._router
        if uneven:
            position = record.topic, record.partition, record.offset
            router.targets = {
                n: s for n, s in self._sessions.items() if not is_before(s.start, *position)
            }
        record_time, at_most = record.timestamp * 1000, NO_TIME
        if not 0 < record_time <= now + _FUTURE:
            record_time, at_most = self._guess_time(record, now, behind)
        cursor.record = record
        if behind:
            place = record.topic, record.partition
            self._latest_in[place] = max(record_time, self._latest_in.get(place, NO_TIME))
            for session in behind:
                if session.live.name in router.targets:
                    session.tick(min(record_time, now))
        cursor.offsets[record.topic][record.partition] = record.offset + 1
        router.deliver(record.value, record_time, at_most)

    def _apply_burst(
        self, session: GridSession, records: list[Any], stamps: list[int], now: int
    ) -> None:
        values = [record.value or b"" for record in records]
        if len(values[-1]) > BURST_RECORD_BYTES:
            values[-1] = b""
        times = np.fromiter(stamps, np.int64, len(stamps))
        times = times * 1000 * ((times > 0) & (times <= (now + _FUTURE) // 1000))
        session.live.bursts.load(values, times, self._is_only_grid)
        done = 0
        while done < len(records):
            start, done = done, session.take_burst(records, done)
            if done == start:
                self._apply_one(records[done], now, (), False)
                done += 1
        session.finish_burst()

    def _guess_time(self, record: Any, now: int, behind: Sequence[GridSession]) -> tuple[int, int]:
        """For a record with no stamp that can be believed: its time, and the latest it may be.

        Read as it arrives, it was sent now, and a checkpoint soon keeps that finding. Read later,
        it is only known to follow the checkpoint and the record before it in its partition.
        """
        for session in self._sessions.values():
            session.wants_checkpoint = True
        if not behind:
            return now, NO_TIME
        before = self._latest_in.get((record.topic, record.partition), NO_TIME)
        return max(before, self._checkpointed_at) + 1, now

    def note_published(self) -> None:
        now, stamps = time.time() * 1000, self.timestamps
        if len(stamps) > BURST_RECORDS:
            self.latency.add((now - np.fromiter(stamps, np.float64, len(stamps))).clip(0) / 1000)
        else:
            self.latency.recent += [max(0.0, now - stamp) / 1000 for stamp in stamps]
            self.latency.fold()
        self.timestamps.clear()

    def _refuse(self, refusal: Refusal) -> None:
        if (refusal.grid or self._keeper) not in self._router.targets:
            return
        record = self._cursor.record
        self.rejected += 1
        if refusal.grid:
            counts, given = (
                self._sessions[refusal.grid].counters.rejected,
                refusal.event.get("type"),
            )
            kind = given if isinstance(given, str) and given in TYPES else "unknown"
            counts[kind] = counts.get(kind, 0) + 1
        rejected: RejectedRecord = {
            "version": VERSION,
            "grid": refusal.grid,
            "reason": refusal.reason,
            "topic": record.topic,
            "partition": record.partition,
            "offset": record.offset,
            "index": refusal.position,
            "excerpt": _excerpt(refusal, record.value),
        }
        self._outbox.put("rejected", f"{record.topic}/{record.partition}/{record.offset}", rejected)
        self._log(rejected)

    def _log(self, rejected: RejectedRecord) -> None:
        if time.monotonic() - self._log_window > _LOG_WINDOW:
            self._log_window, self._refused_in_window = time.monotonic(), 0
        self._refused_in_window += 1
        if self._refused_in_window <= _LOG_BURST:
            log.warning(
                "Rejected %(topic)s partition %(partition)d offset %(offset)d: %(reason)s", rejected
            )
        if self._refused_in_window == _LOG_BURST:
            log.warning("For the next minute, further rejects go to their topic only")


def _excerpt(refusal: Refusal, raw: bytes | None) -> str:
    if refusal.position is not None:
        try:
            raw = orjson.dumps(refusal.event)
        except orjson.JSONEncodeError:  # nested more deeply than orjson writes
            raw = b""
    return (raw or b"")[:_EXCERPT].decode(errors="replace")
