"""Each internal that faust_driver.py or aiokafka_internals.py relies on is still there.

That they are still called shows in every test that runs the service.
"""

import asyncio
import inspect

import faust
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.consumer.group_coordinator import GroupCoordinator
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver

from gridsight_stream.kafka import embedded
from gridsight_stream.kafka.probe import wait_for_broker
from gridsight_stream.kafka.topics import ensure_topics

Thread = driver.AIOKafkaConsumerThread


@pytest.mark.parametrize(
    ("method", "parameters"),
    [
        (Thread._create_consumer, ["loop"]),
        (driver.Consumer._new_consumer_thread, []),
        (driver.Consumer.seek_to_committed, []),
        (driver.Consumer._drain_messages, ["fetcher"]),
        (driver.Consumer.verify_event_path, ["now", "tp"]),
        (driver.Consumer.on_task_error, ["exc"]),
        (driver.Producer._settings_auth, []),
        (driver.Producer._ensure_producer, []),
        (faust.App._new_transport, []),
        (TableManager._update_channels, []),
        (TableManager.wait_until_recovery_completed, []),
        (GroupCoordinator._do_heartbeat, []),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_hook_still_takes_the_same_arguments(method, parameters):
    assert list(inspect.signature(method).parameters)[1:] == parameters


def test_the_producer_takes_further_records_of_a_batch_without_suspending(embedded_pipeline):
    """The outbox relies on this to keep a batch of alerts in one piece."""
    connection = embedded_pipeline.connection
    ensure_topics(connection)

    async def send_two():
        async with AIOKafkaProducer(**connection.async_client_settings()) as producer:
            await producer.send(connection.topic("alerts"), b"1", partition=0)
            with pytest.raises(StopIteration):
                producer.send(connection.topic("alerts"), b"2", partition=0).send(None)

    asyncio.run(send_two())


def test_the_embedded_broker_is_recognised(embedded_pipeline):
    assert asyncio.run(wait_for_broker(embedded_pipeline.connection)) == embedded.CLUSTER_ID
