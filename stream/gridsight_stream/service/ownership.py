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
from collections.abc import Awaitable, Callable, Collection, Mapping
from functools import partial

from aiokafka import TopicPartition

from gridsight_schemas.events.event import format_time
from gridsight_schemas.results.records import VERSION, Offsets
from gridsight_schemas.text.spelling import some
from gridsight_stream.federation.exchange import Exchange
from gridsight_stream.federation.neighbours import Neighbours
from gridsight_stream.history.recorder import Earlier, HistoryRecorder
from gridsight_stream.history.records import Record
from gridsight_stream.kafka.topics import FINDINGS
from gridsight_stream.runtime import memory
from gridsight_stream.service.checksums import LastRead, RecordChecksum
from gridsight_stream.service.handover import Handover
from gridsight_stream.service.history_writer import HistoryWriter
from gridsight_stream.service.outbox import Outbox
from gridsight_stream.session.checkpoints import records as checkpoint_records
from gridsight_stream.session.checkpoints.checkpoint import OwnerSection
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
"""Seconds after the last, when one is wanted."""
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
        handover: Handover,
        tenure: object,
        outbox: Outbox,
        alerts_end: Callable[[], Awaitable[int]],
    ) -> None:
        self.model, self.tenure, self._outbox = model, tenure, outbox
        self.name, self._epoch = model.settings.name, handover.epoch + 1
        self._alerts_end = alerts_end
        self._earlier_claims = handover.claims
        self._number = handover.owner.number
        self._checkpointed_at, self._checkpointed = -float("inf"), -1
        self._encoding: asyncio.Future[list[tuple[str, bytes]]] | None = None
        self._target: Offsets = {}
        self._topic_ids = handover.owner.topic_ids
        self.last_read = LastRead(handover.owner.fingerprints)
        self.wants_checkpoint, self._outages = False, -1
        """Set it to have the next one soon."""
        self._cut: set[str] = set()
        self._history: HistoryWriter | None = None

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
        handover: Handover,
        cursor: Cursor,
        counters: GridCounters,
        neighbours: Neighbours | None,
        history_tail: Record | None,
    ) -> None:
        settings, put, connect = self.model.settings, self._outbox.put, None
        if neighbours:
            emit = partial(self._outbox.put_shared, str(settings.federation))
            connect = partial(Exchange, settings=settings, neighbours=neighbours, emit=emit)
        self.session = GridSession(
            self.model, self._epoch, put, cursor, counters, handover.announced, connect
        )
        self.session.findings.has_topic = self._outbox.has_topic(FINDINGS)
        if not settings.no_history:
            recorder = HistoryRecorder(self.session, Earlier(history_tail, handover.alive_until))
            self.session.record_with(recorder)
            self._history = HistoryWriter(self.name, recorder, self._outbox)
        if handover.checkpoint:
            self.session.load(handover.checkpoint)
        self.session.live.warm_up()
        origin = f"checkpoint {self._number}" if handover.checkpoint else "the start of the topics"
        log.info("%s: taking it over as epoch %d, from %s", self.name, self._epoch, origin)

    def send_history(self) -> None:
        if self._history:
            self._history.send()

    def note_cut(self, missing: RecordChecksum) -> None:
        """If the state rests on this record, which is gone, the next `locate` counts a loss."""
        if self.last_read.get((missing.topic, missing.partition)) == missing:
            self._cut.add(missing.topic)

    def locate(
        self,
        bounds: Mapping[TopicPartition, tuple[int, int]],
        topic_ids: Mapping[str, str],
        ours: Collection[str],
    ) -> None:
        """Fit the start to what the topics hold now, and notice if that skips any record.

        `ours` are the input topics that are no feed's.
        """
        progress, start = self.session.progress, {}
        feeds = {feed.topic: feed for feed in self.model.settings.feeds}
        lost: list[tuple[str, str]] = []
        ends = as_offsets({partition: end for partition, (_, end) in bounds.items()})
        for topic in ends:
            renewed = self._topic_ids.get(topic, topic_ids.get(topic)) != topic_ids.get(topic)
            seen = progress.known_offsets(topic)
            cut = topic in self._cut or any(_is_beyond(offsets, ends[topic]) for offsets in seen)
            if renewed or cut:
                lost.append((topic, f"{topic} was replaced or cut short"))
                self.last_read.forget(topic)
                progress.forget_topic(topic)
        for partition, (first, end) in bounds.items():
            topic, number = partition
            known = progress.start.get(topic, [])
            wanted = known[number] if number < len(known) else 0
            if topic not in ours and topic not in progress.start:  # it had a life before us
                is_from_start = topic in feeds and feeds[topic].start == "beginning"
                wanted = first if is_from_start else end
                if wanted and topic in feeds:
                    self.session.live.events.doubt_unreported()
            start[partition] = max(wanted, first)
            if wanted < first:
                offsets = f"offsets {wanted} to {first - 1} of {topic} partition {number}"
                lost.append((topic, f"{offsets} were deleted unread"))
        self._topic_ids, self._cut = dict(topic_ids), set()
        if reasons := [why for topic, why in lost if topic in ours or topic in feeds]:
            only_readings = not any(topic in ours for topic, _ in lost)
            self.session.input.lose_events(ends, some(reasons, 3, str), only_readings=only_readings)
            self._checkpointed_at, self._checkpointed = -float("inf"), -1
            log.error(
                "%s: STATE INCOMPLETE: %s. The verdict may be wrong until a full resend",
                self.name,
                "; ".join(reasons),
            )
        progress.start_at(as_offsets(start))
        self._target = ends

    def has_caught_up(self, offsets: Offsets) -> bool:
        return all(
            offset >= end
            for topic, ends in self._target.items()
            for offset, end in zip(offsets[topic], ends, strict=True)
        )

    async def go_live(self) -> None:
        session = self.session
        session.finish_catching_up(time.time_ns() // 1000)
        self.send_history()
        await self._outbox.flush()
        session.publish_status()
        await self._outbox.flush()
        session.progress.go_live()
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
        unsaved = _total(self.session.progress.offsets) - self._checkpointed
        # `gridsight outage` reads the declared outages from the checkpoint.
        is_wanted = self.wants_checkpoint or self._outages != self.session.live.outages.revision
        wait = min(interval, _SOONEST_CHECKPOINT) if is_wanted else interval
        overdue = time.monotonic() - self._checkpointed_at >= wait
        return self.session.progress.is_live and (
            unsaved >= _CHECKPOINT_RECORDS or ((unsaved != 0 or is_wanted) and overdue)
        )

    async def checkpoint_if_due(self, interval: float) -> None:
        """The encoding runs on a thread, and a later call sends its records."""
        if self.checkpoint_is_due(interval):
            await (
                self._begin_checkpoint() if self._encoding is None else self._finish_checkpoint()
            )

    async def checkpoint_now(self) -> None:
        if self._history:
            await self._history.flush()
        await self._finish_checkpoint()
        await self._begin_checkpoint()
        await self._finish_checkpoint()
        await self._outbox.flush()

    async def _begin_checkpoint(self) -> None:
        alerts_end = await self._alerts_end()
        await self._outbox.flush()
        self._number, self.wants_checkpoint = self._number + 1, False
        self._outages = self.session.live.outages.revision
        checkpoint, seq = self.session.save(), self.session.publisher.seq
        owner = self.name, self._epoch, self._number, seq, alerts_end, self._topic_ids
        checkpoint.save(OwnerSection(*owner, self.last_read.stored()))
        self._checkpointed_at = time.monotonic()
        self._checkpointed = _total(self.session.progress.offsets)
        encoding = asyncio.to_thread(checkpoint_records.encode, checkpoint)
        self._encoding = asyncio.ensure_future(encoding)

    async def _finish_checkpoint(self) -> None:
        if self._encoding is not None:
            for key, value in await asyncio.shield(self._encoding):
                self._outbox.put_raw("checkpoints", key, value)
            self._encoding = None
            self.session.counters.checkpoints += 1
            memory.release_recent()
