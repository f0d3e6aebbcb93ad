"""Each internal that service/faust_driver.py overrides or calls is still there, and still used."""

import asyncio
import inspect

import faust
import pytest
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.consumer.subscription_state import Assignment, SubscriptionState, TopicPartitionState
from faust.tables import TableManager
from faust.transport import consumer
from faust.transport.drivers import aiokafka as driver

from gridsight_stream.kafka import embedded
from gridsight_stream.kafka.probe import wait_for_broker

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
        (GroupCoordinator._maybe_leave_group, [], GroupCoordinator.close),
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
        (Assignment, ["state_value"]),
        (TopicPartitionState, ["lso", "position"]),
    ],
)
def test_an_attribute_is_still_there(owner, names):
    for name in names:
        assert hasattr(owner, name) or f"self.{name} =" in inspect.getsource(owner)


def test_the_embedded_broker_is_recognised(embedded_pipeline):
    assert asyncio.run(wait_for_broker(embedded_pipeline.connection)) == embedded.CLUSTER_ID
