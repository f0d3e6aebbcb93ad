"""A site's own topic, read as it is."""

import io
import json
import random
import signal
from contextlib import closing
from dataclasses import replace

import fastavro
import numpy as np
import pytest
from kafka import KafkaAdminClient, TopicPartition

from gridsight_engine.interface import WITHOUT_RECORD
from gridsight_schemas import InputError
from gridsight_schemas.events.event import parse_time
from gridsight_schemas.model.points import Kind, Position
from gridsight_stream.feeds.mapped import FeedRouter, MappedFeed
from gridsight_stream.settings.feed import load_feed
from tests.harness import ROOT, SIX, eventually, gridsight, rtu
from tests.random_grids import make_grid, make_points
from tests.stream.rig import Rig, model_of, six_bus
from tests.stream.schema_registry import PASSWORD, USER, Registry

EXAMPLES = ROOT / "examples" / "feeds"
PLAIN = 'id = "tag"\nvalue = "v"\nquality = "q"\n'


def feed_file(folder, text):
    (folder / "feed.toml").write_text(text)
    return str(folder / "feed.toml")


class Fed:
    """One grid behind one feed, with no broker."""

    def __init__(self, path, model=None):
        self.session, self.refusals = Rig(model or six_bus()).session, []
        self.live = self.session.live
        self.feed = MappedFeed.of_topic(load_feed(str(path)), self.live.points, {})
        self._router = FeedRouter(self.feed, "six", self.session, self.refusals.append)

    def send(self, *records, keys=()):
        raws = [one if type(one) is bytes else json.dumps(one).encode() for one in records]
        for at, rest in self._router.sift(raws, np.zeros(len(raws), np.int64), keys):
            self._router.deliver(raws[at], WITHOUT_RECORD, rest)
        return self.live.missing


def avro(record):
    file, schema = io.BytesIO(), json.loads((EXAMPLES / "reading.avsc").read_text())
    fastavro.schemaless_writer(file, schema, record)
    return file.getvalue()


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_reads_its_sample(path):
    fed = Fed(path)
    records = list(map(json.loads, path.with_suffix(".jsonl").read_text().splitlines()))
    *healthy, failure = map(avro, records) if path.stem == "avro" else records
    assert (fed.send(*healthy), fed.live.readings.value[fed.live.points.index["P3"]]) == (0, -42)
    assert (fed.send(failure), fed.refusals) == (1, [])
    assert fed.feed.tally.unlisted == ({"4": 1} if path.stem == "scada-parser" else {})
    since = fed.live.element_states().reported["measurement"].since[fed.live.points.index["P1"]]
    assert since == parse_time("2027-01-01T09:00:04Z")
    assert "BOILER.TEMP" in fed.feed.tally.unknown_tags


@pytest.mark.parametrize(
    ("settings", "usable", "unusable"),
    [
        ("good = [192]", [192, "192", 192.0, "0xC0"], [0, 193, "good", None, [192], {}, True]),
        ('good = ["OK"]', ["OK", " ok"], ["good", "", None]),
        ("good = [false]", [False, "False"], [True, None]),
        ("bad_bits = 0x80", [0, 0x7F, "64"], [0x80, 0xC0, None, "x", 0.5, "nan"]),
        ("bad_bits = 0x80\nsubstituted = [32]", [0], [32]),
        ("", ["good", "GOOD", True], ["invalid", "substituted", False, 1, None]),
    ],
)
def test_qualities(tmp_path, settings, usable, unusable):
    path = feed_file(tmp_path, PLAIN + settings)
    for quality in unusable:
        fed = Fed(path)
        assert fed.send({"tag": "P1", "q": quality}) == 1, quality
        for good in usable:
            assert fed.send({"tag": "P1", "q": quality}, {"tag": "P1", "q": good}) == 0, good


@pytest.mark.parametrize("given", [1798794000, 1798794000e3, 1798794000e6, "1798794000000000000"])
def test_epoch_times_of_any_unit(tmp_path, given):
    fed = Fed(feed_file(tmp_path, PLAIN + 'time = "t"'))
    fed.send({"tag": "P1", "q": "good", "v": 1, "t": given})
    assert fed.live.readings.time.max() == parse_time("2027-01-01T09:00:00Z")


def test_an_unreadable_time_stops_good_news_and_not_a_failure(tmp_path):
    fed = Fed(feed_file(tmp_path, PLAIN + 'time = "t"'))
    assert [fed.send({"tag": "P1", "q": q, "t": "noon"}) for q in ("invalid", "good")] == [1, 1]
    assert ["noon" in one.reason for one in fed.refusals] == [True]


