"""Each internal that faust_driver.py or aiokafka_internals.py relies on is still there."""

import asyncio
import inspect

import faust
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.consumer.subscription_state import SubscriptionState
from faust.tables import TableManager
from faust.transport import consumer
from faust.transport.drivers import aiokafka as driver

from gridsight_stream.kafka import embedded
from gridsight_stream.kafka.probe import wait_for_broker
from gridsight_stream.kafka.topics import ensure_topics

Thread = driver.AIOKafkaConsumerThread


@pytest.mark.parametrize(
    ("method", "parameters", "caller"),
    [
        (Thread._create_consumer, ["loop"], Thread.on_start),
        (driver.Consumer._new_consumer_thread, [], consumer.ThreadDelegateConsumer.__init__),
        (driver.Consumer.seek_to_committed, [], consumer.Consumer.perform_seek),
        (driver.Consumer._drain_messages, ["fetcher"], consumer.Fetcher),
        (driver.Consumer.verify_event_path, ["now", "tp"], consumer.Consumer),
        (driver.Producer._settings_auth, [], driver.Producer._new_producer),
        (faust.App._new_transport, [], faust.App.transport.fget),
        (TableManager._update_channels, [], TableManager.on_start),
        (GroupCoordinator._do_heartbeat, [], GroupCoordinator._heartbeat_routine),
        (PartitionRecords._consumer_record, ["tp", "record"], PartitionRecords._unpack_records),
        (driver.Consumer.on_task_error, ["exc"], faust.App._on_agent_error),
        (TableManager.wait_until_recovery_completed, [], faust.App),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_hook_is_still_called(method, parameters, caller):
    assert list(inspect.signature(method).parameters)[1:] == parameters
    assert f".{method.__name__}(" in inspect.getsource(caller)


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (GroupCoordinator, ["_rejoin_needed_fut", "member_id", "generation", "check_errors"]),
        (SubscriptionState, ["reassignment_in_progress", "fetch_context"]),
        (AIOKafkaConsumer, ["_client", "_coordinator", "_subscription"]),
        (driver.Producer, ["_ensure_producer"]),
    ],
)
def test_an_attribute_is_still_there(owner, names):
    for name in names:
        assert hasattr(owner, name) or f"self.{name} =" in inspect.getsource(owner)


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
