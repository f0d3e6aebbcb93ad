"""A Faust app, with each piece of Faust's that would lose events or time replaced.

This is all that touches Faust's internals. tests/stream/test_faust_driver.py fails if they change.
"""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import TYPE_CHECKING, Any

import faust
import uvloop
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver
from mode import CrashingSupervisor

from gridsight_stream.kafka.probe import bootstrap_if_lost
from gridsight_stream.service.membership import REQUEST_TIMEOUT, Membership
from gridsight_stream.service.outbox import BATCH_BYTES
from gridsight_stream.settings.service import ServiceSettings

Job = Callable[[], Awaitable[None]]


class FetchChannel(faust.Channel[Any]):
    """Asks for the next fetch when the agent is ready for it.

    A Faust topic hands records on one at a time, through a queue that a rebalance empties.
    """

    def __init__(self, app: App, next_fetch: Callable[[], Awaitable[Any]]) -> None:
        super().__init__(app, is_iterator=True)
        self._next_fetch = next_fetch

    def clone(self, **_: Any) -> FetchChannel:
        return self

    async def __anext__(self) -> Any:
        return await self._next_fetch()


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    app: App

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> Any:
        """Faust's reads aborted transactions, and shares out partitions instead of grids."""
        return self.app.group.create_consumer(loop)


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(
            self, loop=self.loop, thread_loop=uvloop.new_event_loop(), beacon=self.beacon
        )

    async def seek_to_committed(self) -> Mapping[Any, int]:
        """Committed offsets say nothing of the state. The worker seeks to its checkpoints'."""
        return {}

    async def _drain_messages(self, fetcher: Any) -> None:
        """`FetchChannel` does the fetching."""
        await fetcher.wait_until_stopped()

    def verify_event_path(self, now: float, tp: Any) -> None:
        """Faust's check is of its own queues, which stay empty."""

    async def on_task_error(self, exc: BaseException) -> None:
        """Faust would restart a failed agent, on a state that can no longer be trusted."""
        await self.app.crash(exc)


class _Producer(driver.Producer):
    app: App

    def _settings_auth(self) -> Mapping[str, Any]:
        return self.app.connection.async_client_settings(REQUEST_TIMEOUT)

    async def flush(self) -> None:
        """A rebalance must not wait for a topic that is down. The outbox tracks each record."""

    async def bootstrap_if_lost(self) -> None:
        await bootstrap_if_lost(self._ensure_producer().client)


class _Tables(TableManager):
    """There are none, so nothing waits for them."""

    async def on_start(self) -> None:
        await self._update_channels()
        await self.recovery.start()

    async def wait_until_recovery_completed(self) -> bool:
        return False


class _Transport(driver.Transport):
    Consumer, Producer = _Consumer, _Producer


class App(faust.App):
    """Faust insists on a folder, `data`, which stays empty."""

    producer: _Producer
    if TYPE_CHECKING:  # Faust leaves these decorators untyped
        task: Callable[[Job], Job]
        timer: Callable[[float], Callable[[Job], Job]]

    def __init__(self, settings: ServiceSettings, data: str) -> None:
        self.connection, self.group = settings.connection, Membership(settings)
        super().__init__(
            self.connection.prefix,
            broker=[f"kafka://{server}" for server in self.connection.servers],
            datadir=data,
            loop=asyncio.get_running_loop(),
            TableManager=_Tables,
            agent_supervisor=CrashingSupervisor,
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_wait_empty=False,
            stream_recovery_delay=0,
            producer_acks=-1,
            producer_linger=0,
            producer_max_batch_size=BATCH_BYTES,
        )
        self.topics.add(self.topic(*settings.input_topics, value_serializer="raw"))

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self)

    def produce(self, topic: str, key: bytes, value: bytes | None) -> Awaitable[Any]:
        """Every output goes to partition 0."""
        return self.producer.send(topic, key, value, 0, None, None)
