"""Risk, what-if, explain and the reactive model in the service."""

import asyncio
import json
import os
import random
import signal
import sys
import urllib.parse
import urllib.request
from collections import defaultdict
from pathlib import Path

import pytest

from gridsight_engine import Monitor
from gridsight_schemas.model.points import Kind
from gridsight_stream.analysis.worker import AnalysisWorker
from gridsight_stream.kafka.report_reader import Rebuilder
from gridsight_stream.service.risk_updates import publish_paced
from tests.harness import SIX, SIX_BUS, eventually, rtu
from tests.random_grids import make_grid, make_points, random_event, random_grid, random_points
from tests.stream.rig import Rig, model_of, six_bus


def rebuilt_risk(records):
    """The contract's fields, from the risk topic alone."""
    rebuilder = Rebuilder()
    for record in records:
        rebuilder.add_part("risk", record) if "part" in record else rebuilder.add_status(record)
    assert rebuilder.advance()
    head, parts = rebuilder.latest.status, rebuilder.latest.parts.values()
    devices = [device for part in parts for device in part["critical_devices"]]
    sets = defaultdict(set)
    for member in (member for part in parts for member in part["critical_sets"]):
        sets[member["set"]].add(member["point"])
    assert len(sets) == head["critical_set_count"]
    return {
        "critical_sets": set(map(frozenset, sets.values())),
        "fragile_branches": {id for part in parts for id in part["fragile_branches"]},
        "critical_branches": {id for part in parts for id in part["critical_branches"]},
        "as_of": head["as_of"],
        "critical": {point for part in parts for point in part["critical"]},
        "critical_devices": {
            device["id"]: (
                head["missing"] + device["more_missing"],
                head["unobservable_bus_count"] + device["more_unobservable"],
            )
            for device in devices
        },
        "repair": {entry["point"] for part in parts for entry in part["repair"]},
    }


def test_the_risk_topic_adds_up_to_the_offline_answer():
    for seed in range(12):
        rng = random.Random(seed)
        grid = random_grid(rng, rng.choice([20, 600]))
        model = model_of(grid, random_points(rng, grid))
        rig, worker, monitor = Rig(model), AnalysisWorker(model), Monitor(grid, model.points)
        publisher, live = rig.session.publisher, rig.session.live
        for _ in range(6):
            message = [random_event(rng, grid, model.points, 0.3) for _ in range(4)]
            rig.batch(message)
            monitor.apply(message)
            update = worker.risk(live.situation(), publisher.status, 1)
            asyncio.run(publish_paced(rig.session, update, lambda: True))
            risk = monitor.report(risk=True).risk
            assert rebuilt_risk(rig.on("risk")) == {
                "as_of": rig.on("status")[-1]["seq"],
                "critical": set(risk.critical),
                "critical_devices": {
                    one.id: (one.missing, one.unobservable_buses) for one in risk.critical_devices
                },
                "repair": set(risk.repair),
                "fragile_branches": set(risk.fragile_branches),
                "critical_branches": set(risk.critical_branches),
                "critical_sets": set(map(frozenset, risk.critical_sets)),
            }


def a_long_risk():
    """A rig on a fully metered chain, and its first risk, which has many parts."""
    grid = make_grid(3000, [(bus, bus + 1) for bus in range(2999)])
    rig = Rig(model_of(grid, make_points([(Kind.FLOW, branch) for branch in range(2999)])))
    live = rig.session.live
    return rig, AnalysisWorker(rig.session.model).risk(
        live.situation(), rig.session.publisher.status, 1
    )


def test_a_status_does_not_wait_for_the_rest_of_the_risk():
    rig, update = a_long_risk()
    (before,) = rig.on("status")

    async def lose_a_point_meanwhile():
        publishing = asyncio.create_task(publish_paced(rig.session, update, lambda: True))
        await asyncio.sleep(0)
        rig.batch({"type": "measurement", "id": "P7", "available": False})
        assert 0 < len(rig.on("risk")) < len(update.parts)
        assert rig.on("status")[-1]["missing"] == 1
        await publishing

    asyncio.run(lose_a_point_meanwhile())
    risk = rebuilt_risk(rig.on("risk"))
    assert (risk["as_of"], len(risk["critical"])) == (before["seq"], 2999)


