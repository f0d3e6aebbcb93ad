"""The grids that this process owns, and the steps that app.py's agent and timers take for them.

Whatever goes wrong with Kafka has one cure: forget the grids and take them over again.
"""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

from aiokafka import TopicPartition, errors
from faust.exceptions import ProducerSendError

from gridsight_stream.federation.feed import FederationFeed
from gridsight_stream.feeds.topics import Feeds
from gridsight_stream.kafka.probe import wait_for_broker
from gridsight_stream.kafka.topics import INPUTS, ensure_topics, topic_ids_of
from gridsight_stream.runtime import memory
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.service.checksums import RecordChecksum
from gridsight_stream.service.handover import read_handovers
from gridsight_stream.service.history_writer import read_tails
from gridsight_stream.service.intake import Intake
from gridsight_stream.service.lease import Lease
from gridsight_stream.service.membership import (
    FETCH_WAIT,
    Assignment,
    Membership,
    Reassigned,
    raise_if_refused,
)
from gridsight_stream.service.outbox import Outbox, Send
from gridsight_stream.service.ownership import Ownership, as_offsets
from gridsight_stream.service.reader import InputCut, InputReader
from gridsight_stream.service.stalls import StallDetector
from gridsight_stream.service.watchdog import Watchdog
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.pipeline.counters import GridCounters
from gridsight_stream.session.pipeline.offsets import Cursor
from gridsight_stream.settings.grid import Model
from gridsight_stream.settings.service import ServiceSettings

log = logging.getLogger("gridsight")

KAFKA_FAILURES = (errors.KafkaError, ProducerSendError, ServiceError, TimeoutError)

_HELD_UP = 2
"""Seconds that the input may wait for a checkpoint to begin."""
_LONGEST_PAUSE = 15
_WAIT_IN_A_FEDERATION = 0.01
"""Seconds for input, before the other areas' summaries get their turn."""


