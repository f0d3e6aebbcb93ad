"""The worker's one loop: keep up with the group, fetch, apply, publish, checkpoint.

Whatever goes wrong with Kafka has one cure: forget the grids and take them over again.
"""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Mapping
from functools import partial

from aiokafka import TopicPartition, errors
from faust.exceptions import ProducerSendError

from gridsight_schemas.errors import InputError
from gridsight_stream.checkpoints.history import read_histories
from gridsight_stream.errors import ServiceError
from gridsight_stream.federation.feed import FederationFeed
from gridsight_stream.kafka.probe import wait_for_broker
from gridsight_stream.kafka.topics import INPUTS, ensure_topics, input_topic_ids, is_forbidden
from gridsight_stream.pipeline.counters import GridCounters
from gridsight_stream.pipeline.offsets import Cursor
from gridsight_stream.service.backlog import Backlog
from gridsight_stream.service.faust_driver import (
    FETCH_WAIT,
    Assignment,
    Membership,
    Reassigned,
    Send,
)
from gridsight_stream.service.intake import Intake
from gridsight_stream.service.outbox import Outbox
from gridsight_stream.service.ownership import Ownership, as_offsets
from gridsight_stream.session import GridSession
from gridsight_stream.settings.grid import Model
from gridsight_stream.settings.service import ServiceSettings

log = logging.getLogger("gridsight")

KAFKA_FAILURES = (errors.KafkaError, ProducerSendError, ServiceError, TimeoutError)

_RENEW_BELOW = 0.7
"""Of the lease."""
_COMMIT_EVERY = 5
_OUT_OF_TOUCH = 5
_LONGEST_PAUSE = 15
_WAIT_IN_A_FEDERATION = 0.01
"""Seconds for input, before the other areas' summaries get their turn."""


class LeaseLost(ServiceError):
    """Kafka may have given our grids to another worker."""


