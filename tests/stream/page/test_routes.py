"""What the page is sent, from a session with no broker."""

import asyncio
import random
import subprocess
import sys
import zipfile
from collections import defaultdict
from contextlib import asynccontextmanager
from unittest import mock

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from gridsight_schemas import load_grid
from gridsight_schemas.model.starter import starter_points
from gridsight_stream.analysis.worker import AnalysisWorker
from gridsight_stream.page import frame, map_model, routes
from tests.harness import ROOT, rtu
from tests.oracle import Oracle
from tests.random_grids import random_grid, random_message, random_points
from tests.stream.rig import Rig, model_of, six_bus

GRID = "/_page/grids/any"


class Viewer:
    """Keeps the state as the page does."""

    def __init__(self, client):
        self.client, self.cursor = client, ""
        self.columns, self.sections = defaultdict(dict), {}

    async def poll(self):
        response = await self.client.get(f"{GRID}/changes", params={"since": self.cursor})
        answer = await response.json()
        if answer["reset"]:
            self.columns.clear()
        for name, column in answer["columns"].items():
            self.columns[name].update(zip(column["rows"], column["values"], strict=True))
        self.sections.update(answer["sections"])
        self.cursor = answer["cursor"]
        return answer

    def having(self, column, flag):
        return {row for row, flags in self.columns[column].items() if flags & flag}

    def texts(self, section):
        return [entry["text"] for entry in self.sections[section]]


@asynccontextmanager
async def viewing(rig):
    app = web.Application()
    routes.add_page(app, lambda request: rig.session)
    with mock.patch.object(routes, "_FRAME_SECONDS", 0):
        async with TestClient(TestServer(app)) as client:
            yield Viewer(client)


def run(test):
    """Runs an async test that takes no fixtures."""
    return lambda: asyncio.run(test())


@run
async def test_the_changes_add_up_to_the_report_however_many_a_viewer_sleeps_through():
    rng = random.Random(3)
    grid = random_grid(rng, 60)
    points = random_points(rng, grid, pseudo=0.5)
    rig, oracle = Rig(model_of(grid, points)), Oracle(grid, points)
    async with viewing(rig) as eager:
        sleepy = Viewer(eager.client)
        for step in range(120):
            oracle.apply(message := random_message(rng, grid, points))
            rig.batch(message, at=step)
            report = rig.session.live.report()
            for viewer in (eager, sleepy) if step % 17 == 0 else (eager,):
                await viewer.poll()
                groups = defaultdict(set)
                for row, bus in enumerate(grid.buses.ids):
                    groups[viewer.columns["island"].get(row, frame.MAIN)].add(bus)
                assert groups.pop(frame.DEENERGIZED, set()) == set(report.deenergized)
                assert sorted(map(sorted, groups.values())) == sorted(
                    sorted(island.buses) for island in report.islands
                )
                dark = {grid.buses.ids[row] for row in viewer.having("bus", frame.DARK)}
                assert dark == set(report.unobservable_buses)
                assert viewer.sections["verdict"]["missing"] == report.missing
                for column, ids in (("bus", grid.buses.ids), ("link", grid.branches.ids)):
                    wanted = [
                        s for s in report.restoration if (s.kind == "flow") == (column == "link")
                    ]
                    marked = {ids[row] for row in viewer.having(column, frame.SUGGESTED)}
                    assert marked == {element for s in wanted for element in s.elements}
    oracle.check(report.to_dict())


@run
async def test_a_storm_says_once_that_the_incident_worsened():
    grid = load_grid("case118")
    rig = Rig(model_of(grid, points := starter_points(grid)))
    for step, device in enumerate(points.device_ids[:40]):
        rig.batch({"type": "device", "id": device, "available": False}, at=10 * step)
    worsened = [alert for alert in rig.on("alerts") if alert["type"] == "worsened"]
    async with viewing(rig) as viewer:
        await viewer.poll()
    (row,) = [row for row in viewer.sections["changes"] if row["text"] == "the incident worsened"]
    assert (row["times"], row["time"]) == (len(worsened), worsened[-1]["time"])
    assert len(worsened) > 5 and len(set(viewer.texts("changes"))) == 12


@run
async def test_only_what_changed_is_sent_even_when_the_verdict_stands():
    rig = Rig(six_bus())
    rig.batch(rtu(1, False))
    async with viewing(rig) as viewer:
        assert (await viewer.poll())["reset"]
        rig.batch({"type": "measurement", "id": "P3", "quality": "good"}, at=1)
        idle = await viewer.poll()
        assert (idle["reset"], idle["columns"], idle["sections"]) == (False, {}, {})

        seq = rig.session.publisher.seq
        rig.batch({"type": "measurement", "id": "P1", "available": False}, at=2)
        answer = await viewer.poll()
        assert rig.session.publisher.seq == seq
        assert (list(answer["columns"]), list(answer["sections"])) == (["point"], ["changes"])
        assert answer["columns"]["point"]["rows"] == [0]
        assert viewer.having("point", frame.FAILED) == {0}


@run
async def test_a_strange_cursor_gets_everything():
    rig = Rig(six_bus())
    rig.batch(rtu(1, False))
    async with viewing(rig) as viewer:
        whole = await viewer.poll()
        change_log = viewer.cursor.split(".")[0]
        for cursor in (
            "other.1",
            *(f"{change_log}.{n}" for n in ("99", "-1", "²", "9" * 5000, "")),
        ):
            viewer.cursor = cursor
            assert await viewer.poll() == whole


