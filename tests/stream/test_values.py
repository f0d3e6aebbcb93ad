"""The value checks in the service."""

import json
import signal
from dataclasses import replace

import numpy as np
import pytest

from gridsight import load_grid, load_points
from gridsight_schemas.model.starter import starter_points
from gridsight_stream.demo.field import Field
from gridsight_stream.settings.grid import GridSettings, load_model
from tests.engine.values.test_findings import EXAMPLE, SCAN, readings, switch
from tests.harness import eventually, rtu
from tests.ops.test_top_series import scrape
from tests.schemas.published import validate
from tests.solved_cases import Metered
from tests.stream.rig import Rig, model_of

FILES = str(EXAMPLE / "grid.json"), str(EXAMPLE / "points.csv")


def example(**settings):
    return load_model(GridSettings("test", *FILES, check_values=True, **settings))


def found(rig):
    return [(one["kind"], *one["suspects"]) for one in rig.on("findings")[-1]["findings"]]


def doubts(rig):
    return [doubt["kind"] for doubt in rig.on("status")[-1]["doubts"]]


def feed(rig, seconds, values=(), without=()):
    scan = {name: value for name, value in (SCAN | dict(values)).items() if name not in without}
    for at in seconds:
        rig.batch(readings(scan), at=at)


def test_a_finding_must_last_and_clears_by_itself():
    rig, wrong = Rig(example()), {"L1.MW": 150}
    feed(rig, range(1, 25, 4), wrong)
    feed(rig, [25])
    feed(rig, range(29, 59, 4), wrong)
    assert len(rig.on("findings")) == 1
    assert found(rig) == []
    for at in range(61, 80, 4):
        feed(rig, [at], {"L1.MW": 150 + at % 3})
    assert found(rig) == [("disagreement", "L1.MW")]
    assert (len(rig.on("findings")), doubts(rig)) == (2, []), "noise publishes nothing"
    validate(rig.on("findings")[-1], "findings")
    assert rig.on("findings")[-1]["findings"][0]["since"] == "2027-01-15T08:00:29.000Z"
    (series,) = scrape(rig)["top_finding_suspects"]
    assert "L1.MW should read about" in series.labels["summary"]
    feed(rig, range(81, 105, 4))
    assert found(rig)
    feed(rig, [109])
    assert found(rig) == []


def test_a_healthy_grid_with_standing_faults_stays_quiet_as_load_ramps_and_lines_trip():
    grid = load_grid("case_ACTIVSg200")
    points = starter_points(grid)
    rig = Rig(model_of(grid, points, check_values=True, frozen_after=120, finding_after=20))
    field, rng, line = Field(grid, points), np.random.default_rng(0), None
    failures = [{"type": "device", "id": one, "available": False} for one in points.device_ids[:5]]
    for event in failures:
        field.happen(event)
    rig.batch(failures)
    for at in range(4, 600, 4):
        events = []
        if at % 60 == 0:
            line, is_closed = (line, True) if line else (str(rng.choice(grid.branches.ids)), False)
            events = [{"type": "branch", "id": line, "closed": is_closed}]
            field.happen(events[0])
            line = None if is_closed else line
        scan = field.scan(at)
        rig.batch(*filter(None, [scan[::2], events, scan[1::2]]), at=at)
    assert [record["finding_count"] for record in rig.on("findings")] == [0]


@pytest.mark.parametrize(
    ("wrong", "finding"),
    [({"L1.MW": 150}, ("disagreement", "L1.MW")), ({"L3.MW": None}, ("no_value", "L3.MW"))],
)
def test_a_takeover_keeps_a_finding_until_it_has_been_judged_again(wrong, finding):
    first = Rig(example())
    feed(first, range(1, 40, 4), wrong)
    assert first.session.findings.take_wish_for_checkpoint()
    second = Rig(example(), first.checkpoint(), epoch=2, at=41)
    feed(second, range(45, 200, 10), without=wrong)
    assert (found(second), doubts(second)) == ([finding], doubts(first))
    feed(second, range(200, 240, 4), wrong)
    assert all(
        record["findings"] == first.on("findings")[-1]["findings"]
        for record in second.on("findings")
    )
    feed(second, range(240, 280, 4))
    assert (found(second), doubts(second)) == ([], [])


