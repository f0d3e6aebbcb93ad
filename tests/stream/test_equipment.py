"""Meters on breakers and equipment, and the `equipment` event, from the files to the topics."""

import json
import random
from dataclasses import replace
from pathlib import Path

import pytest

from gridsight_engine import Monitor
from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.grid import Equipment
from gridsight_stream.cli.main import main
from tests.harness import gridsight
from tests.oracle import Oracle
from tests.random_grids import lose, random_message, random_stations
from tests.stream.rig import Rig, model_of

STATION = Path(__file__).parents[2] / "examples" / "station"
FILES = [str(STATION / "grid.json"), "--points", str(STATION / "points.csv")]


def station():
    grid = load_grid(STATION / "grid.json")
    return grid, load_points(STATION / "points.csv", grid)


def load_2(**fields):
    return {"type": "equipment", "id": "LD2"} | fields


def without_a_meter_on_load_2():
    monitor = Monitor(*station())
    assert monitor.observable and not monitor.apply(lose("measurement", "P_LD2"))
    return monitor


def test_one_of_two_loads_is_not_enough_until_the_other_is_disconnected():
    monitor = without_a_meter_on_load_2()
    report = monitor.report().to_dict()
    assert (report["unobservable_buses"], report["unobservable_branches"]) == (
        ["Mill"],
        ["Town-Mill"],
    )
    (point,) = monitor.explain("Mill").to_dict()["unusable"]
    assert (point["element"], point["element_kind"], point["enough"]) == ("LD2", "load", True)
    monitor.apply(load_2(connected=False))
    assert monitor.report().verdict == "observable"


@pytest.mark.parametrize(
    "event",
    [
        load_2(connected=True),
        load_2(connected=True, time="noon"),
        load_2(connected=False, quality="invalid"),
        load_2(quality="stale"),
    ],
)
def test_equipment_that_may_be_running_counts_as_connected(event):
    monitor = without_a_meter_on_load_2()
    monitor.apply(load_2(connected=False))
    assert monitor.apply(event) == [] and not monitor.observable


def test_an_unreadable_event_disconnects_nothing_and_casts_doubt_on_a_disconnection():
    monitor = without_a_meter_on_load_2()
    (rejection,) = monitor.apply(load_2(connected="no"))
    assert rejection.reason == '"connected" must be true or false, not "no"'
    assert monitor.apply(load_2(connected=False, time="noon")) and not monitor.report().doubts
    assert not monitor.observable
    monitor.apply(load_2(connected=False))
    assert monitor.apply(load_2(connected="yes")) and monitor.report().verdict == "unconfirmed"


def test_the_commands_name_the_load_and_the_breaker(tmp_path, capsys):
    def run(command, *flags):
        assert main([command, *FILES, *flags]) == 0
        return capsys.readouterr().out

    events = tmp_path / "events.jsonl"
    events.write_text(json.dumps([lose("measurement", "P_LD2"), lose("measurement", "P_CB1")]))
    text = run("explain", "--events", str(events), "--bus", "Mill")
    assert "P_LD2, the injection of load LD2: it has failed; enough by itself" in text
    assert "P_CB1, the flow on switch CB1: it" in run(
        "explain", "--events", str(events), "--bus", "North"
    )
    assert "the power of generator G1 in substation North" in run("whatif", "--lose", "P_CB1")
    assert "would be OBSERVABLE" in run("whatif", "--lose", "P_LD2", "LD2")


def test_an_alert_names_the_equipment_whose_connection_caused_it():
    rig = Rig(model_of(*station()))
    rig.batch([load_2(connected=False), lose("measurement", "P_LD2")], at=1)
    rig.batch(load_2(connected=True), at=2)
    (alert,) = [alert for alert in rig.on("alerts") if alert["type"] == "lost"]
    assert (alert["causes"][0]["id"], alert["causes"][0]["connected"]) == ("LD2", True)
    assert "LD2 was connected" in alert["summary"]


def test_a_checkpoint_keeps_equipment_by_id():
    grid, points = station()
    rig = Rig(model_of(grid, points))
    rig.batch([load_2(connected=False), lose("measurement", "P_LD2")], at=1)
    old = grid.equipment
    backwards = Equipment(old.ids[::-1], old.bus[::-1], old.kind[::-1], old.connected[::-1])
    other = replace(grid, equipment=backwards)
    model = model_of(other, load_points(STATION / "points.csv", other))
    restored = Rig(model, rig.checkpoint(), epoch=2, at=2)
    assert restored.session.live.missing == 0
    restored.batch(load_2(connected=True), at=3)
    assert restored.session.live.missing == 1


def test_the_topics_give_the_oracles_answer_on_stations_across_restarts():
    for seed in range(12):
        rng = random.Random(seed)
        grid, points = random_stations(rng, rng.choice([12, 40, 400]))
        rig, oracle = Rig(model_of(grid, points)), Oracle(grid, points)
        for step in range(1, 12):
            if step % 6 == 0:
                rig = Rig(rig.session.model, rig.checkpoint(), epoch=step, at=step)
            message = random_message(rng, grid, points)
            rig.batch(message, at=step)
            oracle.apply(message)
            oracle.check(rig.rebuilt().to_dict())
            assert rig.rebuilt().restoration == rig.session.live.report().restoration


def test_split_gives_each_area_its_own_equipment_and_breaker_meters(tmp_path):
    gridsight("split", *FILES, "--areas", "3", "--out", tmp_path / "areas")
    found = {}
    for folder in (tmp_path / "areas").iterdir():
        grid = load_grid(folder / "grid.json")
        points = load_points(folder / "points.csv", grid)
        on_equipment = () if points.equipment is None else points.equipment.tolist()
        metered = [*points.switch_of.values(), *(grid.equipment.ids[row] for row in on_equipment)]
        found[tuple(grid.equipment.ids)] = metered
    assert found == {("G1",): [], ("LD3",): ["CB1"], ("LD1", "LD2"): ["LD1", "LD2"]}
