"""What the service works out for the page: cards, previews, diagrams, tables and the search."""

import csv
import io
import random
from pathlib import Path

import pytest

from gridsight_engine import Monitor
from gridsight_schemas import load_grid
from gridsight_schemas.model.starter import starter_points
from gridsight_schemas.results.verdict import new_doubt
from gridsight_stream.history.past import History
from gridsight_stream.page import flags
from gridsight_stream.page.diagram_labels import short_labels
from tests.harness import ROOT, rtu
from tests.random_grids import random_grid, random_points
from tests.stream.page import county
from tests.stream.page.viewer import GRID, analyse, rig_of, run, texts_in, viewing
from tests.stream.rig import Rig, model_of, six_bus

HERE = Path(__file__).parent


def sample(name, **settings):
    return rig_of(HERE / name / "grid.json", HERE / name / "points.csv", **settings)


def county_rig(folder, **settings):
    grid, _, points, *_ = county.write_county(folder)
    return rig_of(grid, points, **settings)


async def preview_of(viewer, text):
    await viewer.choose(text)
    return (await viewer.get("questions"))["preview"]


@run
async def test_a_diagram_has_its_own_meters_where_the_point_list_names_no_ends():
    async with viewing(sample("both_ends")) as viewer:
        await viewer.choose("substation BEXLEY")
    parts = viewer.sections["diagram"]["parts"].values()
    meters = [meter["title"].split()[1] for part in parts for meter in part["meters"]]
    assert len(meters) == 7 and all(name.startswith("BEXLEY") for name in meters)
    labels = [part["label"] for part in parts if part["kind"] == "switch"]
    assert len(set(labels)) == len(labels) == 9 and "L1_Q0_CB" in labels


@run
async def test_parallel_circuits_have_a_figure_each_and_a_coupler_parts_two_buses():
    analyse((rig := sample("coupler", accuracy=True)).session)
    async with viewing(rig) as viewer:
        assert "2 buses would become unobservable." in texts_in(
            (await preview_of(viewer, "COUPLER"))["blocks"]
        )
        await viewer.poll(tip="link:0")
        first, second = viewer.sections["tip"]["lines"]
        assert "L1" in first and "0.393 MW" in first and "L2" in second and "19.6 MW" in second
        assert (await viewer.get("elements"))["lanes"][:3] == [-1, 1, 0]


@pytest.mark.slow
@run
async def test_a_preview_of_a_lines_breaker_names_only_the_station_that_is_cut_off():
    folder = ROOT / "examples" / "utility"
    async with viewing(rig_of(folder / "cgmes", folder / "cgmes")) as viewer:
        preview = await preview_of(viewer, "TOWN.CB3")
        model = await viewer.get("elements")
    assert texts_in(preview["blocks"])[1:3] == ["1 bus would lose supply.", "Substation QUARRY"]
    assert {model["stationNames"][model["stationOf"][n]] for n in preview["losesSupply"]} == {
        "QUARRY"
    }


@run
async def test_a_line_says_where_it_is_open_and_whether_it_is_dead(tmp_path):
    rig = county_rig(tmp_path)
    async with viewing(rig) as viewer:

        async def line_at(station):
            await viewer.choose(f"substation {station}")
            parts = viewer.sections["diagram"]["parts"].values()
            (part,) = [one for one in parts if one["label"] == "L1"]
            return part["title"].partition(": ")[2], part["state"], part["isOpen"]

        rig.batch({"type": "branch", "id": county.id_of("L1"), "closed": False, "end": "to"})
        assert await line_at("ASHFORD") == ("open at BEXLEY", "open at far end", False)
        assert await line_at("BEXLEY") == ("open at BEXLEY", "open", True)
        rig.batch({"type": "branch", "id": county.id_of("L1"), "closed": True})
        rig.batch(county.switch("BEXLEY L1 CB", False))
        assert await line_at("ASHFORD") == ("open at BEXLEY", "open at far end", False)
        rig.batch(county.switch("ASHFORD L1 CB", False))
        assert await line_at("BEXLEY") == ("de-energized, open at both ends", "de-energized", False)


