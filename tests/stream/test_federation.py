"""`gridsight split`, and areas as real processes on a real broker."""

import json
import random
import signal
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import count

import orjson
import pytest
from kafka import KafkaConsumer, TopicPartition

from gridsight_schemas import InputError, load_grid, load_points
from gridsight_schemas.results.summaries import is_sound
from gridsight_stream.federation.neighbours import Neighbours
from gridsight_stream.federation.pieces import SummaryEncoder
from gridsight_stream.session.checkpoints import records as checkpoint_records
from gridsight_stream.settings.grid import GridSettings, load_model
from tests.engine.federation.exchange import combined
from tests.engine.federation.test_areas import scenario, two_areas
from tests.harness import SIX, Pipeline, eventually, gridsight
from tests.oracle import Oracle
from tests.schemas.published import validate

CASE = "case_ACTIVSg2000"


@pytest.fixture(scope="module")
def texas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("texas")
    (folder / "points.csv").write_text(gridsight("points", CASE).stdout)
    result = gridsight(
        "split", CASE, "--points", folder / "points.csv", "--areas", 3, "--out", folder / "areas"
    )
    assert result.returncode == 0, result.stderr
    return folder


def test_an_areas_files_hold_nothing_of_its_neighbours_but_the_far_ends_ids(texas):
    grid, owned, points = load_grid(CASE), [], []
    for folder in sorted((texas / "areas").iterdir()):
        model = json.loads((folder / "grid.json").read_text())
        far = [bus for bus in model["buses"] if bus.get("foreign")]
        own = {bus["id"] for bus in model["buses"]} - {bus["id"] for bus in far}
        assert all(bus.keys() == {"id", "supply", "foreign"} for bus in far)
        ends = [{branch["from"], branch["to"]} for branch in model["branches"]]
        assert all(pair & own for pair in ends)
        assert set().union(*ends) - own == {bus["id"] for bus in far}
        owned += own
        points += load_points(folder / "points.csv", load_grid(folder / "grid.json")).ids
    assert sorted(owned) == sorted(grid.buses.ids)
    assert sorted(points) == sorted(load_points(texas / "points.csv", grid).ids)


def test_split_follows_the_models_areas_and_refuses_what_it_cannot_do(texas):
    def split(*words):
        return gridsight("split", *words, "--out", texas / "other", "--json")

    by_model = (CASE, "--points", texas / "points.csv", "--areas", "model")
    areas = json.loads(split(*by_model).stdout)["areas"]
    assert [area["name"] for area in areas] == [f"area{number}" for number in range(1, 9)]
    for words, message in (
        (by_model, "is not empty"),
        ((*SIX[:3], "--areas", "model"), 'bus "1" has no area'),
        ((*SIX[:3], "--areas", "7"), "a number from 1 to 6"),
    ):
        result = split(*words)
        assert result.returncode == 2 and message in result.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"switches": [{"id": "S", "from": "1", "to": "2"}]}, "a tie must be a branch"),
        ({"point": "injection,2"}, 'point "P" is on a foreign bus'),
        ({"risk": True}, "--risk needs the whole model"),
    ],
)
def test_an_area_that_cannot_be_right_is_refused(tmp_path, change, message):
    buses = [{"id": "1"}, {"id": "2", "foreign": True}]
    grid = {"buses": buses, "branches": [], "switches": change.get("switches", [])}
    (tmp_path / "g.json").write_text(json.dumps(grid))
    (tmp_path / "p.csv").write_text(f"id,kind,element\nP,{change.get('point', 'injection,1')}\n")
    files = str(tmp_path / "g.json"), str(tmp_path / "p.csv")
    with pytest.raises(InputError, match=message):
        load_model(GridSettings("a", *files, federation="f", risk="risk" in change))


def test_a_summary_counts_once_it_is_whole_and_while_its_area_speaks():
    summary = two_areas().sent["area0"]
    summary["ties"] *= 450
    neighbours = Neighbours()

    def read(seq, body, age=0):
        neighbours.read(b"a/0", orjson.dumps({"version": 1, "grid": "a", "seq": seq} | body), age)
        return neighbours.around("me", timeout=100)["a"]

    assert [read(5, piece, age=200) for piece in SummaryEncoder().pieces(summary)] == [None] * 3
    assert read(4, {"time": "from a former owner"}) is None and neighbours.was_overwritten("a")
    assert read(5, {"time": "now"}) == summary
    assert read(6, {"piece": 0, "pieces": 1, "summary": summary | {"equations": [[99]]}}) is None
    for junk in (b"", b"[]", b'{"version": 1, "grid": "a", "seq": 7, "summary": 3}'):
        neighbours.read(b"a/0", junk)
    neighbours.read(b"a", None)
    assert neighbours.around("me", timeout=100) == {}


def test_a_list_that_has_not_changed_is_still_checked_against_those_that_have():
    neighbours, numbers, refused = Neighbours(), count(1), 0

    def read(summary):
        (piece,) = SummaryEncoder().pieces(summary)
        record = {"version": 1, "grid": "a", "seq": next(numbers)} | piece
        neighbours.read(b"a/0", orjson.dumps(record))
        return neighbours.around("me", timeout=100)["a"]

    for seed in range(200, 210):
        summary = scenario(seed)[3].sent["area0"]
        for key, items in summary.items():
            for damaged in (items[:-1], items[1:], [-1] * len(items), [*items, [99]], None):
                assert read(summary) == summary
                other = summary | {key: damaged}
                if damaged is None:
                    del other[key]
                assert read(other) == (other if is_sound(other) else None)
                refused += not is_sound(other)
    assert refused > 200


