"""The service from end to end, through a real broker."""

import json
import random
import signal

import pytest

from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.starter import starter_points
from gridsight_stream.kafka.embedded import embedded_broker
from gridsight_stream.runtime.children import free_port
from tests.harness import SIX, SIX_BUS, Service, eventually, gridsight, rtu, save_model
from tests.oracle import Oracle
from tests.random_grids import random_grid, random_message, random_points


def test_a_loss_is_published_announced_and_recovered(pipeline):
    service = pipeline.serve(*SIX).ready()
    assert pipeline.report()["observable"]

    sent = gridsight("send", "-", *pipeline.flags, input=json.dumps(rtu(1, False)) + "\n")
    assert (sent.returncode, sent.stdout.split()[:2]) == (0, ["Sent", "1"])
    report = pipeline.report(missing=1)
    assert [island["buses"] for island in report["islands"]] == [["4", "5", "6"], ["1", "2"], ["3"]]
    assert report["restoration"] == [
        {"kind": "injection", "elements": ["1"], "points": [], "cost": 1}
    ]
    served = json.loads(service.get("/api/grids/six/report")[1])
    shown = json.loads(gridsight("status", "--name", "six", "--json", *pipeline.flags).stdout)
    for key in report.keys() - {"time"}:
        assert served[key] == shown[key] == report[key]
    gauges = ("observable", "islands", "missing_measurements", "unobservable_buses")
    assert [service.metric(gauge, grid="six") for gauge in gauges] == [0, 3, 1, 3]

    pipeline.send(rtu(5, False), topic="topology")
    pipeline.report(missing=2)
    pipeline.send([rtu(1, True), rtu(5, True)])
    assert pipeline.report(observable=True)["restoration"] == []

    lost, worsened, restored = pipeline.incident_alerts()
    assert [a["type"] for a in (lost, worsened, restored)] == ["lost", "worsened", "restored"]
    assert lost["incident"]["id"] == restored["incident"]["id"] == report["incident"]
    assert lost["summary"] == (
        "six lost observability after device RTU1 failed. 3 buses are unobservable: 1, 2 and 3. "
        "To restore it, repair point P1 on RTU1. Failing that, add the injection at bus 1."
    )
    assert [cause["id"] for cause in worsened["causes"]] == ["RTU5"]
    assert lost["seq"] < worsened["seq"] < restored["seq"]

    assert service.metric("events_total", type="device", outcome="applied") == 4
    assert service.metric("runs_total", kind="warm") == 3
    for histogram in ("update_seconds", "message_updates", "latency_seconds"):
        assert service.metric(f"{histogram}_count") == 3
    assert service.metric("consumer_lag_records") == 0
    assert service.metric("last_event_timestamp_seconds") > 1.7e9
    assert [grid["name"] for grid in json.loads(service.get("/api/grids")[1])["grids"]] == ["six"]
    assert service.get("/api/grids/seven/report")[0] == service.get("/router")[0] == 404
    assert service.stop() == 0


@pytest.mark.slow
def test_bad_input_costs_no_good_event(pipeline):
    service = pipeline.serve(*SIX).ready()
    bad = {
        b"": "empty",
        None: "no value",
        b"\xff\xfe{}": "not UTF-8",
        b"{": "not JSON",
        b"[" * 5000 + b"]" * 5000: "nested deeper",
        b"42": "must be a JSON object",
        b"[" + b",".join([b"0"] * 50_001) + b"]": "the limit is 50,000",
        json.dumps(rtu(9, False)).encode(): 'unknown device "RTU9"',
        json.dumps(rtu(1, False, grid="other")).encode(): 'unknown grid "other"',
        json.dumps(rtu(1, "no")).encode(): '"available" must be true or false',
    }
    deep = b"[" * 500 + b"]" * 500
    places = pipeline.send(
        *bad, b'[%s, %s, {"type": {}}]' % (deep, json.dumps(rtu(1, False)).encode())
    )
    pipeline.report(missing=1)
    rejected = eventually(lambda: len(found := pipeline.read("rejected")) == len(bad) + 2 and found)
    for record, place, reason in zip(rejected, places, bad.values(), strict=False):
        assert reason in record["reason"]
        assert (record["topic"], record["partition"], record["offset"]) == (
            *place[:2],
            place.offset,
        )
    assert [record["index"] for record in rejected[-3:]] == [None, 0, 2]

    pipeline.send([0] * 20_000, rtu(1, True))
    pipeline.report(observable=True)
    assert service.metric("rejected_total") == len(rejected) + 20_000
    assert service.log.count("Rejected") == 10


