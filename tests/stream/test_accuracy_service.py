"""Accuracy in the service and the commands: its topic, routes and gauges, and the weak doubt."""

import asyncio
import json
import random
from dataclasses import replace

import numpy as np
import pytest

from gridsight import InputError, Monitor
from gridsight_stream.analysis.worker import AnalysisWorker
from gridsight_stream.kafka.report_reader import Rebuilder
from gridsight_stream.kafka.topics import admin_client
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.service.accuracy_updates import update_accuracy
from gridsight_stream.settings.grid import GridSettings, load_model
from tests.harness import ROOT, SIX, eventually, gridsight
from tests.random_grids import lose, random_event, random_grid, random_points
from tests.schemas.published import validate
from tests.stream.rig import Rig, model_of, six_bus

FILES = [str(ROOT / "examples/ring" / name) for name in ("grid.json", "points.csv")]
RING = (FILES[0], "--points", FILES[1], "--name", "ring")
TOWN_FAILS = lose("device", "RTU-Town")
TOWN_RETURNS = TOWN_FAILS | {"available": True}


class InThisProcess:
    def __init__(self, rig):
        self.rig, self.worker, self.is_dead = rig, AnalysisWorker(rig.session.model), False

    async def ask(self, model, question, *arguments):
        if self.is_dead:
            raise ServiceError("the analysis process stopped")
        return getattr(self.worker, question)(*arguments)

    def update(self):
        asyncio.run(update_accuracy(self.rig.session, self, lambda: True))


def test_the_accuracy_topic_adds_up_to_the_offline_answer():
    rng = random.Random(3)
    grid = random_grid(rng, 600)
    reactance = np.array([rng.uniform(0.02, 0.5) for _ in grid.branches.ids])
    grid = replace(grid, branches=replace(grid.branches, reactance=reactance))
    model = model_of(grid, random_points(rng, grid), accuracy=True)
    rig, monitor, rebuilder = Rig(model), Monitor(grid, model.points), Rebuilder()
    analysis = InThisProcess(rig)
    for _ in range(8):
        rig.sent.clear()
        rig.batch(message := [random_event(rng, grid, model.points, 0.3) for _ in range(3)])
        monitor.apply(message)
        analysis.update()
        for record in rig.on("accuracy"):
            rebuilder.add_part("accuracy", record) if "part" in record else rebuilder.add_status(
                record
            )
        rebuilder.advance()
        parts, offline = rebuilder.latest.parts.values(), monitor.accuracy().to_dict()
        for field, key in (("branches", "sigma"), ("points", "redundancy")):
            published, expected = (
                {one["id"]: -1 if one[key] is None else one[key] for one in entries}
                for entries in ([one for part in parts for one in part[field]], offline[field])
            )
            assert published == pytest.approx(expected, rel=0.0051, abs=0.00051)
        assert rebuilder.latest.status["improvements"] == offline["improvements"]
    rig.sent.clear()
    analysis.update()
    assert rig.on("accuracy") == []


def test_the_verdict_is_green_only_while_the_errors_are_known_to_be_within_the_limit():
    rig = Rig(load_model(GridSettings("ring", *FILES, weak_above=10)))
    analysis = InThisProcess(rig)

    def doubt_after(*messages, at):
        rig.batch(*messages, at=at)
        return "".join(doubt["summary"] for doubt in rig.on("status")[-1]["doubts"])

    assert "not been worked out yet" in doubt_after(TOWN_RETURNS, at=1)
    analysis.update()
    assert doubt_after(at=2) == doubt_after(at=100) == ""
    assert rig.alert_types() == []

    assert doubt_after(TOWN_FAILS, at=101) == ""
    assert "behind the events" in doubt_after(at=122)
    analysis.update()
    assert "past 10 MW on 1 branch: Cable (30 MW)" in doubt_after(at=123)
    assert "Cable" in doubt_after(TOWN_RETURNS, at=124)
    analysis.update()
    assert doubt_after(at=125) == ""
    assert rig.alert_types() == ["doubt", "doubt_cleared"]

    doubt_after(lose("measurement", "P-West"), at=126)
    analysis.is_dead = True
    with pytest.raises(ServiceError):
        analysis.update()
    assert "could not be worked out" in doubt_after(at=127)
    analysis.is_dead = False
    analysis.update()
    assert doubt_after(at=128) == ""


def test_a_grid_without_reactances_is_refused_at_the_start():
    with pytest.raises(InputError, match='reactance for 6 branches: "1-2"'):
        six_bus(accuracy=True)


def test_replay_raises_and_clears_the_weak_doubt_with_each_message():
    lines = "\n".join(map(json.dumps, (TOWN_FAILS, TOWN_RETURNS)))
    result = gridsight(
        "replay", *RING, "--weak-above", "10", "--events", "-", "--json", input=lines
    )
    verdicts = [json.loads(line)["verdict"] for line in result.stdout.splitlines()]
    assert verdicts == ["unconfirmed", "observable"]


@pytest.mark.slow
def test_only_a_worker_with_accuracy_has_its_topic_routes_and_gauges(embedded_pipeline):
    pipeline = embedded_pipeline
    plain = pipeline.serve(*SIX).ready()
    assert plain.get("/api/grids/six/accuracy")[0] == 404
    with admin_client(pipeline.connection, "listing the topics") as admin:
        assert pipeline.connection.topic("accuracy") not in admin.list_topics()
    plain.stop()

    service = pipeline.serve(*RING, "--weak-above", "10").ready()
    pipeline.send(TOWN_RETURNS)
    pipeline.report("ring", verdict="observable")
    events = json.dumps(TOWN_FAILS, separators=(",", ":"))
    forecast = json.loads(service.get(f"/api/grids/ring/whatif?events={events}")[1])
    assert forecast["verdict"] == "unconfirmed"
    assert forecast["changes"]["worst_error"] == {"branch": "Cable", "sigma": 30, "undetermined": 0}

    pipeline.send(TOWN_FAILS)
    pipeline.report("ring", verdict="unconfirmed")
    answer = json.loads(service.get("/api/grids/ring/accuracy")[1])
    assert answer["branches"][0] == {"id": "Cable", "sigma": 30}
    assert service.metric("worst_flow_error_megawatts") == 30
    assert service.metric("top_flow_error_megawatts", branch="Cable", rank="01") == 30
    assert service.metric("weak_branches") == service.metric("doubts", kind="weak") == 1
    eventually(lambda: pipeline.read("accuracy")[-1].get("worst_sigma") == 30)
    for record in pipeline.read("accuracy"):
        validate(record, "accuracy")