def test_a_tag_may_be_a_name_or_a_key(tmp_path):
    model = six_bus()
    names = ["MILL MW" if one == "P1" else "twice" for one in model.points.ids]
    model = replace(model, points=replace(model.points, names=names))
    fed = Fed(feed_file(tmp_path, 'id = "$key"\nquality = "q"'), model)
    assert fed.send({"twice": {"q": "invalid"}}) == 0
    assert fed.send({"MILL MW": {"q": "invalid"}}) == 1
    assert fed.send({"q": "good"}, keys=[b"P1"]) == 0


@pytest.mark.parametrize("raw", [b'{"tag": "P1", "q": "inva', b'{"body": {"tag": "P1"}, "x": 1}'])
def test_a_record_that_cannot_be_read_casts_doubt_on_the_points_that_it_names(tmp_path, raw):
    fed = Fed(feed_file(tmp_path, PLAIN))
    fed.send({"tag": "P3", "q": "good"}, raw)
    assert [doubt.ids for doubt in fed.live.doubts() if doubt.ids] == [("P1",)]
    assert len(fed.refusals) == 1


def test_a_feed_that_matches_nothing_is_no_sign_of_life(tmp_path):
    fed = Fed(feed_file(tmp_path, PLAIN))
    fed.send(*[{"tag": f"X{n}", "q": "good"} for n in range(100)], b"")
    assert (fed.session.input.heard_at, fed.refusals, fed.feed.tally.unmatched) == (0, [], 100)


def test_scans_end_as_the_same_readings_in_our_own_shape_do(tmp_path):
    points = make_points([*((Kind.FLOW, row) for row in range(60)), (Kind.STATUS, 0)])
    points = replace(points, positions={60: Position("branch", 7)})
    model = model_of(make_grid(61, [(bus, bus + 1) for bus in range(60)]), points)
    path = feed_file(tmp_path, PLAIN + "good = [0]\nclosed = [2]\nopen = [1]")
    fed, own, rng = Fed(path, model), model.live_grid(), random.Random(1)
    for _ in range(30):
        scan = [
            {"tag": one, "v": rng.randrange(4), "q": int(rng.random() < 0.03)} for one in points.ids
        ]
        fed.send([{"tag": "other", "q": 0}, *scan])
        scan[60]["v"] = {2: 1, 1: 0}.get(scan[60]["v"])
        own.events.apply(
            [
                {"type": "measurement", "id": r["tag"], "available": not r["q"], "value": r["v"]}
                for r in scan
            ]
        )
        assert np.array_equal(fed.live.readings.value, own.readings.value, equal_nan=True)
        assert fed.live.missing == own.missing
        for kind, ours in own.element_states().reported.items():
            assert np.array_equal(ours, fed.live.element_states().reported[kind])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('value = "v"', "needs id"),
        (PLAIN + "qality = 1", 'line 4: unknown setting "qality"'),
        (PLAIN + 'zone = "Mars/Base"', "line 4: zone must be a time zone"),
        (PLAIN + 'bad_bits = "0x80"', "line 4: bad_bits must be a mask"),
        (PLAIN + 'format = "avro"', "line 4: Avro needs schema or registry"),
        (PLAIN + 'format = "avro"\nregistry = "http://r"\nregistry_user = "u"', "exposes"),
        ('id = "t"\nvalue = "v"\ngood = [1]', "line 3: good needs quality"),
    ],
)
def test_a_faulty_file_is_named_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load_feed(feed_file(tmp_path, text))


def test_the_offline_commands_take_a_feed(tmp_path):
    feed = ("--feed", EXAMPLES / "scada-parser.toml", "--events")
    sample = EXAMPLES / "scada-parser.jsonl"
    assert json.loads(gridsight("analyze", *SIX, *feed, sample, "--json").stdout)["missing"] == 1
    found = json.loads(gridsight("check", *SIX[:3], *feed, sample, "--json").stdout)["feed"]
    assert (found["unknown_tags"], found["unlisted_qualities"]) == (["BOILER.TEMP"], {"4": 1})
    assert found["first_reading"]["time"]["read"] == "2027-01-01T09:00:00.000000Z"
    assert found["points_unheard"] == ["P1-2", "P4-5", "P5"]
    (tmp_path / "other.jsonl").write_text('[{"MRID": "X", "Quality": 0}]')
    for command in ("check", "replay"):
        result = gridsight(command, *SIX[:3], *feed, tmp_path / "other.jsonl")
        assert result.returncode == 2 and "no tag" in result.stdout + result.stderr


def theirs(pipeline, settings):
    """A topic that somebody else has made, and the flag that reads it."""
    topic = pipeline.connection.topic("theirs")
    with closing(KafkaAdminClient(**pipeline.connection.client_settings())) as admin:
        admin.create_topics({topic: {"num_partitions": 1, "replication_factor": 1}})
        admin.wait_for_topics([topic])
    return "--feed", feed_file(pipeline.folder, f'topic = "{topic}"\n{settings}')