class Worker:
    def __init__(
        self, settings: ServiceSettings, models: dict[str, Model], group: Membership, send: Send
    ) -> None:
        self._settings, self._group = settings, group
        self.models = models
        """Replace an entry, and the grid is taken over again with the new one."""
        self.counters = {name: GridCounters() for name in models}
        topics = {grid.federation for grid in settings.grids if grid.federation}
        self.federations = {topic: FederationFeed(settings.connection, topic) for topic in topics}
        self._cursor = Cursor()
        self._lease = Lease(group, self._follow, self.wait_for_broker)
        self._outbox = Outbox(settings.connection, send, self._lease.hold)
        self.feeds = Feeds(settings.grids)
        self.intake = Intake(self._cursor, self._outbox, self.feeds)
        for name, model in models.items():  # so that a faulty schema file is told at once
            self.feeds.for_model(name, model)
        self._owned: dict[str, Ownership] = {}
        self._reader: InputReader | None = None
        """None when the consumer must seek."""
        self._stalls = StallDetector()
        self.stalled: dict[str, str] = {}
        """Why, for each grid whose input is."""
        self.refused_reloads: dict[str, str] = {}
        """Why, for each grid whose files could not be read again."""
        self.watchdog = Watchdog(settings.session_timeout)
        self._replaced: set[str] = set()
        self._no_checkpoint_before = 0.0
        self._failures = 0
        self._is_broker_down = False

    def current(self) -> dict[str, GridSession]:
        """The grids that this worker can answer for right now."""
        if not self._lease.is_held:
            return {}
        return {
            name: held.session
            for name, held in self._owned.items()
            if held.session.progress.is_live
        }

    def why_not_current(self, name: str) -> str:
        if self._is_broker_down:
            return "this worker cannot reach Kafka"
        if self._lease.assignment is None or not self._lease.is_held:
            return "this worker is waiting for Kafka to confirm which grids it owns"
        if self.is_owned_elsewhere(name):
            return f"this worker does not own {name}; another does"
        return f"this worker is catching up on {name}"

    def is_owned_elsewhere(self, name: str) -> bool:
        assignment = self._lease.assignment
        return assignment is not None and self._lease.is_held and name not in assignment.tenures

    def holds(self, session: GridSession) -> bool:
        held = self._owned.get(session.live.name)
        return held is not None and held.session is session

    @property
    def ready(self) -> bool:
        assignment = self._lease.assignment
        if assignment is None or self.stalled or not self._lease.is_held:
            return False
        return self.current().keys() == assignment.tenures.keys()

    def lag(self) -> Mapping[str, int]:
        idle = dict.fromkeys(self._settings.input_topics, 0)
        return idle | (self._stalls.lag(self._cursor.offsets) if self._owned else {})

    async def wait_for_broker(self) -> str:
        def note_failure() -> None:
            self._is_broker_down = True
            self.watchdog.note_progress()

        cluster = await wait_for_broker(self._settings.connection, None, note_failure)
        self._is_broker_down = False
        return cluster

    @asynccontextmanager
    async def recovering(self) -> AsyncIterator[None]:
        """If Kafka fails inside this block, the next fetch carries on from a safe place."""
        try:
            yield
        except InputCut as cut:
            self._stop_reading()
            for held in self._owned.values():
                held.note_cut(cut.missing)
        except (Reassigned, errors.OffsetOutOfRangeError):
            self._stop_reading()
            await asyncio.sleep(0.05)
        except KAFKA_FAILURES as error:
            await self._recover(error)

    async def next_fetch(self) -> Iterable[Any]:
        """Keep up with the group, and return the next records of all partitions, in order."""
        while True:
            async with self.recovering():
                await self._outbox.send()
                await self._outbox.make_room()
                reader = await self._keep_up()
                if not (reader.backlog.ready or self._ready_to_go_live()):
                    await reader.fetch(_WAIT_IN_A_FEDERATION if self.federations else FETCH_WAIT)
                if reader.looks_cut_short:
                    raise Reassigned  # the seek will find out
                return reader.backlog.drain()

    async def _keep_up(self) -> InputReader:
        assignment = await self._lease.renew()
        await self._release_outdated()
        if self._reader is None or self._owned.keys() != assignment.tenures.keys():
            self._stop_reading()
            await self._take_over(assignment)
            memory.give_back()
            self._reader = await self._seek(assignment)
        return self._reader

    def _follow(self, assignment: Assignment) -> None:
        self._stop_reading()
        for name, held in list(self._owned.items()):
            if assignment.tenures.get(name) is not held.tenure:
                log.info("%s: no longer owned here", name)
                del self._owned[name]
                self._outbox.drop_alerts(name)
        if not assignment.tenures:
            log.info("Standing by: other workers own all the grids")

    def _stop_reading(self) -> None:
        if self._reader is not None:
            for held in self._owned.values():
                held.session.progress.pause()
        self._reader = None

    def note_replaced(self, topics: Collection[str]) -> None:
        """These topics were deleted, and all that they held is gone."""
        self._replaced.update(topics)

    def note_missing(self, topics: frozenset[str]) -> None:
        """The optional topics that do not exist. One that comes to exist is then filled."""
        self.note_replaced(topics ^ self._outbox.missing)
        self._outbox.missing = topics

    async def _release_outdated(self) -> None:
        """Taking a grid over again publishes all its parts and a checkpoint afresh."""
        replaced, self._replaced = self._replaced, set()
        if replaced:
            self._stop_reading()
        republish = bool(replaced.difference(self._settings.input_topics))
        for name, held in list(self._owned.items()):
            reloaded = held.model is not self.models[name]
            if republish or reloaded or held.session.publisher.nearly_out_of_numbers:
                if held.session.progress.is_live:
                    await held.checkpoint_now()
                await self._outbox.flush()
                del self._owned[name]

    async def _take_over(self, assignment: Assignment) -> None:
        names = [name for name in assignment.tenures if name not in self._owned]
        if not names:
            return
        if not self._owned:
            self._stalls = StallDetector()
        self.intake.serve({}, assignment.all_grids)  # lets go of the sessions that were released
        memory.release_unused()
        await self._outbox.flush()  # so that the handovers have our own last alerts
        recorded = [name for name in names if not self.models[name].settings.no_history]
        handovers, tails = await asyncio.gather(
            asyncio.to_thread(read_handovers, self._settings.connection, names),
            read_tails(self._settings.connection, recorded, self._outbox),
        )
        alerts_end = partial(self._group.end_of, self._settings.connection.topic("alerts"))
        taken = [
            Ownership(
                self.models[name],
                handovers[name],
                assignment.tenures[name],
                self._outbox,
                alerts_end,
            )
            for name in names
        ]
        for held in taken:
            held.claim()
        await self._outbox.flush()
        if not await self._group.confirm(assignment):
            raise Reassigned
        for held in taken:
            handover = handovers[held.name]
            feed = self.federations.get(held.model.settings.federation or "")
            if feed:
                await feed.wait_until_read()
            parts = self._cursor, self.counters[held.name], feed.neighbours if feed else None
            await asyncio.to_thread(held.load, handover, *parts, tails.get(held.name))
            self._owned[held.name] = held

    async def _seek(self, assignment: Assignment) -> InputReader:
        connection = self._settings.connection
        topics = {partition.topic for partition in assignment.partitions}
        if self._owned and (absent := set(self._settings.input_topics) - topics):
            self._stalls.absent = min(absent)
            await asyncio.to_thread(ensure_topics, connection)
            await asyncio.sleep(0.5)
            raise Reassigned  # the group will be, once it sees the topic again
        self._stalls.absent = None
        bounds = await self._group.bounds(assignment)
        topic_ids = await asyncio.to_thread(topic_ids_of, connection, topics) if self._owned else {}
        for held in self._owned.values():
            held.locate(bounds, topic_ids, set(map(connection.topic, INPUTS)))
        sessions = {name: held.session for name, held in self._owned.items()}
        positions = {
            partition: min(
                s.progress.start[partition.topic][partition.partition] for s in sessions.values()
            )
            for partition in bounds
        }
        self._cursor.offsets = as_offsets(positions)
        self.intake.serve(sessions, assignment.all_grids)
        self._stalls.watch({partition: end for partition, (_, end) in bounds.items()})
        parts = self._cursor, bounds, self._stalls, self._last_read, self.feeds
        reader = InputReader(self._group, assignment, *parts)
        await reader.rewind(bounds)
        return reader

    def _last_read(self, partition: TopicPartition) -> Iterable[RecordChecksum]:
        return filter(None, (held.last_read.get(partition) for held in self._owned.values()))

    def apply(self, records: Iterable[Any]) -> None:
        """As many as fit in a slice of time. The others come again with the next fetch."""
        assert self._reader is not None
        self.intake.apply(records)
        self._reader.backlog.skip_unreadable(self._cursor.offsets)
        last = list(map(RecordChecksum.of, self._reader.backlog.take_last_drained()))
        for held in self._owned.values():
            held.last_read.advance(last)
            held.wants_checkpoint |= self.intake.has_guessed_a_time  # so that the guess is kept
            held.wants_checkpoint |= held.session.findings.take_wish_for_checkpoint()
        self.intake.has_guessed_a_time = False
        self.intake.note_read_until(self._reader.read_until())

    def _ready_to_go_live(self) -> list[Ownership]:
        """A grid does not begin as observable while input may be waiting that it cannot see."""
        offsets, reader = self._cursor.offsets, self._reader
        return [
            held
            for name, held in self._owned.items()
            if not held.session.progress.is_live and reader and held.has_caught_up(offsets)
            if name in self.stalled
            or (reader.verified and self._stalls.has_reached_the_end(offsets))
        ]

    def _publish_live(self) -> None:
        for held in self._owned.values():
            if held.session.progress.is_live:
                held.session.publish_changes()
                held.session.publish_status()
            held.session.flush_counts()

    async def publish(self) -> None:
        self._publish_live()
        if self._ready_to_go_live():
            self._note_stalls()
            for held in self._ready_to_go_live():
                await held.go_live()
                memory.give_back()
        await self._outbox.send()
        for held in self._owned.values():
            held.send_history()
        self.intake.note_published()
        self.watchdog.note_progress()
        if self._failures and self.ready:
            self._failures = 0

    async def checkpoint_if_due(self) -> None:
        """A checkpoint waits for every earlier result. If those are held up, it is put off."""
        interval = self._settings.checkpoint_interval
        due = [held for held in self._owned.values() if held.checkpoint_is_due(interval)]
        if due and time.monotonic() >= self._no_checkpoint_before:
            try:
                for held in due:
                    async with asyncio.timeout(_HELD_UP):
                        await held.checkpoint_if_due(interval)
            except TimeoutError:
                self._no_checkpoint_before = time.monotonic() + 5 * _HELD_UP

    def _note_stalls(self) -> None:
        stall = self._stalls.check(self._cursor.offsets) if self._owned else None
        before, self.stalled = self.stalled, {}
        for name, held in self._owned.items():
            feed = self.federations.get(held.model.settings.federation or "")
            reason = (stall and self.feeds.trouble) or stall or (feed.stall if feed else None)
            held.session.input.set_stalled(reason)
            held.session.input.set_refused_reload(self.refused_reloads.get(name))
            if reason:
                self.stalled[name] = reason
            if reason and reason != before.get(name):
                log.error("%s: INPUT STALLED: %s", name, reason)
            elif name in before and not reason:
                log.info("%s: the input is flowing again", name)

    async def check_for_stalls(self) -> None:
        """The agent publishes the outcome, unless it is the agent that is held up."""
        self._note_stalls()
        if self.stalled and self.watchdog.idle_for > _HELD_UP:
            with suppress(*KAFKA_FAILURES):  # the agent will meet these itself
                async with asyncio.timeout(_HELD_UP):
                    await self._lease.hold()
                    for session in self.current().values():
                        session.tick(time.time_ns() // 1000)
                    self._publish_live()
                    await self._outbox.send()

    def commit_offsets(self) -> None:
        """One worker does it for the group: the owner of the first grid."""
        assignment, offsets = self._lease.assignment, self._cursor.offsets
        if self._reader and assignment and min(assignment.all_grids) in self._owned:
            self._group.commit(
                {tp: offsets[tp.topic][tp.partition] for tp in assignment.partitions}
            )

    async def _recover(self, error: Exception) -> None:
        raise_if_refused(error)
        log.warning("Starting again from the checkpoints: %s", error or type(error).__name__)
        self._owned.clear()
        self._stop_reading()
        self.watchdog.note_progress()
        await self._outbox.reset()
        self._failures += 1
        await asyncio.sleep(min(_LONGEST_PAUSE, self._failures**2 / 2))
        await self.wait_for_broker()
        try:
            await asyncio.to_thread(ensure_topics, self._settings.connection)
        except ServiceError as failure:
            log.warning("%s", failure)

    async def hand_over(self) -> None:
        """After the agent has stopped: send what is waiting, and checkpoint."""
        for name in self.current():
            await self._owned[name].checkpoint_now()
            log.info("%s: checkpointed for the next owner", name)
        self._owned.clear()