@pytest.mark.slow
def test_random_events_and_a_restart_end_at_the_oracle(pipeline):
    rng = random.Random(5)
    grid = random_grid(rng, 700)
    arguments = save_model(pipeline.folder, grid, random_points(rng, grid, pseudo=0.9))
    points = load_points(arguments[2], grid)
    oracle, service = Oracle(grid, points), pipeline.serve(*arguments).ready()

    def storm():
        messages = [random_message(rng, grid, points) for _ in range(300)]
        for message in messages:
            oracle.apply(message)
        pipeline.send(*messages)

    storm()
    pipeline.report("test", until=oracle.check)
    service.stop()
    storm()
    service = pipeline.serve(*arguments).ready()
    before = pipeline.report("test", until=oracle.check)
    assert json.loads(service.get("/api/grids/test/report")[1])["islands"] == before["islands"]

    service.stop()
    pipeline.serve(*arguments).ready()
    after = pipeline.report("test", until=lambda report: report["seq"] > before["seq"])
    assert (after["islands"], after["restoration"]) == (before["islands"], before["restoration"])


@pytest.mark.slow
def test_a_crash_repeats_no_alert_and_hides_no_loss(pipeline):
    service = pipeline.serve(*SIX, "--session-timeout", "6").ready()
    pipeline.send(rtu(1, False))
    incident = pipeline.report(missing=1)["incident"]
    eventually(lambda: pipeline.incident_alerts())
    service.stop(signal.SIGKILL)

    service = pipeline.serve(*SIX, "--session-timeout", "6").ready()
    assert json.loads(service.get("/api/grids/six/report")[1])["incident"] == incident
    assert [alert["type"] for alert in pipeline.incident_alerts()] == ["lost"]
    service.stop(signal.SIGKILL)

    pipeline.send(rtu(1, True), rtu(5, False), rtu(5, True))
    pipeline.serve(*SIX).ready()
    alerts = pipeline.incident_alerts()
    assert [alert["type"] for alert in alerts] == ["lost", "restored", "lost", "restored"]
    assert alerts[2]["incident"]["id"] != incident == alerts[1]["incident"]["id"]


@pytest.mark.slow
def test_one_lost_bus_resends_one_small_part(embedded_pipeline):
    pipeline = embedded_pipeline
    grid = load_grid("case_ACTIVSg70k")
    points = starter_points(grid)
    leaf = next(b for b in range(99, 999) if (grid.branches.ends == b).sum() == 1)
    branch = grid.branches.ids[(grid.branches.ends == leaf).any(axis=1).argmax()]
    pipeline.serve(*save_model(pipeline.folder, grid, points)).ready()
    before = pipeline.records("islands")
    assert max(len(record.value) for record in before) < 10_000

    pipeline.send({"type": "branch", "id": branch, "closed": False})
    pipeline.report("test", until=lambda r: len(r["islands"][0]["buses"]) == 69_999)
    assert len(pipeline.records("islands")) == len(before) + 1


@pytest.mark.slow
def test_it_waits_for_a_broker_and_says_so(tmp_path):
    port = free_port()
    service = Service([*SIX, "--brokers", f"127.0.0.1:{port}"], tmp_path / "log")
    try:
        assert service.get("/healthz")[0] == 200
        eventually(lambda: f"Waiting for a broker at 127.0.0.1:{port}" in service.log)
        assert service.get("/readyz")[0] == service.get("/api/grids/six/report")[0] == 503
        assert (service.metric("observable"), service.metric("grid_owned")) == (None, 0)
        with embedded_broker(port, tmp_path / "broker"):
            assert service.ready().metric("observable") == 1
    finally:
        service.stop(signal.SIGKILL)


@pytest.mark.slow
def test_sighup_reloads_the_files_unless_they_are_bad(pipeline):
    points = pipeline.folder / "points.csv"
    original = (SIX_BUS / "points.csv").read_text()
    points.write_text(original)
    service = pipeline.serve(SIX[0], "--points", points, "--name", "six").ready()
    pipeline.send(rtu(1, False), rtu(5, False))
    pipeline.report(missing=2)

    points.write_text(original + "P9,injection,99,\n")
    service.process.send_signal(signal.SIGHUP)
    eventually(lambda: "keeping the running model" in service.log)
    assert "points.csv line 7" in service.log
    assert service.metric("missing_measurements") == 2

    points.write_text(original.replace("P5,injection,5,RTU5", "P6,injection,6,RTU6"))
    service.process.send_signal(signal.SIGHUP)
    assert pipeline.report(missing=1)["unobservable_buses"] == ["1", "2", "3"]
    assert "points dropped since the checkpoint: P5" in service.log
    assert "devices added since the checkpoint: RTU6" in service.log


@pytest.mark.slow
def test_a_silent_feed_does_not_look_healthy(embedded_pipeline):
    pipeline = embedded_pipeline
    service = pipeline.serve(*SIX, "--feed-stale-after", "2").ready()
    pipeline.report(feed_stale=True, missing=5)
    assert service.metric("feed_stale") == 1
    pipeline.send(rtu(1, True))
    alerts = eventually(lambda: len(found := pipeline.incident_alerts()) >= 2 and found)
    assert alerts[0]["summary"].startswith("six lost observability after the feed fell silent.")
    assert alerts[1]["summary"] == "six is observable again after the feed was heard again."