def swinging(rig, seconds, frozen):
    for at in seconds:
        swing = {name: value * (1 + 0.05 * np.sin(at)) for name, value in SCAN.items()}
        feed(rig, [at], swing | frozen)


def test_a_frozen_meter_stays_frozen_through_a_takeover():
    first = Rig(example(frozen_after=60))
    swinging(first, range(1, 120, 4), {"L3.MW": 60})
    assert (found(first), doubts(first)) == ([("frozen", "L3.MW")], ["suspect_values"])
    assert first.alert_types()[-1] == "doubt"
    second = Rig(example(frozen_after=900), first.checkpoint(), epoch=2, at=121)
    feed(second, range(125, 200, 4), {"L3.MW": 60})
    assert found(second) == [("frozen", "L3.MW")]
    swinging(second, range(200, 240, 4), {})
    assert (found(second), doubts(second)) == ([], [])


def test_an_entry_by_hand_keeps_its_age_through_a_takeover():
    model = example(admit_substituted=True, manual_after=100, finding_after=0)
    first = Rig(model)
    first.batch(readings({"L3.MW": 20}, "substituted"), at=1)
    second = Rig(model, first.checkpoint(), epoch=2, at=90)
    assert found(second) == []
    second.batch(at=102)
    assert found(second) == [("manual", "L3.MW")]


def test_a_contradicted_position_stands_while_its_witness_is_down():
    rig = Rig(example())
    rig.batch(switch("CB1", False), at=1)
    feed(rig, range(2, 40, 4))
    assert (found(rig), doubts(rig)) == ([("flow_while_open", "CB1")], ["position_contradicted"])
    rig.batch([rtu(1, False), rtu(2, False), rtu(3, False)], at=41)
    rig.batch(at=200)
    assert doubts(rig) == ["position_contradicted"]
    rig.batch(switch("CB1", True), at=201)
    assert doubts(rig) == []


def pocket_news(rig):
    return [
        (alert["type"], *alert["pocket"]["buses"], alert["pocket"].get("reason"))
        for alert in rig.all_alerts()
        if "pocket" in alert
    ]


def shown(rig):
    return [pocket.buses for pocket in rig.rebuilt().pockets]


@pytest.mark.parametrize("lost_at", [10, 50])
def test_a_loss_behind_a_wrong_breaker_is_announced(lost_at):
    rig = Rig(example())
    rig.batch(switch("CB1", False), at=1)
    feed(rig, range(2, lost_at, 4))
    rig.batch(rtu(3, False), at=lost_at)
    feed(rig, range(lost_at + 1, 90, 4), without=["L3.MW"])
    assert (pocket_news(rig), shown(rig)) == ([("pocket_opened", "FARM", None)], [("FARM",)])
    assert (rig.on("status")[-1]["missing"], doubts(rig)) == (0, ["position_contradicted"])
    assert [series.value for series in scrape(rig)["pocket_page"]] == [1]
    rig.batch(rtu(3, True), at=91)
    feed(rig, range(92, 200, 4))
    assert (pocket_news(rig)[1:], shown(rig)) == ([("pocket_closed", "FARM", "observable")], [])


@pytest.mark.parametrize("taken_over_at", [None, 20, 100])
@pytest.mark.parametrize("is_true", [False, True])
def test_only_a_true_opening_closes_a_pocket(is_true, taken_over_at):
    rig, values = Rig(example()), dict.fromkeys(SCAN, 0) if is_true else {}
    rig.batch(rtu(3, False), at=1)
    rig.batch(switch("CB1", False), at=10)
    news = []
    for at in range(12, 300, 4):
        if at == taken_over_at:
            news, rig = pocket_news(rig), Rig(example(), rig.checkpoint(), epoch=2, at=at)
        feed(rig, [at], values, without=["L3.MW"])
    closed = [("pocket_closed", "FARM", "supply_lost")] * is_true
    assert news + pocket_news(rig) == [("pocket_opened", "FARM", None), *closed]
    assert shown(rig) == [("FARM",)] * (not is_true)


