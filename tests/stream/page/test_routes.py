"""What the page is sent, from a session with no broker."""

import asyncio
import json
import random
import re
import subprocess
import sys
import zipfile
from collections import defaultdict
from unittest import mock

import pytest

from gridsight_schemas import load_grid
from gridsight_schemas.model.starter import starter_points
from gridsight_stream.page import flags, frame, map_model
from tests.harness import ROOT, rtu
from tests.oracle import Oracle
from tests.random_grids import random_grid, random_message, random_points
from tests.stream.page.viewer import GRID, Viewer, analyse, run, viewing
from tests.stream.rig import START, Rig, model_of, six_bus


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
                    groups[viewer.columns["island"].get(row, flags.MAIN)].add(bus)
                assert groups.pop(flags.DEENERGIZED, set()) == set(report.deenergized)
                assert sorted(map(sorted, groups.values())) == sorted(
                    sorted(island.buses) for island in report.islands
                )
                dark = {grid.buses.ids[row] for row in viewer.having("bus", flags.DARK)}
                assert dark == {bus for pocket in report.pockets for bus in pocket.buses}
                assert viewer.sections["verdict"]["missing"] == report.missing
                offered = [one for pocket in report.pockets for one in pocket.restoration]
                for column, ids in (("bus", grid.buses.ids), ("link", grid.branches.ids)):
                    wanted = [s for s in offered if (s.kind == "flow") == (column == "link")]
                    marked = {ids[row] for row in viewer.having(column, flags.SUGGESTED)}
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
    rows = viewer.sections["panel"]["changes"][1]["rows"]
    (row,) = [row for row in rows if row["text"] == "The incident worsened"]
    assert row["aside"] == f"{len(worsened)} times, last"
    assert len(worsened) > 5 and len({row["text"] for row in rows}) == 12


@run
async def test_only_what_changed_is_sent_even_when_the_verdict_stands():
    rig = Rig(six_bus())
    rig.batch(rtu(1, False))
    async with viewing(rig) as viewer:
        assert (await viewer.poll())["reset"]
        rig.batch({"type": "measurement", "id": "P3", "quality": "good"}, at=1)
        idle = await viewer.poll()
        assert (idle["reset"], idle["columns"], idle["sections"]) == (False, {}, {})

        rig.batch({"type": "measurement", "id": "P1", "available": False}, at=2)
        answer = await viewer.poll()
        assert (list(answer["columns"]), list(answer["sections"])) == (["point"], ["panel"])
        assert answer["columns"]["point"]["rows"] == [0]
        assert viewer.having("point", flags.FAILED) == {0}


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
async def test_a_pocket_has_its_causes_and_times_after_a_restart():
    rig = Rig(six_bus())
    rig.batch(rtu(1, False), at=1)
    rig.batch(rtu(5, False), at=2)
    async with viewing(rig) as viewer:
        await viewer.poll()
        before = viewer.sections["panel"]["pockets"]
        assert {"Device RTU1 failed", "Point P5 on RTU5"} < set(viewer.texts("pockets"))
        assert [card["time"] / 1000 - START for card in before[1]["rows"]] == [1]
        rig.session = Rig(rig.session.model, rig.checkpoint(), epoch=2, at=4).session
        await viewer.poll()
        assert viewer.sections["panel"]["pockets"] == before
        assert viewer.having("device", flags.FAILED) == {0, 4}


@run
async def test_repairs_are_current_while_the_risk_is_behind_and_says_so():
    rig = Rig(six_bus(open_after=60))
    analyse(rig.session)
    async with viewing(rig) as viewer:
        await viewer.poll()
        assert not viewer.sections["panel"]["risk"][0]["isOld"]
        rig.batch(rtu(1, False))
        await viewer.poll()
        assert viewer.having("point", flags.REPAIR) == {0}
        assert viewer.having("point", flags.CRITICAL) == {1, 2, 3, 4}
        assert viewer.sections["panel"]["risk"][0]["isOld"]
        assert (await viewer.get("table", table="critical-devices"))["isOld"]
        analyse(rig.session)
        await viewer.poll()
        assert not viewer.sections["panel"]["risk"][0]["isOld"]


@pytest.mark.parametrize(
    ("route", "query"),
    [
        ("changes", {"element": "bus:6"}),
        ("changes", {"tip": "bus:-1"}),
        ("changes", {"station": "station:0"}),
        ("changes", {"unfolded": "[1]"}),
        ("changes", {"unfolded": '{"pockets": "all"}'}),
        ("questions", {"element": "pocket:1"}),
        ("search", {"count": "many"}),
        ("table", {"table": "worst-flows"}),
        ("table.csv", {"table": 'a"b'}),
    ],
)
@run
async def test_a_bad_query_is_refused_with_a_reason(route, query):
    async with viewing(Rig(six_bus())) as viewer:
        await viewer.poll()
        response = await viewer.client.get(f"{GRID}/{route}", params=viewer.query | query)
        assert response.status == 400 and (await response.json())["error"]


@pytest.mark.parametrize(("accept", "expected"), [("12", set()), ("123", {0, 1, 2})])
@run
async def test_expected_pockets_and_silent_devices_are_told_apart(accept, expected):
    rig = Rig(six_bus(accept=tuple(accept), device_limits={"RTU1": 5}))
    rig.batch(at=6)
    async with viewing(rig) as viewer:
        await viewer.poll()
        assert viewer.having("bus", flags.DARK) == {0, 1, 2}
        assert viewer.having("bus", flags.UNWATCHED) == expected
        assert (
            viewer.having("device", flags.SILENT) == viewer.having("point", flags.UNUSABLE) == {0}
        )
        assert "Device RTU1 fell silent" in viewer.texts("expected" if expected else "pockets")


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
        answer = await viewer.poll(element="bus:0")
        assert answer["reset"] and answer["map_model"] != old["map_model"]
        assert answer["sections"]["card"] is None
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


def test_the_scripts_read_the_flags_as_they_are_written():
    lists = re.findall(r"export const \[(.*?)\] = (\[.*?\]);", (STATIC / "state.js").read_text())
    read = [
        pair
        for names, values in lists
        for pair in zip(names.split(", "), json.loads(values), strict=True)
    ]
    assert dict(read) == {name: value for name, value in vars(flags).items() if name.isupper()}


def test_every_script_that_is_linted_has_its_types_checked():
    patterns = json.loads((ROOT / "biome.json").read_text())["files"]["includes"]
    unlinted = {ROOT / pattern[1:] for pattern in patterns if pattern.startswith("!")}
    unchecked = {
        path for path in STATIC.glob("*.js") if not path.read_text().startswith("// @ts-check")
    }
    assert unchecked == unlinted


def test_the_wheel_holds_the_whole_page(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name.rpartition("/")[2] for name in wheel.namelist() if "/page/static/" in name}
    assert packed == {path.name for path in STATIC.iterdir()}