def test_a_worker_that_loses_the_grid_stops_publishing_its_risk():
    rig, update = a_long_risk()
    asyncio.run(publish_paced(rig.session, update, lambda: len(rig.on("risk")) < 5))
    assert [record["part"] for record in rig.on("risk")] == [0, 1, 2, 3, 4]
    assert rig.session.publisher.risk is None


def test_an_alert_puts_the_repair_before_the_restoration():
    rig = Rig(six_bus())
    rig.batch([rtu(1, False), rtu(5, False)])
    (alert,) = rig.on("alerts")
    assert alert["repair"] == [
        {"device": "RTU1", "points": ["P1"], "missing": 1},
        {"device": "RTU5", "points": ["P5"], "missing": 0},
    ]
    assert "repair point P1 on RTU1 and point P5 on RTU5. Failing that, add" in alert["summary"]


def test_the_reactive_model_is_published_without_changing_the_verdict():
    points = make_points([(Kind.FLOW, 0), (Kind.REACTIVE_FLOW, 0), (Kind.VOLTAGE, 0)])
    rig = Rig(model_of(make_grid(2, [(0, 1)]), points))
    assert rig.rebuilt().reactive.observable
    rig.batch({"type": "measurement", "id": "P2", "available": False})
    report = rig.rebuilt()
    assert (report.observable, report.reactive.unobservable_buses) == (True, ("2",))
    assert Rig(six_bus()).rebuilt().reactive is None


@pytest.mark.slow
def test_the_service_answers_questions_and_is_left_as_it_was(embedded_pipeline):
    pipeline = embedded_pipeline
    points = pipeline.folder / "points.csv"
    points.write_text((SIX_BUS / "points.csv").read_text() + "V1,voltage,1,RTU1\n")
    service = pipeline.serve(SIX[0], "--points", points, "--name", "six", "--risk").ready()

    def get(route, **query):
        status, text = service.get(f"/api/grids/six/{route}?{urllib.parse.urlencode(query)}")
        return status, json.loads(text)

    eventually(lambda: service.metric("critical_points") == 5)
    assert (service.metric("fragile_branches"), service.metric("critical_branches")) == (6, 2)
    assert (service.metric("critical_sets"), service.metric("unobservable_branches")) == (0, 0)
    assert service.metric("reactive_unobservable_buses") == 5
    before = pipeline.report()
    status, forecast = get("whatif", events=json.dumps([rtu(1, False), rtu(9, False)]))
    assert (status, forecast["missing"], forecast["as_of"]) == (200, 1, before["seq"])
    assert (forecast["changes"]["goes_dark"], len(forecast["islands"])) == (["1", "2", "3"], 3)
    assert forecast["rejected"][0]["index"] == 1
    url = f"{service.address}/api/grids/six/whatif?report=false"
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(url, json.dumps(rtu(1, False)).encode()) as response:
        brief = json.load(response)
    assert brief["changes"] == forecast["changes"] and "islands" not in brief
    assert (pipeline.report()["seq"], pipeline.read("alerts")) == (before["seq"], [])
    assert get("report")[1]["islands"] == before["islands"]

    pipeline.send(rtu(1, False, time="2026-03-01T10:00:00Z"))
    seq = pipeline.report(missing=1)["seq"]
    eventually(lambda: rebuilt_risk(pipeline.read("risk"))["as_of"] == seq)
    assert (get("risk")[1]["repair"], service.metric("repair_points")) == (["P1"], 1)
    (point,) = get("explain", bus="3")[1]["unusable"]
    assert (point["id"], point["since"]) == ("P1", "2026-03-01T10:00:00.000Z")

    assert get("explain", bus="9")[0] == 404
    assert get("whatif", events="{")[0] == get("whatif", events=[0] * 1001)[0] == 400
    eventually(lambda: 429 in [get("whatif", events="[]")[0] for _ in range(30)])

    if sys.platform == "linux":
        pid = service.process.pid
        (analysis,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        os.kill(int(analysis), signal.SIGKILL)
        pipeline.send(rtu(1, True))
        eventually(lambda: service.metric("repair_points") == 0)
