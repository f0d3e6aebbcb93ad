"""Checkpoints, retention and compaction, on Apache Kafka."""

import json
import signal
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType

from gridsight_stream.kafka.topics import SETTINGS, ensure_topics
from tests.harness import SIX, eventually, gridsight, rtu

pytestmark = pytest.mark.kafka
QUICK = (*SIX, "--session-timeout", "3")


@pytest.fixture
def pipeline(apache_pipeline):
    return apache_pipeline


@pytest.fixture
def admin(pipeline):
    with closing(KafkaAdminClient(**pipeline.connection.client_settings())) as admin:
        yield admin


def expire(admin, last):
    """What retention does: drop the records up to and including `last`."""
    admin.delete_records({TopicPartition(last.topic, last.partition): last.offset + 1})


def test_topics_are_created_with_their_settings(pipeline, admin):
    ensure_topics(pipeline.connection)
    for name, wanted in SETTINGS.items():
        topic = pipeline.connection.topic(name)
        found = admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
        assert {key: entry["value"] for key, entry in found["topic"][topic].items()} == wanted


def test_a_restart_needs_only_the_checkpoint_and_what_follows(pipeline, admin):
    service = pipeline.serve(*QUICK).ready()
    (failure,) = pipeline.send(rtu(1, False, time=2000))
    before = pipeline.report(missing=1)
    assert service.stop() == 0
    expire(admin, failure)
    pipeline.send(rtu(1, True, time=1999))

    service = pipeline.serve(*QUICK).ready()
    after = pipeline.report(until=lambda report: report["seq"] > before["seq"])
    assert (after["islands"], after["complete"]) == (before["islands"], True)
    assert service.metric("events_total") == service.metric("events_total", outcome="late") == 1


def test_a_damaged_or_half_written_checkpoint_is_passed_over(pipeline):
    service = pipeline.serve(*QUICK).ready()
    pipeline.send(rtu(1, False))
    pipeline.report(missing=1)
    service.stop()
    last = pipeline.records("checkpoints")[-1]
    head, piece = last.value.split(b"\n", 1)
    for change, body in (
        ({"number": 3}, piece[:-9] + b"x" * 9),
        ({"number": 4, "pieces": 2}, piece),
    ):
        forged = json.dumps(json.loads(head) | change).encode() + b"\n" + body
        pipeline.send(forged, topic="checkpoints", key=b"six/%d/0" % (change["number"] % 3))
    pipeline.send(b"not a checkpoint", topic="checkpoints", key=b"six/9/9")
    pipeline.send(rtu(5, False))

    service = pipeline.serve(*QUICK).ready()
    pipeline.report(missing=2, complete=True)
    assert "passing over checkpoint 3" in service.log
    assert "passing over checkpoint 4" in service.log
    assert "from checkpoint 2" in service.log


def test_events_lost_to_retention_are_never_passed_over(pipeline, admin):
    pipeline.serve(*QUICK).ready().stop()
    expire(admin, pipeline.send(rtu(1, False))[0])
    service = pipeline.serve(*QUICK).ready()
    pipeline.report(complete=False)
    assert "STATE INCOMPLETE: offsets 0 to 0 of" in service.log
    assert service.metric("state_complete") == 0
    assert "Input was lost" in gridsight("status", "--name", "six", *pipeline.flags).stdout

    service.stop(signal.SIGKILL)
    service = pipeline.serve(*QUICK).ready()
    assert service.metric("state_complete") == 0

    pipeline.send(rtu(1, False), {"type": "resync"})
    pipeline.report(complete=True, missing=1)
    assert [alert["type"] for alert in pipeline.incident_alerts()] == [
        "incomplete",
        "lost",
        "complete",
    ]


def test_events_that_expire_under_a_running_worker_are_noticed(pipeline, admin):
    service = pipeline.serve(*SIX).ready()
    service.process.send_signal(signal.SIGSTOP)
    # The fetch that was already waiting takes the first.
    pipeline.send(rtu(2, True))
    expire(admin, pipeline.send(*[rtu(2, True)] * 50, rtu(1, False))[-1])
    service.process.send_signal(signal.SIGCONT)
    pipeline.report(complete=False)


def test_an_input_topic_that_was_replaced_is_noticed(pipeline, admin):
    service = pipeline.serve(*QUICK).ready()
    pipeline.send(*[rtu(2, True)] * 5, rtu(1, False))
    pipeline.report(missing=1)
    topic = pipeline.connection.topic("measurements")
    admin.delete_topics([topic])
    pipeline.report(complete=False, missing=1)
    assert topic in admin.list_topics()
    pipeline.send({"type": "resync"}, topic="topology")
    pipeline.report(complete=True)

    # While no worker runs, and it has grown past the old offset, so that only its id tells.
    service.stop()
    admin.delete_topics([topic])
    eventually(lambda: topic not in admin.list_topics())
    pipeline.reconnect()
    pipeline.send(rtu(5, False), *[rtu(2, True)] * 20)
    pipeline.serve(*QUICK)
    pipeline.report(complete=False, missing=2)


def test_a_late_reader_rebuilds_the_report_after_compaction(pipeline, admin):
    ensure_topics(pipeline.connection)
    eager = {"segment.ms": "100", "min.cleanable.dirty.ratio": "0", "delete.retention.ms": "0"}
    compacted = ("status", "islands", "restoration", "checkpoints", "owners")
    topics = map(pipeline.connection.topic, compacted)
    admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, t, eager) for t in topics])
    for _ in range(2):
        service = pipeline.serve(*QUICK, "--checkpoint-interval", "0.1").ready()
        for available in (True, False) * 5:
            pipeline.send(rtu(1, available))
            before = pipeline.report(observable=available)
        service.stop()
    eventually(lambda: all(r.offset > 5 for r in pipeline.records("islands")))
    eventually(lambda: all(r.offset > 0 for r in pipeline.records("checkpoints")))
    assert pipeline.report() == before

    pipeline.serve(*QUICK).ready()
    after = pipeline.report(until=lambda report: report["seq"] > before["seq"])
    assert after["islands"] == before["islands"]


def test_compressed_batches_are_read_and_aborted_ones_are_not(pipeline):
    service = pipeline.serve(*QUICK).ready()
    settings, topic = pipeline.connection.client_settings(), pipeline.connection.topic("topology")
    padded = json.dumps(rtu(2, True, padding="x" * 2000)).encode()
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        pipeline.console_producer([padded], "--compression-codec", codec)
    eventually(lambda: service.metric("events_total", outcome="unchanged") == 4)

    with closing(KafkaProducer(**settings, transactional_id=topic)) as producer:
        producer.init_transactions()
        for device, end in ((1, producer.commit_transaction), (5, producer.abort_transaction)):
            producer.begin_transaction()
            producer.send(topic, json.dumps(rtu(device, False)).encode()).get(60)
            end()
    pipeline.report(missing=1)
    eventually(lambda: service.metric("consumer_lag_records") == 0)
    service.stop(signal.SIGKILL)
    assert pipeline.serve(*QUICK).ready().metric("missing_measurements") == 1


def test_a_full_resend_of_200_000_points_fits_in_parts(pipeline):
    service = pipeline.serve(*SIX).ready()
    event = {"type": "measurement", "id": "P3", "quality": "good", "value": -1234.5678}
    part = [event | {"grid": "six", "time": "2026-03-01T10:00:00.120Z"}] * 50_000
    pipeline.send(*[part] * 4, rtu(1, False))
    pipeline.report(missing=1)
    assert service.metric("events_total", type="measurement", outcome="unchanged") == 200_000