def scan(failed=()):
    return [{"tag": one, "v": 1, "q": 8 * (one in failed)} for one in (*six_bus().points.ids, "X")]


@pytest.mark.kafka
def test_their_topic_has_the_guarantees_of_ours(apache_pipeline):
    pipeline, topic = apache_pipeline, apache_pipeline.connection.topic("theirs")

    def delete_up_to(delivery):
        with closing(KafkaAdminClient(**pipeline.connection.client_settings())) as admin:
            admin.delete_records({TopicPartition(topic, 0): delivery.offset + 1})

    arguments = *SIX, *theirs(pipeline, PLAIN + "good = [0]"), "--session-timeout", 3
    delete_up_to(*pipeline.send(scan(), topic="theirs"))
    pipeline.send(rtu(2, True))
    service = pipeline.serve(*arguments).ready()
    assert [doubt["kind"] for doubt in pipeline.report()["doubts"]] == ["never_heard"]
    pipeline.send(scan(), topic="theirs")
    pipeline.report(verdict="observable")
    pipeline.send(scan(["P1"]), b"{", topic="theirs")
    pipeline.report(missing=1)
    assert eventually(lambda: pipeline.read("rejected"))[0]["topic"] == topic
    assert [service.metric(f"feed_{one}") for one in ("points_unheard", "unknown_tags")] == [0, 1]
    assert service.metric("feed_unlisted_qualities_total", quality="8") == 1

    service.stop(signal.SIGTERM)
    delete_up_to(*pipeline.send(scan(), topic="theirs"))
    pipeline.serve(*arguments).ready()
    pipeline.report(missing=1, complete=False)
    pipeline.send(scan(), topic="theirs")
    pipeline.report(verdict="observable")
    told = [alert["type"] for alert in pipeline.read("alerts")]
    assert [one for one in told if one in ("lost", "restored")] == ["lost", "restored"]


@pytest.mark.kafka
def test_their_topic_is_waited_for_and_never_created(apache_pipeline):
    pipeline, topic = apache_pipeline, apache_pipeline.connection.topic("theirs")
    path = feed_file(pipeline.folder, f'topic = "{topic}"\n{PLAIN}good = [0]')
    service = pipeline.serve(*SIX, "--feed", path)
    eventually(lambda: service.log.count(f"{topic} does not exist") > 1)
    theirs(pipeline, "")  # which would fail if it were there
    pipeline.send(scan(["P1"]), topic="theirs")
    pipeline.report(missing=1)


@pytest.mark.slow
def test_avro_from_confluents_serializer_outlasts_a_registry_that_is_down(embedded_pipeline):
    from confluent_kafka.schema_registry import SchemaRegistryClient
    from confluent_kafka.schema_registry.avro import AvroSerializer
    from confluent_kafka.serialization import MessageField, SerializationContext

    pipeline, schema = embedded_pipeline, json.loads((EXAMPLES / "reading.avsc").read_text())
    (pipeline.folder / "password").write_text(PASSWORD + "\n")
    with closing(Registry(pipeline.folder)) as registry:
        login = {"basic.auth.user.info": f"{USER}:{PASSWORD}", "ssl.ca.location": str(registry.ca)}
        client = SchemaRegistryClient({"url": registry.url, **login})

        def serialized(quality):
            reading = {"tag": "P1", "value": 1.0, "quality": quality, "time": 1000, "site": "A"}
            context = SerializationContext("theirs", MessageField.VALUE)
            conf = {"subject.name.strategy.type": "TOPIC"}
            return AvroSerializer(client, json.dumps(schema), conf=conf)(reading, context)

        feed = theirs(
            pipeline,
            f'format = "avro"\nregistry = "{registry.url}"\nregistry_ca = "{registry.ca}"\n'
            f'registry_user = "{USER}"\nregistry_password_file = "password"\n'
            'id = "tag"\nvalue = "value"\nquality = "quality"\ntime = "time"',
        )
        pipeline.send(serialized("GOOD"), b"\0\0\0\0\x63?", topic="theirs")
        pipeline.serve(*SIX, *feed).ready()
        pipeline.report(verdict="observable")
        assert "no schema 99" in eventually(lambda: pipeline.read("rejected"))[0]["reason"]

        schema["fields"].insert(0, {"name": "site", "type": "string"})
        failure, registry.is_down = serialized("INVALID"), True
        pipeline.send(failure, topic="theirs")
        (doubt,) = pipeline.report(verdict="unconfirmed")["doubts"]
        assert doubt["kind"] == "input_stalled" and "schema registry" in doubt["summary"]
        registry.is_down = False
        pipeline.report(missing=1, doubts=[])