@pytest.mark.parametrize("seed", range(6))
def test_a_fragile_branch_rests_on_the_points_whose_loss_would_hide_it(seed):
    rng = random.Random(seed)
    grid = random_grid(rng, 20)
    points = random_points(rng, grid)
    live, monitor = model_of(grid, points).live_grid(), Monitor(grid, points)
    hidden_by = {
        row: monitor.what_if({"type": "measurement", "id": id, "available": False}).report
        for row, id in enumerate(points.ids)
    }
    now, risk = monitor.report().unobservable_branches, live.questions.risk(live.situation())
    for branch, id in enumerate(grid.branches.ids):
        expected = [p for p, one in hidden_by.items() if id in one.unobservable_branches]
        found = live.questions.points_behind(live.situation(), branch)
        assert found == ([] if id in now else expected)
        assert bool(found) == (id in risk.fragile_branches)


@run
async def test_every_element_is_found_by_the_words_that_the_page_prints(tmp_path):
    async with viewing(county_rig(tmp_path)) as viewer:
        await viewer.poll()
        sizes = (await viewer.get("elements"))["sizes"]
        for type, size in sizes.items():
            for row in range(0, size, 3):
                await viewer.poll(element=f"{type}:{row}")
                title = viewer.sections["card"]["title"]
                for text in (title, title.partition(" ")[2]):
                    found = (await viewer.get("search", text=text, count=3))["matches"]
                    targets = [one["target"] for one in found[: 1 if text == title else 3]]
                    assert {"type": type, "row": row} in targets, text


@run
async def test_a_pocket_and_a_cause_are_found_by_their_words():
    rig = Rig(six_bus())
    rig.batch({"type": "measurement", "id": "P1", "available": False})
    async with viewing(rig) as viewer:
        await viewer.poll()
        for text, type in ("Pocket six-1", "pocket"), ("Measurement P1", "point"):
            assert (await viewer.get("search", text=text))["matches"][0]["target"]["type"] == type


@pytest.mark.parametrize("limit", [None, 0.01, 1000])
@run
async def test_errors_that_lie_on_one_side_of_the_limit_still_get_shades_of_their_own(limit):
    analyse((rig := sample("coupler", accuracy=True, weak_above=limit)).session)
    async with viewing(rig) as viewer:
        await viewer.poll(accuracy="")
    layer = viewer.sections["accuracy"]
    assert sorted(map(len, layer["links"])) == [0, 0, 1, 1, 1]
    assert len({entry["text"] for entry in layer["legend"]}) == len(layer["legend"])


@run
async def test_every_list_opens_to_its_end():
    grid = load_grid("case_ACTIVSg2000")
    rig = Rig(model_of(grid, starter_points(grid)))
    rig.session.live.set_doubt("weak", new_doubt("weak", "Many.", grid.branches.ids[:70]))
    analyse(rig.session)
    async with viewing(rig) as viewer:
        await viewer.unfold("devices")
        devices = viewer.sections["panel"]["risk"][1]
        expected = rig.session.live.questions.risk(rig.session.live.situation()).worst_devices
        assert [row["text"] for row in devices["rows"]] == [f"Device {one.id}" for one in expected]
        assert devices["total"] == len(expected) > 50
        await viewer.unfold("weak/suspects")
        assert sum(text.startswith("Branch") for text in viewer.texts("doubts")) == 70
        assert len(viewer.sections["marks"]["doubted"]) == 70


