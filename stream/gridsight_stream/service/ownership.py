"""A worker's hold on one grid: claiming it, going live, and checkpointing it.

Taking a grid over, in this order:

1. Read what earlier owners left, and claim the next epoch on the owners topic.
2. Confirm with Kafka that the grid is still ours. Any later owner will now see the claim.
3. Load the checkpoint and read on from its offsets, up to where the topics end now. That is past
   anything that an earlier owner can have published, so the state never goes back.
4. Publish every part and then the status, and only then erase the parts of earlier epochs.

A checkpoint is taken only when the broker has all the results before it. So an alert is either on
its topic, or its cause is read again.
"""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Mapping
from functools import partial

from aiokafka import TopicPartition

from gridsight_engine.interface import LiveArea
from gridsight_schemas.events.event import NO_TIME, format_time
from gridsight_schemas.results.records import VERSION, Offsets
from gridsight_schemas.text.spelling import some
from gridsight_stream.federation.exchange import Exchange
from gridsight_stream.federation.neighbours import Neighbours
from gridsight_stream.service.fingerprints import LastRead, RecordChecksum
from gridsight_stream.service.outbox import Outbox
from gridsight_stream.session.checkpoints import records as checkpoint_records
from gridsight_stream.session.checkpoints import state as checkpoint_state
from gridsight_stream.session.checkpoints.history import History
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.pipeline.counters import GridCounters
from gridsight_stream.session.pipeline.offsets import Cursor
from gridsight_stream.session.pipeline.parts import part_count
from gridsight_stream.session.pipeline.publisher import part_key
from gridsight_stream.settings.grid import Model

log = logging.getLogger("gridsight")

_CHECKPOINT_RECORDS = 500_000
"""A storm is checkpointed after this many records, so that reading them again stays quick."""
_SOONEST_CHECKPOINT = 2.0
"""Seconds after the last, when a session asks for one."""
_CLAIMS_KEPT = 2
"""The parts of this many earlier epochs are erased again, in case their owners wrote late."""


def as_offsets(positions: Mapping[TopicPartition, int]) -> Offsets:
    offsets: Offsets = {}
    for partition in sorted(positions):
        offsets.setdefault(partition.topic, []).append(positions[partition])
    return offsets


def _total(offsets: Offsets) -> int:
    return sum(map(sum, offsets.values()))


def _is_beyond(offsets: list[int], ends: list[int]) -> bool:
    return len(offsets) > len(ends) or any(map(int.__gt__, offsets, ends))