@run
async def test_the_incident_has_its_causes_and_repairs_and_outlasts_a_restart():
    rig = Rig(six_bus())
    rig.batch(rtu(1, False), at=1)
    rig.batch(rtu(5, False), at=2)
    rig.batch({"type": "branch", "id": "1-3", "closed": False, "end": "to"}, at=3)
    async with viewing(rig) as viewer:
        await viewer.poll()
        before = viewer.sections["incident"]
        assert before["seenOpening"]
        causes = [cause["text"] for cause in before["causes"]]
        assert causes[:2] == ["device RTU1 failed", "device RTU5 failed"]
        assert "point P5 on RTU5" in viewer.texts("repairs")

        rig.session = Rig(rig.session.model, rig.checkpoint(), epoch=2, at=4).session
        await viewer.poll()
        assert viewer.sections["incident"] == before | {
            "seenOpening": False,
            "causes": [],
            "causeCount": 0,
        }
        assert viewer.texts("changes") == ["branch 1-3 opened at its to end", *causes[1::-1]]
        assert viewer.having("device", frame.FAILED) == {0, 4}


def publish_risk(session):
    live, publisher = session.live, session.publisher
    risk = AnalysisWorker(session.model).risk(live.situation(), publisher.status, 1)
    publisher.publish_risk(risk, 0)


@run
async def test_while_the_risk_is_behind_the_alerts_repairs_are_shown():
    rig = Rig(six_bus())
    publish_risk(rig.session)
    rig.batch(rtu(1, False))
    async with viewing(rig) as viewer:
        await viewer.poll()
        assert viewer.texts("repairs") == ["point P1 on RTU1"]
        assert viewer.having("point", frame.REPAIR) == {0}


@run
async def test_repairs_that_are_behind_the_events_are_not_shown():
    rig = Rig(six_bus(open_after=60))  # so that no alert has newer ones
    rig.batch(rtu(1, False))
    publish_risk(rig.session)
    async with viewing(rig) as viewer:
        await viewer.poll()
        assert viewer.texts("repairs") == ["point P1 on RTU1"]
        assert viewer.having("point", frame.REPAIR) == {0}
        assert viewer.having("point", frame.CRITICAL) == {1, 2, 3, 4}
        for step in (rtu(5, False), rtu(1, True)):
            rig.batch(step)
            await viewer.poll()
            assert (viewer.texts("repairs"), viewer.having("point", frame.REPAIR)) == ([], set())
            assert viewer.having("point", frame.CRITICAL) == {1, 2, 3}


@run
async def test_accepted_buses_and_silent_devices_are_told_apart():
    rig = Rig(six_bus(accept=("1", "2"), device_limits={"RTU1": 5}))
    rig.batch(at=6)
    async with viewing(rig) as viewer:
        await viewer.poll()
        assert viewer.having("bus", frame.DARK) == {0, 1, 2}
        assert viewer.having("bus", frame.UNWATCHED) == {0, 1}
        assert (
            viewer.having("device", frame.SILENT) == viewer.having("point", frame.UNUSABLE) == {0}
        )
        assert "device RTU1 fell silent" in viewer.texts("changes")


@run
async def test_many_viewers_cost_the_event_loop_one_copy_and_none_costs_nothing():
    rig = Rig(six_bus())
    with mock.patch.object(frame, "capture", wraps=frame.capture) as capture:
        async with viewing(rig) as viewer:
            rig.batch(rtu(1, False))
            rig.batch(rtu(5, False))
            assert capture.call_count == 0
            answers = await asyncio.gather(*(Viewer(viewer.client).poll() for _ in range(40)))
    assert capture.call_count == 1
    assert {answer["sections"]["verdict"]["missing"] for answer in answers} == {2}


@run
async def test_rows_are_never_read_against_another_model():
    rig = Rig(six_bus())
    async with viewing(rig) as viewer:
        old = {"map_model": (await viewer.poll())["map_model"]}
        plain = {"Accept-Encoding": "identity"}
        elements = await viewer.client.get(f"{GRID}/elements", params=old, headers=plain)
        assert (await elements.json())["busIds"] == list("123456")
        rig.session = Rig(six_bus()).session
        answer = await viewer.poll()
        assert answer["reset"] and answer["map_model"] != old["map_model"]
        assert (await viewer.client.get(f"{GRID}/positions", params=old)).status == 409


@run
async def test_a_failed_layout_is_reported_and_tried_again():
    async with viewing(Rig(six_bus())) as viewer:
        query = {"map_model": (await viewer.poll())["map_model"]}
        with mock.patch.object(
            map_model, "_POSITIONS", (sys.executable, "-c", "exit('no memory')")
        ):
            failed = await viewer.client.get(f"{GRID}/positions", params=query)
        assert failed.status == 500 and "no memory" in await failed.text()
        assert len(await (await viewer.client.get(f"{GRID}/positions", params=query)).json()) == 12


@run
async def test_only_the_static_files_are_served_and_they_may_load_nothing_from_elsewhere():
    async with viewing(Rig(six_bus())) as viewer:
        page = await viewer.client.get("/")
        assert "default-src 'self'" in page.headers["Content-Security-Policy"]
        assert (await viewer.client.get("/_page/main.js")).content_type == "text/javascript"
        for name in ("routes.py", "..%2Froutes.py", "missing.js"):
            assert (await viewer.client.get(f"/_page/{name}")).status == 404


STATIC = ROOT / "stream" / "gridsight_stream" / "page" / "static"


@pytest.mark.parametrize("sink", ["innerHTML", "outerHTML", "insertAdjacentHTML", "document.write"])
def test_no_script_turns_text_into_markup(sink):
    assert [path.name for path in STATIC.glob("*.js") if sink in path.read_text()] == []


def test_the_wheel_holds_the_whole_page(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name.rpartition("/")[2] for name in wheel.namelist() if "/page/static/" in name}
    assert packed == {path.name for path in STATIC.iterdir()}