class Worker:
    def __init__(
        self, settings: ServiceSettings, models: dict[str, Model], group: Membership, send: Send
    ) -> None:
        self._settings, self._group = settings, group
        self.models = models
        """Replace an entry, and the grid is taken over again with the new one."""
        self.counters = {name: GridCounters() for name in models}
        topics = {grid.federation for grid in settings.grids if grid.federation}
        self.feeds = {topic: FederationFeed(settings.connection, topic) for topic in topics}
        self._cursor = Cursor()
        self._outbox = Outbox(settings.connection, send, self._hold_lease)
        self.intake = Intake(self._cursor, self._outbox)
        self._owned: dict[str, Ownership] = {}
        self._assignment: Assignment | None = None
        """The one that `_owned` follows."""
        self._backlog: Backlog | None = None
        """None when the consumer must seek."""
        self._committed_at = 0.0
        self._failures = 0

    def current(self) -> dict[str, GridSession]:
        """The grids that this worker can answer for right now."""
        if not self._group.lease_left(self._assignment):
            return {}
        return {name: held.session for name, held in self._owned.items() if held.session.caught_up}

    def holds(self, session: GridSession) -> bool:
        held = self._owned.get(session.live.name)
        return held is not None and held.session is session

    @property
    def ready(self) -> bool:
        assignment = self._assignment
        if assignment is None or not self._group.lease_left(assignment):
            return False
        return self.current().keys() == assignment.tenures.keys()

    def lag(self) -> Mapping[str, int]:
        idle = dict.fromkeys(map(self._settings.connection.topic, INPUTS), 0)
        return idle | (self._backlog.lag(self._cursor.offsets) if self._backlog else {})

    async def run(self) -> None:
        while True:
            try:
                await self._turn()
                if self._failures and self.ready:
                    self._failures = 0
            except (Reassigned, errors.OffsetOutOfRangeError):
                self._stop_reading()
                await asyncio.sleep(0.05)
            except KAFKA_FAILURES as error:
                await self._recover(error)

    async def _turn(self) -> None:
        await self._outbox.send()
        assignment = await self._confirmed_assignment()
        await self._release_outdated()
        if self._backlog is None or self._owned.keys() != assignment.tenures.keys():
            self._stop_reading()
            await self._take_over(assignment)
            self._backlog = await self._seek(assignment)
        await self._apply(assignment, self._backlog)
        await self._publish()
        await self._save(assignment)

    async def _confirmed_assignment(self) -> Assignment:
        since, said = time.monotonic(), False
        while True:
            assignment = self._group.assignment
            if assignment is not None and assignment is not self._assignment:
                self._follow(assignment)
            if assignment is not None and (
                self._group.lease_left(assignment) > _RENEW_BELOW
                or await self._group.confirm(assignment)
            ):
                return assignment
            await self._group.check()
            if time.monotonic() - since > _OUT_OF_TOUCH:
                if not said:
                    log.warning("Waiting for the consumer group; nothing is published meanwhile")
                await wait_for_broker(self._settings.connection)
                since, said = time.monotonic(), True
            await asyncio.sleep(0.02)

    def _follow(self, assignment: Assignment) -> None:
        self._stop_reading()
        for name, held in list(self._owned.items()):
            if assignment.tenures.get(name) is not held.tenure:
                log.info("%s: no longer owned here", name)
                del self._owned[name]
        if not assignment.tenures:
            log.info("Standing by: other workers own all the grids")
        self._assignment = assignment

    async def _hold_lease(self) -> None:
        assignment = self._assignment
        if not self._group.lease_left(assignment) and not (
            assignment and await self._group.confirm(assignment)
        ):
            raise LeaseLost("Kafka has not confirmed in time that the grids are still ours")

    def _stop_reading(self) -> None:
        if self._backlog is not None:
            for held in self._owned.values():
                held.session.start = held.session.offsets
        self._backlog, self._cursor.offsets = None, {}

    async def _release_outdated(self) -> None:
        for name, held in list(self._owned.items()):
            if held.model is not self.models[name] or held.session.publisher.nearly_out_of_numbers:
                if held.session.caught_up:
                    await held.checkpoint_now()
                await self._outbox.flush()
                del self._owned[name]

    async def _take_over(self, assignment: Assignment) -> None:
        names = [name for name in assignment.tenures if name not in self._owned]
        if not names:
            return
        histories = await asyncio.to_thread(read_histories, self._settings.connection, names)
        alerts_end = partial(self._group.end_of, self._settings.connection.topic("alerts"))
        taken = [
            Ownership(
                self.models[name],
                histories[name],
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
            history = histories[held.name]
            feed = self.feeds.get(held.model.settings.federation or "")
            if feed:
                await feed.caught_up.wait()
            parts = self._cursor, self.counters[held.name], feed.neighbours if feed else None
            await asyncio.to_thread(held.load, history, *parts)
            self._owned[held.name] = held

    async def _seek(self, assignment: Assignment) -> Backlog:
        connection = self._settings.connection
        if self._owned and len({partition.topic for partition in assignment.partitions}) < len(
            INPUTS
        ):
            await asyncio.to_thread(ensure_topics, connection)
            await asyncio.sleep(0.5)
            raise Reassigned  # the group will be, once it sees the topic again
        bounds = await self._group.bounds(assignment)
        topic_ids = await asyncio.to_thread(input_topic_ids, connection) if self._owned else {}
        for held in self._owned.values():
            held.locate(bounds, topic_ids)
        sessions = {name: held.session for name, held in self._owned.items()}
        positions = {
            partition: min(s.start[partition.topic][partition.partition] for s in sessions.values())
            for partition in bounds
        }
        await self._group.seek(assignment, positions)
        self._cursor.offsets = as_offsets(positions)
        self.intake.serve(sessions, assignment.all_grids)
        return Backlog(positions, {partition: end for partition, (_, end) in bounds.items()})

    async def _apply(self, assignment: Assignment, backlog: Backlog) -> None:
        offsets = self._cursor.offsets
        about_to_go_live = any(
            not held.session.caught_up and held.has_caught_up(offsets)
            for held in self._owned.values()
        )
        if backlog.ready or about_to_go_live:
            await asyncio.sleep(0)
        else:
            wait = _WAIT_IN_A_FEDERATION if self.feeds else FETCH_WAIT
            backlog.add(await self._group.fetch(assignment, backlog.full, wait))
        self.intake.apply(backlog.drain())
        backlog.skip_unreadable(offsets)

    async def _publish(self) -> None:
        for held in self._owned.values():
            if held.session.caught_up:
                held.session.publish_changes()
                held.session.publish_status()
            held.session.flush_counts()
        for held in self._owned.values():
            if not held.session.caught_up and held.has_caught_up(self._cursor.offsets):
                await held.go_live()
        await self._outbox.send()
        self.intake.note_published()

    async def _save(self, assignment: Assignment) -> None:
        for held in self._owned.values():
            if held.session.caught_up:
                await held.checkpoint_if_due(self._settings.checkpoint_interval)
        await self._outbox.send()
        due = time.monotonic() - self._committed_at > _COMMIT_EVERY
        if due and min(assignment.all_grids) in self._owned:
            self._committed_at, offsets = time.monotonic(), self._cursor.offsets
            self._group.commit(
                {
                    TopicPartition(topic, number): offset
                    for topic in offsets
                    for number, offset in enumerate(offsets[topic])
                }
            )

    async def _recover(self, error: Exception) -> None:
        if is_forbidden(error):
            raise InputError(f"the broker's ACLs do not allow this worker's work: {error}")
        if isinstance(error, errors.InvalidSessionTimeoutError):
            raise InputError("--session-timeout is outside the range that the broker allows")
        if isinstance(error, errors.InconsistentGroupProtocolError):
            raise InputError("another program uses this consumer group; choose another --prefix")
        log.warning("Starting again from the checkpoints: %s", error or type(error).__name__)
        self._owned.clear()
        self._stop_reading()
        await self._outbox.reset()
        self._failures += 1
        await asyncio.sleep(min(_LONGEST_PAUSE, self._failures**2 / 2))
        await wait_for_broker(self._settings.connection)
        try:
            await asyncio.to_thread(ensure_topics, self._settings.connection)
        except ServiceError as failure:
            log.warning("%s", failure)

    async def hand_over(self) -> None:
        """After `run` was cancelled: send what is waiting, and checkpoint."""
        for name in self.current():
            await self._owned[name].checkpoint_now()
            log.info("%s: checkpointed for the next owner", name)
        self._owned.clear()
