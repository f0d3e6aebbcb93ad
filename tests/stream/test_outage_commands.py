"""`gridsight schedule` and `gridsight outage`. tests/test_docs.py runs the manual's example too."""

import json

import pytest

from gridsight_stream.cli.main import main
from gridsight_stream.settings.grid import GridSettings, load_model
from gridsight_stream.text.schedule import outages_text
from tests.harness import eventually, gridsight
from tests.stations_for_crews import down, up, write_model
from tests.stream.rig import START, Rig


def plan(folder, *rows):
    """Each row is an id, an element, and its first and last hour."""
    lines = [f"{id},{of},2127-01-12T{a:02}:00,2127-01-12T{b:02}:00\n" for id, of, a, b in rows]
    (folder / "plan.csv").write_text("id,element,start,end\n" + "".join(lines))
    return "--outages", folder / "plan.csv"


@pytest.fixture
def twice_metered(tmp_path):
    arguments = write_model(tmp_path)
    with (tmp_path / "north.csv").open("a") as points:
        points.write("TPLANT1,flow,LPLANT1,RTU-SPARE,east,\n")
    return arguments


def run(*words):
    return main(list(map(str, words)))


def test_a_plan_shows_what_becomes_critical_and_what_clashes(twice_metered, tmp_path, capsys):
    rows = ("A", "RTU-PLANT", 8, 12), ("B", "RTU-SPARE", 10, 12), ("C", "LFARM1", 14, 15)
    assert run("schedule", *twice_metered, *plan(tmp_path, *rows), "--json") == 0
    alone, both, line = json.loads(capsys.readouterr().out)["windows"]
    assert (alone["outages"], alone["unobservable_buses"]) == (["A"], [])
    assert alone["becomes_critical"] == ["TPLANT1"]
    assert alone["devices_become_critical"] == ["RTU-SPARE"]
    assert both["clashes"] == [{"outages": ["A", "B"], "buses": ["PLANT1"]}]
    assert (line["goes_dark"], line["loses_supply"]) == ([], ["FARM1"])


def test_each_bad_row_of_a_plan_is_named(twice_metered, tmp_path, capsys):
    rows = ("A", "RTU-PLAMT", 8, 12), ("B", "RTU-MILL", 12, 8), ("C", "RTU-MILL", 8, 25)
    assert run("schedule", *twice_metered, *plan(tmp_path, *rows)) == 2
    first, second, third = capsys.readouterr().err.splitlines()
    assert "line 2" in first and 'did you mean "RTU-PLANT"' in first
    assert "line 3: the end is not later" in second and "line 4: the end" in third


def test_a_what_if_warns_of_events_that_cancel_each_other(twice_metered, tmp_path):
    (path := tmp_path / "day.jsonl").write_text(f"{json.dumps([down('MILL'), up('MILL')])}\n")
    result = gridsight("whatif", *twice_metered, "--events", path)
    assert "RTU-MILL cancel each other" in result.stderr and "gridsight schedule" in result.stderr


def test_the_list_gives_names_and_places_and_says_what_a_new_model_lacks(twice_metered):
    grid, _, points, *_ = twice_metered
    settings = GridSettings("north", str(grid), str(points))
    rig = Rig(load_model(settings))
    rig.batch(
        {"type": "outage", "id": "A", "elements": ["RTU-MILL", "RTU-SPARE"], "end": START + 9}
    )
    write_model(grid.parent)
    stored = Rig(load_model(settings), rig.checkpoint(), epoch=2).checkpoint().fields["outages"]
    assert stored[0]["labels"] == ["RTU-MILL", "device:RTU-SPARE (not in the model)"]
    assert "buses in MILL" in outages_text(stored)


@pytest.mark.slow
def test_the_service_takes_a_plan_and_is_studied_as_it_stands(
    embedded_pipeline, twice_metered, tmp_path
):
    pipeline = embedded_pipeline
    pipeline.send(down("SPARE"))
    pipeline.serve(*twice_metered).ready()
    eventually(lambda: pipeline.records("checkpoints"))

    def outage(*words):
        return gridsight("outage", *words, "--name", "north", "--json", *pipeline.flags)

    added = outage("add", *plan(tmp_path, ("A", "RTU-PLANT", 8, 12), ("B", "RTU-MIL", 8, 9)))
    assert added.returncode == 2 and "B is rejected" in added.stderr
    eventually(lambda: json.loads(outage("list").stdout)["outages"])
    studied = gridsight("schedule", *twice_metered, "--live", "--json", *pipeline.flags)
    (window,) = json.loads(studied.stdout)["windows"]
    assert (window["outages"], window["goes_dark"]) == (["A"], ["PLANT1"])
    assert json.loads(outage("cancel", "A").stdout) == {"outages": []}
