"""Idle generators, dead spares and front ends. The oracle judges them on random grids too."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gridsight import Monitor, load_grid, load_points, place
from gridsight_schemas.model.points import Kind
from gridsight_schemas.model.starter import starter_points
from tests.harness import ROOT
from tests.random_grids import lose, make_grid, make_points

FAULTS = ROOT / "tests" / "engine" / "faults"


def monitor_of(case):
    grid = load_grid(FAULTS / case / "grid.json")
    return Monitor(grid, load_points(FAULTS / case / "points.csv", grid))


def connect(id, connected):
    return {"type": "equipment", "id": id, "connected": connected}


def test_an_idle_unit_is_deenergized_until_its_breaker_closes():
    monitor = monitor_of("idle_generator")
    for connected in (True, False):
        monitor.apply(connect("G1", connected))
        report = monitor.report()
        assert report.deenergized == ("GT_HV", "GT_LV") and report.reactive.observable
    # With no load anywhere but at the infeed, the unit now has something to feed.
    monitor.apply({"type": "switch", "id": "CB_G1", "closed": True})
    assert monitor.report().deenergized == ()


def test_a_disconnected_generator_does_not_hide_a_blackout():
    monitor, trip = monitor_of("blackout_with_idle_generator"), {"type": "branch", "id": "L1"}
    assert monitor.what_if(trip | {"closed": False}).loses_supply == ("HYDRO", "MILL", "TOWN")
    monitor.apply([trip | {"closed": False}, connect("G1", True)])
    assert monitor.report().deenergized == ()
    assert monitor.what_if(connect("G1", False)).loses_supply == ("HYDRO", "MILL", "TOWN")


@pytest.fixture
def spare_bay(tmp_path):
    buses = [{"id": "A", "supply": True}, {"id": "B"}, {"id": "BAY", "zero_injection": True}]
    model = {
        "buses": [*buses, {"id": "SPARE"}],
        "branches": [{"id": "L", "from": "A", "to": "B"}],
        "switches": [{"id": "CB", "from": "BAY", "to": "SPARE"}],
        "equipment": [{"id": "LD", "bus": "SPARE", "kind": "load"}],
    }
    (tmp_path / "grid.json").write_text(json.dumps(model))
    rows = "id,kind,element\nF,flow,L\nV,voltage,SPARE\nP,injection,LD\nS,flow,CB\n"
    (tmp_path / "points.csv").write_text(rows)
    grid = load_grid(tmp_path / "grid.json")
    return grid, load_points(tmp_path / "points.csv", grid)


@pytest.mark.parametrize(
    "events", [[connect("LD", False)], [lose("measurement", "P"), lose("measurement", "S")]]
)
def test_an_event_clears_the_model_doubt_of_a_dead_spare(spare_bay, events):
    monitor = Monitor(*spare_bay)
    assert [(doubt.kind, doubt.ids) for doubt in monitor.doubts] == [("model", ("BAY", "SPARE"))]
    monitor.apply(events)
    assert monitor.verdict == "observable"
    monitor.apply([connect("LD", True), lose("measurement", "P") | {"available": True}])
    assert monitor.verdict == "unconfirmed"


def test_made_up_points_leave_a_dead_spare_alone(spare_bay):
    grid, _ = spare_bay
    assert Monitor(grid, starter_points(grid)).verdict == "observable"


@pytest.fixture
def star():
    """Five lines from bus 1. D1 and D2 meter one each, through the link D4 and the front end D5."""
    grid = make_grid(6, [(0, bus) for bus in range(1, 6)])
    points = make_points([(Kind.FLOW, row, min(row, 2)) for row in range(5)], devices=5)
    return grid, replace(points, device_via=np.array([3, 3, -1, 4, -1], np.int32))


def test_a_front_end_is_a_device_in_risk_repair_and_explain(star):
    monitor = Monitor(*star)
    critical = {one.id: one.goes_dark for one in monitor.report(risk=True).risk.critical_devices}
    assert critical["D5"] == critical["D4"] == ("2", "3") and critical["D1"] == ("2",)
    assert monitor.what_if(lose("device", "D5")).goes_dark == ("2", "3")
    monitor.apply(lose("device", "D5"))
    (repair,) = monitor.report(risk=True).risk.repair_by_device
    assert (repair.device, repair.points, repair.missing) == ("D5", ("P1", "P2"), 0)
    (point,) = monitor.explain("2").unusable
    assert (point.device, point.causes, point.front_end) == ("D1", ("front_end",), "D5")
    monitor.apply([lose("device", "D1"), lose("device", "D5") | {"available": True}])
    assert monitor.report().unobservable_buses == ("2",)


def test_a_plan_survives_the_loss_of_a_front_end():
    grid = make_grid(2, [(0, 1)])
    points = make_points([(Kind.FLOW, 0, 0), (Kind.FLOW, 0, 1)], devices=3)
    assert not place(grid, points, survive="device", seconds=5).additions
    shared = replace(points, device_via=np.array([2, 2, -1], np.int32))
    assert len(place(grid, shared, survive="device", seconds=5).additions) == 1