def test_a_station_that_is_really_dead_gets_no_pocket_for_the_sake_of_another():
    lines = [{"id": f"L{town}", "from": "PLANT", "to": town} for town in "ABC"]
    buses = [{"id": name, "supply": name == "PLANT"} for name in ("PLANT", *"ABC")]
    grid = load_grid({"buses": buses, "branches": lines})
    rows = [
        {"id": f"F{n}", "kind": "flow", "element": f"L{t}", "device": f"RTU{n}"}
        for n, t in enumerate("ABC", 1)
    ]
    model = model_of(grid, load_points(rows, grid), check_values=True)
    rig, opens = Rig(model), {"type": "branch", "closed": False}
    rig.batch(opens | {"id": "LB"}, rtu(2, False), rtu(1, False), at=1)
    rig.batch(opens | {"id": "LA"}, at=10)
    rig = Rig(model, rig.checkpoint(), epoch=2, at=20)
    assert (shown(rig), pocket_news(rig)) == ([("A",)], [])


def test_values_from_before_a_real_trip_contradict_nothing():
    rig = Rig(example())
    feed(rig, [1])
    rig.batch(switch("CB1", False), at=2)
    for at in (40, 80):
        rig.batch(readings({"PLANT.MW": 0, "L1.MW": 0}), at=at)
    rig.batch(at=120)
    assert found(rig) == []


def test_ercots_tolerance_is_five_percent_of_the_largest_rating():
    def findings(error, **settings):
        model = example(finding_after=0, **settings)
        rig = Rig(replace(model, points=replace(model.points, sigma=np.full(6, 0.1))))
        feed(rig, [1], {"TOWN.MW": SCAN["TOWN.MW"] + error})
        return len(found(rig))

    assert findings(8) == findings(11, bus_sum_tolerance="ercot") == 1
    assert findings(8, bus_sum_tolerance="ercot") == 0


def test_a_flood_of_findings_is_bounded_on_the_topic_and_in_the_metrics():
    metered = Metered("case_ACTIVSg2000")
    rig = Rig(model_of(metered.grid, metered.points, check_values=True, finding_after=0))
    rig.batch([event | {"value": None} for event in metered.events(metered.truth)], at=1)
    record = rig.on("findings")[-1]
    assert record["counts"]["no_value"] == len(metered.truth) > len(record["findings"]) > 1000
    assert len(scrape(rig)["top_finding_suspects"]) == 10


@pytest.mark.slow
def test_a_worker_serves_its_findings_and_keeps_them_through_a_crash(embedded_pipeline):
    pipeline = embedded_pipeline
    arguments = FILES[0], "--points", FILES[1], "--name", "test", "--check-values"
    arguments += "--finding-after", "1", "--checkpoint-interval", "1"
    service = pipeline.serve(*arguments).ready()
    pipeline.send(switch("CB1", False), readings(SCAN))
    (finding,) = pipeline.report("test", lambda report: bool(report["findings"]))["findings"]
    assert finding["suspects"] == ["CB1"]
    served = json.loads(service.get("/api/grids/test/findings")[1])
    validate(served, "findings")
    assert served["findings"] == json.loads(service.get("/api/grids/test/report")[1])["findings"]
    assert service.metric("findings", kind="flow_while_open") == 1
    saved = service.metric("checkpoints_total")
    pipeline.send(rtu(3, True))
    eventually(lambda: service.metric("checkpoints_total") > saved)
    service.stop(signal.SIGKILL)

    service = pipeline.serve(*arguments).ready()
    records = pipeline.read("findings")
    assert all(record["findings"] == [finding] for record in records[1:])
    pipeline.send(switch("CB1", True), readings(SCAN))
    pipeline.report("test", findings=[], verdict="observable")


def test_in_an_area_every_suspect_is_a_doubt():
    live = example(federation="f").live_grid(has_clock=False)
    live.events.apply(readings(SCAN | {"L1.MW": 150}))
    assert [one.suspects for one in live.report().findings] == [("L1.MW",)]
    assert "suspect_values" in [doubt.kind for doubt in live.doubts()]
