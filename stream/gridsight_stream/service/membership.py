"""The worker's view of the consumer, which lives on a thread of Faust's."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Collection, Coroutine, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import aiokafka
from aiokafka import TopicPartition, errors

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.kafka import aiokafka_internals as internals
from gridsight_stream.kafka.probe import bootstrap_if_lost
from gridsight_stream.kafka.topics import is_forbidden
from gridsight_stream.service.assignor import GridAssignor
from gridsight_stream.settings.service import ServiceSettings

T = TypeVar("T")

REQUEST_TIMEOUT = 20
FETCH_WAIT = 0.1
_LEASE_SHARE = 0.8
"""Of the session timeout. The rest allows for clocks that run at different rates."""
_FETCH_BYTES = 8 * 2**20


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


class Answer(NamedTuple):
    """What a partition's leader has sent since the last fetch."""

    records: list[Any]
    position: int
    """The next offset to be fetched."""
    stable_end: int
    """The last stable offset. An open transaction holds it back."""
    end: int
    """The high watermark."""
    leader: int | None
    asked_at: int = 0
    """The answer is no older than this, when the one before it came. It may have lain unread."""


Fetch = dict[TopicPartition, Answer]


class Reassigned(errors.KafkaError):  # type: ignore[misc]
    """The group has moved on from the assignment that the caller holds."""


def raise_if_refused(error: Exception) -> None:
    """For the failures that trying again cannot cure."""
    if is_forbidden(error):
        raise InputError(f"the broker's ACLs do not allow this worker's work: {error}")
    if isinstance(error, errors.InvalidSessionTimeoutError):
        raise InputError("--session-timeout is outside the range that the broker allows")
    if isinstance(error, errors.InconsistentGroupProtocolError):
        raise InputError("another program uses this consumer group; choose another --prefix")


class Membership:
    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        self.instance_id: str | None = None
        self.partition_count = 1
        """Of the input topics. Set both before the consumer is created."""
        self._consumer: Any = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self.assignment: Assignment | None = None
        self._confirmed: tuple[Assignment | None, float] = None, -float("inf")
        self._answered_at: dict[TopicPartition, int] = {}

    def create_consumer(self, loop: asyncio.AbstractEventLoop) -> Any:
        settings, session_ms = self._settings, round(self._settings.session_timeout * 1000)
        assignor = GridAssignor([grid.name for grid in settings.grids], self._on_assigned)
        # A catch-up holds a fetch of every partition at once. A larger batch still arrives whole.
        share = max(2**14, min(2**21, _FETCH_BYTES // max(1, self.partition_count)))
        common = settings.connection.async_client_settings(REQUEST_TIMEOUT)
        common["request_timeout_ms"] += session_ms  # joining the group can take that long
        # It decides how soon a new input partition is noticed.
        common["metadata_max_age_ms"] = min(5000, common["metadata_max_age_ms"])
        self._loop = loop
        self._consumer = aiokafka.AIOKafkaConsumer(
            **common,
            group_id=settings.connection.prefix,
            group_instance_id=self.instance_id,
            partition_assignment_strategy=[assignor],
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=round(FETCH_WAIT * 1000),
            fetch_max_bytes=_FETCH_BYTES,
            max_partition_fetch_bytes=share,
            max_poll_records=8000,
            session_timeout_ms=session_ms,
            rebalance_timeout_ms=session_ms,
            heartbeat_interval_ms=min(500, session_ms // 4),
        )
        return self._consumer

    def _on_assigned(self, grids: list[str], all_grids: list[str]) -> int:
        member, generation = internals.member_and_generation(self._consumer)
        last = self.assignment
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
        if self.assignment is not assignment or internals.is_rebalancing(self._consumer):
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
            self._require(assignment)
            alive = await internals.heartbeat(self._consumer)
            self._require(assignment)
            return alive

        asked_at = _uptime()
        try:
            async with asyncio.timeout(self._settings.session_timeout):
                confirmed = await self._on_thread(heartbeat())
        except (Reassigned, TimeoutError):
            return False
        if confirmed:
            self._confirmed = assignment, asked_at
        return confirmed

    async def check(self) -> None:
        """Raise what keeps us out of the group, if anything does."""

        async def check() -> None:
            internals.raise_group_errors(self._consumer)

        if self._consumer is not None:
            await self._on_thread(check())

    async def bootstrap_if_lost(self) -> None:
        await self._on_thread(bootstrap_if_lost(internals.client_of(self._consumer)))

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
                self._answered_at[partition] = self._consumer.last_poll_timestamp(partition)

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
            answers = await self._answers(assignment, records)
            # aiokafka would ask again at once, and its answer would be a batch old when it is read.
            if records and all(one.position >= one.stable_end for one in answers.values()):
                consumer.pause(*assignment.partitions)
            return answers

        return await self._on_thread(fetch())

    async def _answers(
        self, assignment: Assignment, records: Mapping[TopicPartition, list[Any]]
    ) -> Fetch:
        """aiokafka only logs a failed fetch, so a partition with no answer here may be cut off."""
        consumer, cluster, fetch = self._consumer, internals.client_of(self._consumer).cluster, {}
        for partition in assignment.partitions:
            at = consumer.last_poll_timestamp(partition)
            if partition in records or at != self._answered_at[partition]:
                before, self._answered_at[partition] = self._answered_at[partition], at
                fetch[partition] = Answer(
                    records.get(partition, []),
                    await consumer.position(partition),
                    consumer.last_stable_offset(partition) or 0,
                    consumer.highwater(partition),
                    cluster.leader_for_partition(partition),
                    (before or 0) * 1000,
                )
        return fetch

    def commit(self, offsets: Mapping[TopicPartition, int]) -> None:
        """For Kafka's lag tools only. Gridsight never reads these, so a failure is harmless."""
        assert self._loop is not None
        commit = asyncio.wait_for(self._consumer.commit(dict(offsets)), REQUEST_TIMEOUT)
        asyncio.run_coroutine_threadsafe(commit, self._loop)

    async def leave(self) -> None:
        """Tell the group, so that another worker takes over at once."""
        if self._consumer is not None:
            await self._on_thread(self._consumer.stop())