@run
async def test_a_table_is_sorted_searched_and_saved_without_formulas(tmp_path):
    points = tmp_path / "points.csv"
    names = ["P10", "=cmd()", "P9", 'Ö, "x"']
    with points.open("w") as file:
        rows = [(f"F{n}", "flow", "1-2", "RTU1", name) for n, name in enumerate(names)]
        csv.writer(file).writerows([("id", "kind", "element", "device", "name"), *rows])
    rig = rig_of(ROOT / "examples/six-bus/grid.json", points)
    rig.batch(rtu(1, False), at=5)
    async with viewing(rig) as viewer:
        await viewer.poll()
        viewer.query |= {"table": "failed-points", "sort": "Point"}
        table = await viewer.get("table", text="rtu1 p1")
        assert [row["cells"][0] for row in table["rows"]] == ["P10"]
        saved = await viewer.get("table.csv")
    rows = list(csv.DictReader(io.StringIO(saved.removeprefix("\ufeff"))))
    assert [row["Point"] for row in rows] == ["'=cmd()", "P9", "P10", 'Ö, "x"']
    assert rows[0]["Since"].startswith("2027-01-15T08:00:05")


@run
async def test_all_six_buses_are_dark_when_the_main_island_breaks_up():
    rig = Rig(six_bus())
    rig.batch(rtu(1, False), rtu(4, False))
    async with viewing(rig) as viewer:
        await viewer.poll()
        assert viewer.having("bus", flags.DARK) == set(range(6))
        assert viewer.sections["verdict"]["counts"]["unobservable buses"] == 6
        assert (await viewer.choose("bus 1"))["blocks"][0]["note"] == "Unobservable"
        assert "under half" in texts_in((await viewer.get("questions"))["why"])[1]


@run
async def test_the_link_to_a_pocket_that_has_gone_says_what_became_of_it(tmp_path):
    rig, stations = county_rig(tmp_path, resolve_after=0), ("BEXLEY", "DARTFORD", "ASHFORD")
    rig.batch(county.rtu("ASHFORD", False), at=1)
    rig.batch(county.rtu("DARTFORD", False), at=2)
    rig.batch(county.rtu("BEXLEY", False), at=3)
    async with viewing(rig) as viewer:

        async def card(pocket):
            await viewer.poll(pocket=pocket)
            return texts_in(viewer.sections["card"]["blocks"])

        assert (await card("test-2"))[0] == "It has become part of another pocket."
        rig.batch([county.rtu(station, True) for station in stations], at=4)
        assert (await card("test-2"))[0] == (await card("test-1"))[0] == "It has closed"
        assert (await card("<b>"))[0].startswith("It is not open")


@run
async def test_the_past_is_shown_on_the_model_that_was_in_force(tmp_path):
    rig, earlier = county_rig(tmp_path), six_bus()
    events = [rtu(1, n != 1, time=f"2027-01-12T0{n}:00:00Z") for n in range(3)]
    history = History.from_events(earlier.grid, earlier.points, events)
    async with viewing(rig, lambda _, time: history.at(time)) as viewer:
        present = (await viewer.poll())["map_model"]
        viewer.query["at"] = "2027-01-12T01:30:00Z"
        assert (await viewer.poll())["map_model"] != present
        assert (await viewer.get("elements"))["busIds"] == list("123456")
        assert viewer.having("bus", flags.DARK) == {0, 1, 2}
        assert "Device RTU1 failed" in viewer.texts("pockets")
        assert not (await viewer.choose("RTU2"))["preview"]
        viewer.query["at"] = "2027-01-12T00:30:00Z"
        assert (await viewer.poll())["map_model"] == (await viewer.poll())["map_model"]
        assert viewer.sections["verdict"]["headline"] == "Observable"
        for time, reason in ("2020-01-01T00:00Z", "had not begun"), ("teatime", "must be a time"):
            refused = await viewer.client.get(f"{GRID}/changes", params={"at": time})
            assert refused.status == 404 and reason in (await refused.json())["error"]


def test_labels_differ_whatever_the_names():
    rng = random.Random(1)
    for _ in range(200):
        words = ["MILL", "LINE", "NORTH", "1", "2", "DISC", "#1", "A" * 20]
        names = ["_".join(rng.choices(words, k=rng.randint(1, 5))) for _ in range(30)]
        labels = short_labels(names, "MILL", 12)
        assert len(set(labels)) == 30 and max(map(len, labels)) <= 12
