"""Everything that touches the internals of Faust and aiokafka.

Faust keeps the worker in its consumer group and runs the consumer and the producer. Three of its
defaults would lose events or time, so they are replaced here: it seeks to offsets that it committed
on a timer, it hands records on one at a time through queues that a rebalance empties, and it reads
aborted transactions. The worker seeks to its checkpoints' offsets and pulls whole fetches instead.

tests/stream/test_faust_driver.py fails if any of these internals changes.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Collection, Coroutine, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import aiokafka
import faust
import uvloop
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver

from gridsight_stream.kafka.topics import INPUTS
from gridsight_stream.service.assignor import GridAssignor
from gridsight_stream.settings.service import ServiceSettings

T = TypeVar("T")

REQUEST_TIMEOUT = 20
FETCH_WAIT = 0.1
_LEASE_SHARE = 0.8
"""Of the session timeout. The rest allows for clocks that run at different rates."""


def _uptime() -> float:
    """Unlike `time.monotonic`, this runs on while the machine is suspended."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


@dataclass(frozen=True, eq=False)
class Assignment:
    member: str
    generation: int
    tenures: Mapping[str, object]
    """For each of our grids, a token that stays the same while nobody else can have owned it."""
    all_grids: frozenset[str]
    partitions: frozenset[TopicPartition]


class Fetch(NamedTuple):
    records: dict[TopicPartition, list[Any]]
    positions: dict[TopicPartition, int]
    ends: dict[TopicPartition, int | None]


class Reassigned(KafkaError):  # type: ignore[misc]
    """The group has moved on from the assignment that the caller holds."""


class Membership:
    """The worker's view of the consumer, which lives on a thread of Faust's."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        self.instance_id: str | None = None
        self._consumer: Any = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self.assignment: Assignment | None = None
        self._confirmed: tuple[Assignment | None, float] = None, -float("inf")

    def create_consumer(self, loop: asyncio.AbstractEventLoop) -> Any:
        settings, session_ms = self._settings, round(self._settings.session_timeout * 1000)
        assignor = GridAssignor([grid.name for grid in settings.grids], self._on_assigned)
        self._loop = loop
        self._consumer = aiokafka.AIOKafkaConsumer(
            **settings.connection.async_client_settings(),
            group_id=settings.connection.prefix,
            group_instance_id=self.instance_id,
            partition_assignment_strategy=[assignor],
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=round(FETCH_WAIT * 1000),
            fetch_max_bytes=8 * 2**20,
            max_poll_records=8000,
            session_timeout_ms=session_ms,
            rebalance_timeout_ms=session_ms,
            heartbeat_interval_ms=min(500, session_ms // 4),
            request_timeout_ms=session_ms + REQUEST_TIMEOUT * 1000,
            metadata_max_age_ms=5000,  # how soon a new input partition is noticed
        )
        return self._consumer

    def _on_assigned(self, grids: list[str], all_grids: list[str]) -> int:
        coordinator, last = self._consumer._coordinator, self.assignment
        member, generation = coordinator.member_id, int(coordinator.generation)
        unbroken = last and (last.member, last.generation + 1) == (member, generation)
        kept = last.tenures if last and unbroken else {}
        self.assignment = Assignment(
            member,
            generation,
            {grid: kept.get(grid) or object() for grid in grids},
            frozenset(all_grids),
            frozenset(self._consumer.assignment()),
        )
        return generation

    async def _on_thread(self, work: Coroutine[Any, Any, T]) -> T:
        assert self._loop is not None
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))

    def _require(self, assignment: Assignment) -> None:
        if (
            self.assignment is not assignment
            or self._consumer._subscription.reassignment_in_progress
        ):
            raise Reassigned

    def lease_left(self, assignment: Assignment | None) -> float:
        """The share of our lease that remains. Until it is 0, Kafka gives our grids to no other."""
        confirmed, at = self._confirmed
        if assignment is None or confirmed is not assignment:
            return 0
        return max(0.0, 1 - (_uptime() - at) / (self._settings.session_timeout * _LEASE_SHARE))

    async def confirm(self, assignment: Assignment) -> bool:
        """Ask Kafka whether the assignment still stands, and renew the lease if so."""

        async def heartbeat() -> bool:
            coordinator = self._consumer._coordinator
            self._require(assignment)
            alive = await coordinator._do_heartbeat()
            self._require(assignment)
            return bool(alive and not coordinator._rejoin_needed_fut.done())

        asked_at = _uptime()
        try:
            confirmed = await asyncio.wait_for(
                self._on_thread(heartbeat()), self._settings.session_timeout
            )
        except (Reassigned, TimeoutError):
            return False
        if confirmed:
            self._confirmed = assignment, asked_at
        return confirmed

    async def check(self) -> None:
        """Raise what keeps us out of the group, if anything does."""

        async def check_errors() -> None:
            with self._consumer._subscription.fetch_context():  # or it leaves the group as idle
                self._consumer._coordinator.check_errors()

        if self._consumer is not None and self._consumer._coordinator is not None:
            await self._on_thread(check_errors())

    async def bounds(self, assignment: Assignment) -> dict[TopicPartition, tuple[int, int]]:
        """Each partition's first offset, and the end of its committed records."""

        async def ask() -> dict[TopicPartition, tuple[int, int]]:
            partitions = list(assignment.partitions)
            first, end = await asyncio.gather(
                self._consumer.beginning_offsets(partitions), self._consumer.end_offsets(partitions)
            )
            return {partition: (first[partition], end[partition]) for partition in partitions}

        return await self._on_thread(ask()) if assignment.partitions else {}

    async def end_of(self, topic: str) -> int:
        """The next offset of an output topic."""
        partition = TopicPartition(topic, 0)
        return int((await self._on_thread(self._consumer.end_offsets([partition])))[partition])

    async def seek(self, assignment: Assignment, offsets: Mapping[TopicPartition, int]) -> None:
        async def seek() -> None:
            self._require(assignment)
            for partition, offset in offsets.items():
                self._consumer.seek(partition, offset)

        await self._on_thread(seek())

    async def fetch(
        self, assignment: Assignment, paused: Collection[TopicPartition], wait: float
    ) -> Fetch:
        """What has arrived, after `wait` seconds if nothing has."""

        async def fetch() -> Fetch:
            consumer = self._consumer
            self._require(assignment)
            if was_paused := consumer.paused():
                consumer.resume(*was_paused.difference(paused))
            consumer.pause(*paused)
            try:
                async with asyncio.timeout(10 * FETCH_WAIT):  # a rebalance would block it
                    records = await consumer.getmany(timeout_ms=wait * 1000)
            except TimeoutError:
                records = {}
            finally:
                self._require(assignment)
            state_of = consumer._subscription.subscription.assignment.state_value
            states = {partition: state_of(partition) for partition in assignment.partitions}
            return Fetch(
                records,
                {partition: state.position for partition, state in states.items()},
                {partition: state.lso for partition, state in states.items()},
            )

        return await self._on_thread(fetch())

    def commit(self, offsets: Mapping[TopicPartition, int]) -> None:
        """For Kafka's lag tools only. Gridsight never reads these, so a failure is harmless."""
        assert self._loop is not None
        asyncio.run_coroutine_threadsafe(self._consumer.commit(dict(offsets)), self._loop)

    async def leave(self) -> None:
        """Tell the group, so that another worker takes over at once."""
        if self._consumer is not None and self._consumer._coordinator is not None:
            await self._on_thread(self._consumer._coordinator.close())