def summaries_sent(pipeline, topic):
    with closing(KafkaConsumer(**pipeline.connection.client_settings())) as consumer:
        partition, values = TopicPartition(topic, 0), []
        consumer.assign([partition])
        consumer.seek(partition, 0)
        end = consumer.end_offsets([partition])[partition]
        while consumer.position(partition) < end:
            values += [record.value for record in consumer.poll(200).get(partition, ())]
    for value in values:
        validate(json.loads(value), "federation")
    return [value for value in values if b'"summary"' in value]


@pytest.mark.slow
def test_three_processes_agree_and_outlive_one(pipeline, texas):
    grid = load_grid(CASE)
    points = load_points(texas / "points.csv", grid)
    oracle, federation = Oracle(grid, points), pipeline.connection.prefix
    with ExitStack() as stack:
        areas, models, services = {}, {}, {}

        def serve(name):
            files = texas / "areas" / name / "grid.json", texas / "areas" / name / "points.csv"
            models[name] = load_model(GridSettings(name, *map(str, files)))
            shared = "--federation", federation, "--federation-timeout", 6, "--session-timeout", 6
            shared += ("--checkpoint-interval", 0.5)
            services[name] = areas[name].serve(
                files[0], "--points", files[1], "--name", name, *shared
            )

        def send(*events):
            oracle.apply(list(events))
            for name, model in models.items():
                known = {*model.points.ids, *model.points.device_ids, *model.grid.branches.ids}
                areas[name].send([event for event in events if event["id"] in known])

        def agreed():
            reports = [area.report(name) for name, area in areas.items()]
            assert all(report["federation"]["settled"] for report in reports)
            oracle.check(combined(reports))
            return reports

        for name in ("area1", "area2", "area3"):
            connection = replace(pipeline.connection, prefix=f"{federation}-{name}")
            areas[name] = stack.enter_context(closing(Pipeline(connection, pipeline.folder)))
            serve(name)
            areas[name].send({"type": "resync"})
        for name, area in areas.items():
            area.report(name, verdict="observable")
        assert eventually(agreed)[0]["observable"]

        before, spare = summaries_sent(pipeline, federation), models["area1"].points.ids[0]
        send({"type": "measurement", "id": spare, "available": False})
        eventually(lambda: services["area1"].metric("events_total", outcome="applied") == 1)
        assert oracle.solve().missing == 0
        assert len(summaries_sent(pipeline, federation)) == len(before)

        rng, one = random.Random(1), models["area1"].grid
        ties = [
            t
            for t, ends in zip(one.branches.ids, one.branches.ends, strict=True)
            if one.buses.foreign[ends].any()
        ]
        send(
            *(
                {"type": "device", "id": d, "available": False}
                for d in rng.sample(points.device_ids, 250)
            ),
            *({"type": "branch", "id": tie, "closed": False} for tie in rng.sample(ties, 5)),
        )
        reports = eventually(agreed)
        assert reports[0]["missing"] > 0 and reports[0]["restorable"]
        served = json.loads(services["area2"].get("/api/grids/area2/report")[1])
        assert (served["islands"], served["federation"]) == (
            reports[1]["islands"],
            reports[1]["federation"],
        )
        assert services["area2"].get("/api/grids/area2/whatif?events=[]")[0] == 404
        shown = gridsight("status", "--name", "area1", *areas["area1"].flags).stdout
        assert "Federation of 3 areas: settled" in shown

        def checkpointed():
            """Island ids are only sure to outlast a crash from a checkpoint on."""
            stored = checkpoint_records.latest(
                reversed(areas["area3"].records("checkpoints")), "area3"
            )
            return sum(map(sum, stored.fields["offsets"].values())) == 3

        eventually(checkpointed)
        services["area3"].stop(signal.SIGKILL)
        blind = Oracle(grid, points)
        blind.state = oracle.state | {("measurement", p): False for p in models["area3"].points.ids}
        known = blind.solve().islands

        def without_area3():
            left = [areas[name].report(name) for name in ("area1", "area2")]
            assert all(report["federation"]["silent_areas"] == ["area3"] for report in left)
            islands = [set(island["buses"]) for island in combined(left)["islands"]]
            assert all(any(island <= one for one in known) for island in islands)
            return not left[0]["restorable"]

        eventually(without_area3)
        assert services["area1"].metric("federation_silent_areas") == 1
        eventually(
            lambda: any(
                "area3 fell silent and is left out" in a["summary"]
                for a in areas["area1"].read("alerts")
            )
        )

        serve("area3")
        assert [report["islands"] for report in eventually(agreed)] == [
            r["islands"] for r in reports
        ]

        def told_of_the_return():
            """The alert has a topic of its own, so it can arrive after the report."""
            told = [a for a in areas["area1"].read("alerts") if a["type"] == "federation"]
            return "hears every area" in told[-1]["summary"]

        eventually(told_of_the_return)
