"""The JSON Schema and AsyncAPI files, against their definitions and real inputs and outputs."""

import io
import itertools
import json
import runpy
from functools import partial

import pytest

from gridsight_engine import Monitor
from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.writers import write_grid
from tests.harness import ROOT, eventually, rtu, six_with_reactances
from tests.schemas.published import FOLDER, validate, validator
from tests.schemas.samples import save, small_grid


def test_the_files_are_up_to_date():
    generated = runpy.run_path(str(FOLDER / "generate.py"))["files"]()
    stored = {path.name: path.read_text() for path in FOLDER.glob("*.json")}
    assert stored == generated, "run: python schemas/generate.py"


def test_every_sample_grid_and_event_is_valid():
    folders = [*(ROOT / "tests" / "cases").iterdir(), *(ROOT / "examples").iterdir()]
    grids = [path for folder in folders for path in folder.glob("grid.json")]
    files = [path for folder in folders for path in folder.glob("*.jsonl")]
    files = [path for path in files if not path.with_suffix(".toml").exists()]  # not in our shape
    assert grids and files
    for path in grids:
        validate(json.loads(path.read_text()), "grid")
    for line in (line for path in files for line in path.read_text().splitlines() if line):
        validate(json.loads(line), "event")
    write_grid(load_grid("case118"), text := io.StringIO())
    validate(json.loads(text.getvalue()), "grid")


def test_the_service_accepts_the_events_that_the_schema_does_and_beyond_them_only_bad_news(
    tmp_path,
):
    grid = small_grid(tmp_path)
    points = save(tmp_path, "p.csv", "id,kind,element,device\nP,flow,L1,7\n")
    monitor = Monitor(grid, load_points(points, grid))
    subjects = [
        ("measurement", "P"),
        ("device", 7),
        ("branch", "L1"),
        ("switch", "CB1"),
        ("x", "P"),
    ]
    states = [{}, {"available": True}, {"available": "no"}, {"quality": "blocked"}]
    states += [{"quality": "bad"}, {"available": False, "quality": "good"}, {"closed": 0}]
    states += [{"closed": True}, {"closed": False, "end": "to"}, {"closed": True, "end": "far"}]
    times = [{}, {"time": 1.7e9}, {"time": "2026-03-01T10:00:00.120Z"}, {"time": "noon"}]
    verdicts = set()
    for (kind, name), state, time in itertools.product(subjects, states, times):
        event = {"type": kind, "id": name, "value": 1, **state, **time}
        verdicts.add(accepted := not monitor.apply(event))
        valid = validator("event").is_valid(event)
        is_bad_news = "quality" in state and (
            "available" not in state or kind in ("measurement", "device", "x")
        )
        assert valid == accepted or (accepted and is_bad_news), event
        assert validator("event").is_valid([event]) == valid, event
    assert verdicts == {True, False}


def test_a_report_with_every_section_is_valid(tmp_path):
    grid = small_grid(tmp_path)
    rows = "id,kind,element,device\nA,flow,L1,RTU\nB,flow,L2,RTU2\nV,voltage,1,RTU\n"
    points = load_points(save(tmp_path, "p.csv", rows), grid)
    monitor = Monitor(grid, points)
    for device in ("RTU2", "RTU"):
        monitor.apply({"type": "device", "id": device, "available": False})
        report = monitor.report(risk=True).to_dict()
        assert report["critical_devices"] or report["repair"]
        validate(report, "report")


@pytest.mark.slow
def test_what_the_service_publishes_is_valid(embedded_pipeline):
    pipeline, flags = embedded_pipeline, ("--risk", "--accuracy", "--check-values")
    pipeline.serve(*six_with_reactances(pipeline.folder), *flags).ready()
    pipeline.send(b"not json", [rtu(99, False), rtu(1, False, time="2026-03-01T10:00:00Z")])
    pipeline.report(observable=False)
    pipeline.send(rtu(1, True))
    eventually(lambda: len(pipeline.read("alerts")) >= 2 and len(pipeline.read("rejected")) == 2)

    api = json.loads((FOLDER / "asyncapi.json").read_text())
    for topic, channel in api["channels"].items():
        assert channel["address"].format(
            prefix=pipeline.connection.prefix
        ) == pipeline.connection.topic(topic)
        [message] = channel["messages"]
        payload = api["components"]["messages"][message]["payload"]["$ref"]
        assert (FOLDER / payload).exists()
        if api["operations"][topic]["action"] == "send":
            for record in eventually(partial(pipeline.read, topic)):
                validate(record, message)