Send = Callable[[str, bytes, bytes | None], Coroutine[Any, Any, Any]]
"""Takes a topic, key and value, and returns a future of the broker's acknowledgement."""


def create_app(settings: ServiceSettings, membership: Membership, data: str) -> tuple[Any, Send]:
    class ConsumerThread(driver.AIOKafkaConsumerThread):
        def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> Any:
            return membership.create_consumer(loop)

    class Consumer(driver.Consumer):
        def _new_consumer_thread(self) -> ConsumerThread:
            return ConsumerThread(
                self, loop=self.loop, thread_loop=uvloop.new_event_loop(), beacon=self.beacon
            )

        async def seek_to_committed(self) -> Mapping[Any, int]:
            return {}

        async def _drain_messages(self, fetcher: Any) -> None:
            await fetcher.wait_until_stopped()

        def verify_event_path(self, now: float, tp: Any) -> None:
            """Faust's check is of its own queues, which stay empty."""

    class Producer(driver.Producer):
        def _settings_auth(self) -> Mapping[str, Any]:
            return settings.connection.async_client_settings()

    class Tables(TableManager):
        async def on_start(self) -> None:
            """Faust's, less the second that it waits for tables. There are none."""
            await self._update_channels()
            await self.recovery.start()

    class Transport(driver.Transport):
        pass

    Transport.Consumer, Transport.Producer = Consumer, Producer

    class App(faust.App):
        def _new_transport(self) -> Any:
            return Transport(self.conf.broker_consumer, self)

    connection = settings.connection
    app = App(
        connection.prefix,
        broker=[f"kafka://{server}" for server in connection.servers],
        broker_client_id="gridsight",
        datadir=data,
        loop=asyncio.get_running_loop(),
        TableManager=Tables,
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_wait_empty=False,
        stream_recovery_delay=0,
        producer_acks=-1,
        producer_linger=0,
        producer_max_batch_size=2**19,
        producer_request_timeout=REQUEST_TIMEOUT,
    )
    app.topics.add(app.topic(*map(connection.topic, INPUTS), value_serializer="raw"))

    def send(topic: str, key: bytes, value: bytes | None) -> Coroutine[Any, Any, Any]:
        return app.producer.send(topic, key, value, 0, None, None)

    return app, send
