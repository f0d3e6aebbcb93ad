"""Run records through the sessions, and report what they could not use."""

from __future__ import annotations

import logging
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import orjson

from gridsight_schemas.events import NO_TIME, TYPES
from gridsight_schemas.records import VERSION, RejectedRecord
from gridsight_stream.pipeline.counters import SECONDS, Samples
from gridsight_stream.pipeline.offsets import Cursor, is_before
from gridsight_stream.pipeline.router import Refusal, Router
from gridsight_stream.service.outbox import Outbox
from gridsight_stream.session import GridSession

log = logging.getLogger("gridsight")

_EXCERPT = 300
_LOG_BURST, _LOG_WINDOW = 10, 60
_SLICE = 0.05
"""Seconds of applying after which results go out and HTTP gets its turn."""
_OUTBOX_FULL = 2000
_FUTURE = 60 * 10**6
"""A stamp further ahead than this is not believed, or its producer's clock would freeze points."""


class Intake:
    def __init__(self, cursor: Cursor, outbox: Outbox) -> None:
        self._cursor, self._outbox = cursor, outbox
        self._sessions: Mapping[str, GridSession] = {}
        self._router = Router({}, (), self._refuse)
        self._keeper, self._checkpointed_at = "", NO_TIME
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
        self._latest_in.clear()
        self._checkpointed_at = min(
            (s.now or s.last_event_time for s in sessions.values()), default=NO_TIME
        )

    def apply(self, records: Iterable[Any]) -> None:
        cursor, router, sessions = self._cursor, self._router, self._sessions
        offsets, deliver, timestamps = cursor.offsets, router.deliver, self.timestamps
        now, started = time.time_ns() // 1000, time.monotonic()
        horizon = now + _FUTURE
        behind = [session for session in sessions.values() if not session.caught_up]
        uneven = any(session.offsets != offsets for session in sessions.values())
        for session in sessions.values():
            if session.caught_up:
                session.tick(now)
        router.targets = sessions
        for count, record in enumerate(records):
            if uneven:
                position = record.topic, record.partition, record.offset
                router.targets = {
                    n: s for n, s in sessions.items() if not is_before(s.start, *position)
                }
            record_time, at_most = record.timestamp * 1000, NO_TIME
            if not 0 < record_time <= horizon:
                record_time, at_most = self._guess_time(record, now, behind)
            cursor.record = record
            if behind:
                place = record.topic, record.partition
                self._latest_in[place] = max(record_time, self._latest_in.get(place, NO_TIME))
                for session in behind:
                    if session.live.name in router.targets:
                        session.tick(min(record_time, now))
            offsets[record.topic][record.partition] = record.offset + 1
            deliver(record.value, record_time, at_most)
            timestamps.append(record.timestamp)
            if (count & 15 == 0 or len(record.value or b"") > 2000) and (
                time.monotonic() - started > _SLICE or len(self._outbox) > _OUTBOX_FULL
            ):
                break
        cursor.record = None
        if behind:
            timestamps.clear()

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
        now = time.time() * 1000
        self.latency.recent += [(now - at) / 1000 if at < now else 0.0 for at in self.timestamps]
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
