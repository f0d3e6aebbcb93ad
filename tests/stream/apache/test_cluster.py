"""Faults of a three-broker cluster. GRIDSIGHT_SLOW=1 runs the slow ones too."""

import json
import signal
import time
from contextlib import closing

import pytest
from kafka import KafkaProducer

from gridsight_stream.kafka.topics import INPUTS
from gridsight_stream.runtime.children import child
from tests.harness import GRIDSIGHT, SIX, eventually, gridsight, rtu
from tests.stream.apache.test_faults import Load, check_the_outputs, model
from tests.stream.apache.three_brokers import slow, three_brokers

pytestmark = [pytest.mark.kafka, pytest.mark.timeout(400)]


@pytest.fixture(scope="module")
def _cluster(tmp_path_factory):
    with three_brokers(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def cluster(_cluster):
    _cluster.wait_until_whole()
    yield _cluster
    _cluster.heal()


def incident_alerts(pipeline):
    by_seq = {alert["seq"]: alert["type"] for alert in pipeline.incident_alerts()}
    return [kind for kind in by_seq.values() if kind in ("lost", "restored")]


def assert_stalls(pipeline, service, since, cause):
    pipeline.report(complete=False, verdict="unconfirmed")
    assert time.monotonic() - since < 30
    assert service.metric("state_complete") == 0
    assert service.metric("doubts", kind="input_stalled") == 1
    code, text = service.get("/readyz")
    assert code == 503 and cause in text
    assert "INPUT STALLED" in service.log
    assert service.get("/healthz")[0] == 200


@pytest.mark.parametrize("cut", ["drop_packets", pytest.param("reset_connections", marks=slow)])
def test_the_worker_alone_loses_its_path_to_a_leader(cluster, cut):
    coordinator, victim, other = cluster.roles()
    usual, behind_it = (coordinator, victim, other), (victim, coordinator, other)
    pipeline = cluster.place(cluster.pipeline(), usual, measurements=behind_it)
    area = cluster.place(cluster.pipeline(), usual, federation=behind_it)
    service = pipeline.serve(*SIX, "--checkpoint-interval", "0.2")
    neighbour = area.serve(*SIX, "--federation", area.connection.topic("federation"))
    service.ready(), neighbour.ready()

    getattr(cluster.proxies[victim], cut)()
    since = time.monotonic()
    pipeline.send(rtu(1, False))
    time.sleep(1)
    pipeline.send(rtu(2, True), topic="topology")  # a checkpoint falls due
    assert_stalls(pipeline, service, since, "no answer from the leader of")
    assert_stalls(area, neighbour, since, "cannot read the other areas' summaries")

    cluster.proxies[victim].restore()
    pipeline.report(complete=True, missing=1)
    area.report(complete=True)
    service.ready(), neighbour.ready()


def test_an_open_transaction_hides_a_failure(cluster):
    pipeline = cluster.pipeline()
    service = pipeline.serve(*SIX).ready()
    topic, settings = (
        pipeline.connection.topic("measurements"),
        pipeline.connection.client_settings(),
    )
    options = {"transactional_id": topic, "transaction_timeout_ms": 300_000}
    with closing(KafkaProducer(**settings, **options)) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(topic, json.dumps(rtu(5, False)).encode()).get(60)
        since = time.monotonic()
        pipeline.send(rtu(1, False))
        assert_stalls(pipeline, service, since, "open transaction")
        assert service.metric("consumer_lag_records") == 2

        # The next owner does not begin as green either.
        service.stop()
        before = pipeline.read("status")
        pipeline.serve(*SIX)
        pipeline.report(until=lambda report: report["seq"] > before[-1]["seq"])
        assert not any(status["complete"] for status in pipeline.read("status")[len(before) :])
        producer.abort_transaction()
    pipeline.report(complete=True, missing=1)


@slow
def test_a_worker_that_falls_far_behind_says_so(cluster):
    coordinator, victim, other = cluster.roles()
    usual, behind_it = (coordinator, victim, other), (victim, coordinator, other)
    pipeline = cluster.place(cluster.pipeline(), usual, measurements=behind_it)
    service = pipeline.serve(*SIX).ready()
    cluster.proxies[victim].bytes_per_second = 2**19
    pipeline.send(*[rtu(2, True, padding="x" * 2**16)] * 400, rtu(1, False))
    assert_stalls(pipeline, service, time.monotonic(), "behind its input")
    assert service.metric("consumer_lag_records") > 0
    cluster.proxies[victim].restore()
    pipeline.report(complete=True, missing=1)


def test_a_compacted_topic_that_is_deleted_is_mended_and_filled_again(cluster):
    pipeline = cluster.pipeline()
    service = pipeline.serve(*SIX).ready()
    pipeline.send(rtu(1, False))
    before = pipeline.report(missing=1)
    topics = [pipeline.connection.topic(name) for name in ("islands", "checkpoints")]
    with cluster.admin() as admin:
        admin.delete_topics(topics)
    # The worker's producer asks after them, and so the broker creates them with its defaults.
    eventually(lambda: service.log.count("caught up") == 2)
    assert [cluster.settings(topic)["cleanup.policy"] for topic in topics] == ["compact"] * 2
    assert all(f"ERROR The topic {topic} was deleted" in service.log for topic in topics)
    assert pipeline.report(complete=True)["islands"] == before["islands"]
    assert pipeline.records("checkpoints")


def test_a_policy_that_refuses_our_settings_gets_what_it_allows(cluster):
    pipeline = cluster.pipeline("managed")
    service = pipeline.serve(*SIX).ready()
    pipeline.send(rtu(1, False))
    pipeline.report(missing=1)
    found = {
        name: cluster.settings(pipeline.connection.topic(name)) for name in ("status", *INPUTS)
    }
    assert found["status"] == {"cleanup.policy": "compact", "segment.ms": "86400000"}
    assert found["topology"] == {"cleanup.policy": "delete", "max.message.bytes": "8388608"}
    assert "policy refuses segment.bytes=16777216, min.cleanable.dirty.ratio=0.2" in service.log

    for command in (("serve", *SIX, "--http", "127.0.0.1:0"), ("send", "-")):
        refused = gridsight(*command, *cluster.pipeline("closed").flags, input="")
        assert refused.returncode == 2 and "ask the platform team" in refused.stderr


def test_alerts_keep_their_order_while_their_topic_is_short_of_replicas(cluster):
    coordinator, victim, other = cluster.roles()
    pipeline = cluster.place(cluster.pipeline(), (coordinator, other), alerts=(other, victim))
    service = pipeline.serve(*SIX, "--checkpoint-interval", "1").ready()
    cluster.brokers[victim].stop()
    since = time.monotonic()
    pipeline.send(rtu(1, False))
    pipeline.report(missing=1)
    time.sleep(max(0, since + 10 - time.monotonic()))
    pipeline.send(rtu(1, True))
    pipeline.report(missing=0)
    assert time.monotonic() - since < 20, "the status must not wait for the alerts"
    eventually(lambda: "Alerts are held up" in service.log)
    cluster.start(victim)
    eventually(lambda: "restored" in incident_alerts(pipeline))
    assert incident_alerts(pipeline) == ["lost", "restored"]


def test_an_unclean_election_cuts_the_input_and_it_grows_past_the_old_offset(cluster):
    """One worker is stopped meanwhile, and another is frozen and keeps its grid."""
    coordinator, leader, follower = cluster.roles()
    unsafe = {"min.insync.replicas": "1", "unclean.leader.election.enable": "true"}
    usual, both = (coordinator, leader, follower), [cluster.pipeline(), cluster.pipeline()]
    for pipeline in both:
        cluster.place(pipeline, usual, unsafe, measurements=(leader, follower))
    stopped, frozen = (pipeline.serve(*SIX, "--session-timeout", "200") for pipeline in both)
    stopped.ready(), frozen.ready()
    assert "unclean.leader.election.enable=true" in stopped.log
    cluster.brokers[follower].stop()
    for pipeline in both:
        pipeline.send(*[rtu(2, True)] * 3)
        eventually(lambda p=pipeline: p.services[0].metric("events_total") == 3)
    assert stopped.stop() == 0
    frozen.process.send_signal(signal.SIGSTOP)

    cluster.brokers[leader].kill()
    cluster.start(follower)
    for pipeline in both:
        topic = pipeline.connection.topic("measurements")
        eventually(lambda t=topic: cluster.leader(t) == follower)
        pipeline.reconnect()
        assert pipeline.send(rtu(1, False), *[rtu(2, True)] * 5)[0].offset == 0
    both[0].serve(*SIX)
    frozen.process.send_signal(signal.SIGCONT)
    for pipeline in both:
        pipeline.report(complete=False, missing=1)
        assert "was replaced or cut short" in pipeline.services[-1].log


def test_status_shows_the_last_report_while_the_cluster_is_short_of_replicas(cluster):
    pipeline = cluster.place(cluster.pipeline(), (1, 2, 3))
    service = pipeline.serve(*SIX).ready()
    pipeline.send(rtu(2, True))
    pipeline.report(verdict="observable")
    service.stop(signal.SIGKILL)
    # The last broker becomes the leader, and can never commit anything as that.
    cluster.brokers[2].kill()
    with closing(KafkaProducer(bootstrap_servers=cluster.brokers[1].address, acks=1)) as producer:
        producer.send(pipeline.connection.topic("status"), b"{}", b"other").get(30)
    cluster.brokers[1].stop()
    eventually(lambda: cluster.leader(pipeline.connection.topic("status")) == 3)

    result = gridsight("status", "--name", "six", *pipeline.flags, "--json")
    assert result.returncode == 0 and "OUT OF DATE" in result.stderr, result.stderr
    report = json.loads(result.stdout)
    assert (report["missing"], report["outdated"], report["verdict"]) == (0, True, "unconfirmed")


@slow
def test_the_brokers_stop_one_by_one_and_the_last_does_not_return(cluster, tmp_path):
    pipeline = cluster.pipeline()
    last = ("--brokers", cluster.proxies[3].address)
    area = ("--federation", pipeline.connection.topic("federation"))
    service = pipeline.serve(*SIX, *last, *area).ready()
    follow = [*GRIDSIGHT, "status", "--name", "six", "--follow", *pipeline.flags, *last]
    with child(follow, shown := tmp_path / "follower"):
        eventually(lambda: "six: " in shown.read_text())
        for number in (1, 2, 3):
            cluster.brokers[number].stop()
            time.sleep(6)  # the clients learn that it is gone
        assert (service.get("/readyz")[0], service.get("/healthz")[0]) == (503, 200)
        cluster.start(1, 2)
        pipeline.send(rtu(1, False))
        pipeline.report(missing=1, complete=True)
        eventually(lambda: "NOT OBSERVABLE" in shown.read_text())
    service.ready()


@pytest.mark.parametrize("role", ["leader", pytest.param("coordinator", marks=slow)])
def test_a_broker_is_killed_under_load(cluster, tmp_path, role):
    """It leads the outputs and a third of the input, and in one case also coordinates the group."""
    coordinator, *others = cluster.roles()
    order = (coordinator, *others) if role == "coordinator" else (*others, coordinator)
    pipeline = cluster.place(cluster.pipeline(), order)
    with cluster.admin() as admin:
        admin.create_partitions(dict.fromkeys(map(pipeline.connection.topic, INPUTS), 3))
    grid, points, arguments = model(tmp_path)
    workers = [pipeline.serve(*arguments, "--checkpoint-interval", "1") for _ in range(2)]
    load = Load(pipeline, grid, points)
    assert all(worker.ready() for worker in workers)
    with load.running():
        eventually(lambda: load.sent > 100)
        cluster.brokers[order[0]].kill()
        eventually(lambda: cluster.leader(pipeline.connection.topic("status")) != order[0])
        before = load.sent
        eventually(lambda: load.sent > before + 300)
    pipeline.report("test", until=load.oracle.check, complete=True)
    assert all(worker.ready() for worker in workers)
    assert not any("STATE INCOMPLETE" in worker.log for worker in workers)
    check_the_outputs(pipeline, incidents=2)
