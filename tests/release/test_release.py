"""What was released keeps working, and what was stored with it opens whole."""

import base64
import json
import signal
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from kafka import KafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from gridsight_schemas.results.summaries import is_sound
from gridsight_stream.kafka.topics import COMPACTED, SETTINGS, admin_client, create_missing
from tests.engine.federation.test_areas import two_areas
from tests.harness import eventually, gridsight, rtu, six_with_reactances
from tests.ops.files import rules
from tests.release import surface
from tests.release.record import QUIET, new_broker
from tests.schemas.published import validate

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("stored/*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def holds(new, old):
    """Whether `new` has all of `old`, perhaps with more keys in its objects."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_every_python_name_takes_the_calls_that_it_took(release):
    now = surface.python_names()
    for name, members in stored(release, "surface")["python"].items():
        for member, old in members.items():
            new = now[name][member]
            positional = [one for one in old or () if one[1] != "KEYWORD_ONLY"]
            assert [one[0] for one in (new or ())[: len(positional)]] == [
                one[0] for one in positional
            ]
            defaults = {one[0]: one[2] for one in new or ()}
            for parameter, _, default in old or ():
                assert default in (None, defaults.pop(parameter)), (name, member, parameter)
            assert None not in defaults.values(), (name, member, "a new parameter is required")


def test_every_command_takes_the_flags_that_it_took(release):
    now = surface.flags()
    for command, old in stored(release, "surface")["flags"].items():
        for flag, spec in old.items():
            assert now[command][flag]["values"] in (spec["values"], "?"), (command, flag)
        required = {flag for flag, spec in now[command].items() if spec["required"]}
        assert all(old[flag]["required"] for flag in required), command


def test_every_record_has_the_fields_that_it_had(release):
    assert set(stored(release, "surface")["fields"]) - set(surface.record_fields()) == set()
    assert set(stored(release, "service")["alerts"]) <= rules("alert").keys()


@pytest.mark.parametrize("model", ["converted.json", "model.raw"])
def test_a_stored_model_gives_the_same_report_under_the_same_ids(release, model):
    files = (
        release / model,
        "--points",
        release / "points.csv",
        "--events",
        release / "outage.jsonl",
    )
    result = gridsight("analyze", *files, "--json", "--risk", "--name", "utility")
    assert holds(json.loads(result.stdout), stored(release, "report")), result


def test_an_area_settles_with_a_neighbour_of_the_release(release):
    summary = stored(release, "summaries")["area1"]
    ours = two_areas().areas[0]
    assert is_sound(summary)
    ours.solver.hear({"area1": summary}, (), incomplete=False)
    assert ours.report()["observable"] and ours.report()["federation"]["settled"]


@contextmanager
def left_behind(topics, folder):
    """A broker with the topics as a release's worker left them."""
    with new_broker(folder) as pipeline:
        connection = pipeline.connection
        with admin_client(connection, "restoring the topics") as admin:
            create_missing(admin, {connection.topic(t): SETTINGS.get(t, COMPACTED) for t in topics})
        with closing(KafkaProducer(**connection.client_settings())) as producer:
            for topic, records in topics.items():
                for offset, timestamp, key, value in records:
                    value, key = value and base64.b64decode(value), key and key.encode()
                    sent = producer.send(
                        connection.topic(topic), value, key, timestamp_ms=timestamp
                    )
                    assert sent.get(30).offset == offset
        yield pipeline


@pytest.fixture
def pipeline(release, tmp_path):
    with left_behind(stored(release, "topics"), tmp_path) as pipeline:
        yield pipeline


def test_a_worker_carries_on_from_the_releases_topics(release, pipeline, tmp_path):
    was, topics = stored(release, "service"), stored(release, "topics")
    assert holds(pipeline.report(), was["report"] | {"time": pipeline.report()["time"]})
    alerts_before = pipeline.read("alerts")
    for topic in topics.keys() - {"measurements", "topology", "checkpoints", "owners"}:
        for record in pipeline.read(topic):
            validate(record, topic)

    accuracy = ["--accuracy"] if "accuracy" in topics else []
    service = pipeline.serve(*six_with_reactances(tmp_path), "--risk", *accuracy, *QUIET).ready()
    report = pipeline.report(until=lambda report: report["seq"] > was["report"]["seq"])
    same = {key: value for key, value in was["report"].items() if key not in ("seq", "time")}
    assert holds(report, same) and report["doubts"] == []
    since = pipeline.read("alerts")[len(alerts_before) :]
    opened = [alert["pocket"]["id"] for alert in since if alert["type"] == "pocket_opened"]
    assert sorted(opened) == sorted(pocket["id"] for pocket in report["pockets"])
    for alert in (alert for alert in since if alert["type"] != "pocket_opened"):
        # The release let the second loss take buses 1 and 2 off the incident.
        assert (alert["type"], alert["incident"]["id"]) == ("worsened", report["incident"])

    eventually(lambda: service.metric("repair_points") == 2)
    eventually(lambda: all(name in service.get("/metrics")[1] for name in was["metrics"]))
    for route, fields in was["routes"].items():
        status, text = service.get(route)
        assert status == 200 and all(field in json.loads(text) for field in fields), route
    metrics = {one.name: one for one in text_string_to_metric_families(service.get("/metrics")[1])}
    for name, old in was["metrics"].items():
        labels = sorted({label for sample in metrics[name].samples for label in sample.labels})
        assert metrics[name].type == old["type"] and old["labels"] in (labels, []), name

    pipeline.send([rtu(1, True), rtu(5, True)])
    assert pipeline.report(observable=True)["incident"] is None
    restored = [alert for alert in pipeline.read("alerts") if "pocket" not in alert][-1]
    assert (restored["type"], restored["incident"]["id"]) == ("restored", report["incident"])


def test_a_worker_keeps_the_releases_doubts_until_each_is_cured(tmp_path):
    was = stored(Path(__file__).parent / "stored" / "b57f3bf", "doubts")
    grid, _, points, *name = six_with_reactances(tmp_path)
    listed = tmp_path / "points.csv"
    listed.write_text(points.read_text().replace("RTU5", "RTU-5"))

    def doubts(report):
        return [(doubt["kind"], doubt["ids"]) for doubt in report["doubts"]]

    with left_behind(was["topics"], tmp_path) as pipeline:
        service = pipeline.serve(grid, "--points", listed, *name, *QUIET).ready()
        report = pipeline.report(until=lambda report: report["seq"] > was["report"]["seq"])
        assert doubts(report) == [("report_discarded", ["P3"]), ("state_dropped", ["RTU5"])]
        assert doubts(report) == doubts(was["report"])
        assert report["islands"] == was["report"]["islands"]

        listed.write_text(points.read_text())
        service.process.send_signal(signal.SIGHUP)
        assert doubts(pipeline.report(missing=1))[0] == ("report_discarded", ["P3"])
        pipeline.send([rtu(5, True), {"type": "measurement", "id": "P3", "quality": "good"}])
        assert pipeline.report(verdict="observable")["doubts"] == []