class Ownership:
    session: GridSession

    def __init__(
        self,
        model: Model,
        history: History,
        tenure: object,
        outbox: Outbox,
        alerts_end: Callable[[], Awaitable[int]],
    ) -> None:
        self.model, self.tenure, self._outbox = model, tenure, outbox
        self.name, self._epoch = model.settings.name, history.epoch + 1
        self._alerts_end = alerts_end
        self._earlier_claims = history.claims
        self._number = history.checkpoint["number"] if history.checkpoint else 0
        self._checkpointed_at, self._checkpointed = -float("inf"), -1
        self._encoding: asyncio.Future[list[tuple[str, bytes]]] | None = None
        self._target: Offsets = {}
        self._topic_ids = history.checkpoint["topic_ids"] if history.checkpoint else {}
        self.last_read = LastRead((history.checkpoint or {}).get("fingerprints", ()))
        self._cut: set[str] = set()

    def claim(self) -> None:
        claim = {
            "version": VERSION,
            "grid": self.name,
            "epoch": self._epoch,
            "parts": part_count(len(self.model.grid.buses)),
            "topics": ["islands", "restoration", *["risk"] * self.model.settings.risk],
            "accuracy": self.model.settings.keeps_accuracy,
            "time": format_time(time.time_ns() // 1000),
        }
        self._outbox.put("owners", f"{self.name}/{self._epoch}", claim)

    def load(
        self,
        history: History,
        cursor: Cursor,
        counters: GridCounters,
        neighbours: Neighbours | None,
    ) -> None:
        session = GridSession(
            self.model, self._epoch, self._outbox.put, cursor, counters, history.announced
        )
        self.session, live, settings = session, session.live, self.model.settings
        if neighbours and isinstance(live, LiveArea):
            emit = partial(self._outbox.put_shared, str(settings.federation))
            session.exchange = Exchange(
                live, settings, neighbours, session.publisher.next_seq, emit
            )
        if history.checkpoint:
            checkpoint_state.restore(self.session, history.checkpoint)
        live.warm_up()
        origin = f"checkpoint {self._number}" if history.checkpoint else "the start of the topics"
        log.info("%s: taking it over as epoch %d, from %s", self.name, self._epoch, origin)

    def note_cut(self, missing: RecordChecksum) -> None:
        """If the state rests on this record, which is gone, the next `locate` counts a loss."""
        if self.last_read.get((missing.topic, missing.partition)) == missing:
            self._cut.add(missing.topic)

    def locate(
        self, bounds: Mapping[TopicPartition, tuple[int, int]], topic_ids: Mapping[str, str]
    ) -> None:
        """Fit `session.start` to what the topics hold now, and notice if that skips any record."""
        session, start, lost = self.session, {}, []
        ends = as_offsets({partition: end for partition, (_, end) in bounds.items()})
        for topic in ends:
            renewed = self._topic_ids.get(topic, topic_ids.get(topic)) != topic_ids.get(topic)
            seen = (session.start.get(topic, []), session.silent_before.get(topic, []))
            cut = topic in self._cut or any(_is_beyond(offsets, ends[topic]) for offsets in seen)
            if renewed or cut:
                lost.append(f"{topic} was replaced or cut short")
                self.last_read.forget(topic)
                session.start = session.start | {topic: []}
                session.silent_before, session.silent_until = {}, NO_TIME
        for partition, (first, _) in bounds.items():
            known = session.start.get(partition.topic, [])
            wanted = known[partition.partition] if partition.partition < len(known) else 0
            start[partition] = max(wanted, first)
            if wanted < first:
                place = f"{partition.topic} partition {partition.partition}"
                lost.append(f"offsets {wanted} to {first - 1} of {place} were deleted unread")
        self._topic_ids, self._cut = dict(topic_ids), set()
        if lost:
            session.lose_events(ends, some(lost, 3, str))
            self._checkpointed_at, self._checkpointed = -float("inf"), -1
            log.error(
                "%s: STATE INCOMPLETE: %s. The verdict may be wrong until a full resend",
                self.name,
                "; ".join(lost),
            )
        session.start, self._target = as_offsets(start), ends

    def has_caught_up(self, offsets: Offsets) -> bool:
        return all(
            offset >= end
            for topic, ends in self._target.items()
            for offset, end in zip(offsets[topic], ends, strict=True)
        )

    async def go_live(self) -> None:
        session = self.session
        session.silent_before = {}
        session.tick(time.time_ns() // 1000)
        session.publish_changes()
        await self._outbox.flush()
        session.publish_status()
        await self._outbox.flush()
        session.caught_up = True
        live = session.live
        verdict = f"not observable, missing {live.missing}" if live.missing else live.verdict
        log.info("%s: caught up: %s", self.name, verdict)
        for age, epoch in enumerate(sorted(self._earlier_claims, reverse=True), 1):
            # A worker without --accuracy may have no right to that topic, so it is listed apart.
            claim, keeps_accuracy = self._earlier_claims[epoch], self.model.settings.keeps_accuracy
            for topic in claim["topics"] + ["accuracy"] * (
                keeps_accuracy and claim.get("accuracy", 0)
            ):
                for part in range(claim["parts"]):
                    self._outbox.put_raw(topic, part_key(self.name, epoch, part), None)
            if age >= _CLAIMS_KEPT:
                self._outbox.put_raw("owners", f"{self.name}/{epoch}", None)

    def checkpoint_is_due(self, interval: float) -> bool:
        if self._encoding is not None:
            return self._encoding.done()
        unsaved = _total(self.session.offsets) - self._checkpointed
        wait = min(interval, _SOONEST_CHECKPOINT) if self.session.wants_checkpoint else interval
        overdue = time.monotonic() - self._checkpointed_at >= wait
        return self.session.caught_up and (
            unsaved >= _CHECKPOINT_RECORDS or (unsaved != 0 and overdue)
        )

    async def checkpoint_if_due(self, interval: float) -> None:
        """The encoding runs on a thread, and a later call sends its records."""
        if self.checkpoint_is_due(interval):
            await (
                self._begin_checkpoint() if self._encoding is None else self._finish_checkpoint()
            )

    async def checkpoint_now(self) -> None:
        await self._finish_checkpoint()
        await self._begin_checkpoint()
        await self._finish_checkpoint()
        await self._outbox.flush()

    async def _begin_checkpoint(self) -> None:
        alerts_end = await self._alerts_end()  # the next owner need not read the alerts before it
        await self._outbox.flush()
        self._number, self.session.wants_checkpoint = self._number + 1, False
        state = checkpoint_state.take_checkpoint(self.session)
        state |= {"epoch": self._epoch, "number": self._number, "topic_ids": self._topic_ids}
        state |= {"alerts_end": alerts_end, "fingerprints": self.last_read.stored()}
        self._checkpointed_at, self._checkpointed = time.monotonic(), _total(state["offsets"])
        self._encoding = asyncio.ensure_future(asyncio.to_thread(checkpoint_records.encode, state))

    async def _finish_checkpoint(self) -> None:
        if self._encoding is not None:
            for key, value in await asyncio.shield(self._encoding):
                self._outbox.put_raw("checkpoints", key, value)
            self._encoding = None
            self.session.counters.checkpoints += 1
