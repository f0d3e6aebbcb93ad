"""Small made-up inputs on which a slip in a reader changes the verdict."""

import json
from pathlib import Path

import pytest

from gridsight import Monitor, load_grid, load_points
from gridsight_schemas.readers.event_file import read_event_lines
from gridsight_schemas.readers.point_list import check_points
from tests.harness import SIX_BUS
from tests.schemas.samples import links

FAULTS = Path(__file__).with_name("faults")
TWO_LOADS = FAULTS / "two_loads_one_bus"


def missing(grid, points, events=None):
    monitor = Monitor(grid, load_points(points, grid))
    for _, line in read_event_lines(events) if events else ():
        assert not monitor.apply(json.loads(line))
    assert not grid.unplaced
    return monitor.report().missing


@pytest.mark.parametrize(
    ("folder", "model", "points", "expected"),
    [
        ("xiidm_two_loads_one_node", "model.xiidm", "points.csv", 1),
        ("xiidm_two_loads_one_node", "model.xiidm", "both.csv", 0),
        ("cgmes_point_on_load", "model", "points.csv", 0),
        ("pandapower_all_loads_metered", "net.json", "net.json", 0),
        ("pandapower_all_loads_metered", "net.json", None, 0),
        ("pandapower_extra_tables", "labels.json", None, 0),
        ("pandapower_extra_tables", "repeats.json", None, 0),
        ("ring_bus_breaker_meters", "grid.json", "points.csv", 0),
        ("cgmes_capacitor_blocks_injection", "model", "points.csv", 0),
        ("cgmes_open_breaker_never_closes", "model", "points.csv", 1),
        ("cgmes_open_breaker_never_closes", "control", "points.csv", 1),
        ("cgmes_dropped_switch", "model", "points.csv", 1),
        ("raw35_transformer_out_of_service", "model.raw", "points.csv", 1),
        ("raw35_transformer_out_of_service", "busbranch.raw", "points.csv", 1),
    ],
)
def test_the_verdict(folder, model, points, expected):
    folder = FAULTS / folder
    events = next(folder.glob("events.jsonl"), None)
    assert missing(load_grid(folder / model), points and folder / points, events) == expected


def test_each_load_of_a_bus_needs_its_own_meter():
    rows = [("PLANT.L1.MW", "flow", "1-2")]
    rows += [(f"TOWN.LOAD_{load}.MW", "injection", f"B3-L{load}") for load in "AB"]
    grid = load_grid(TWO_LOADS / "model.raw")
    assert (missing(grid, rows), missing(grid, rows, TWO_LOADS / "events.jsonl")) == (0, 1)


def test_two_rows_on_the_bus_of_two_loads_are_a_problem_that_names_them(caplog):
    grid = load_grid(TWO_LOADS / "model.raw")
    [problem] = check_points(TWO_LOADS / "points.csv", grid)[1]
    assert missing(grid, TWO_LOADS / "points.csv", TWO_LOADS / "events.jsonl") == 0
    assert '"B3-LA" and "B3-LB"' in str(problem) and str(problem) in caplog.text


def test_events_in_one_array_over_many_lines():
    events = FAULTS / "events_pretty_array" / "events.json"
    assert missing(load_grid(SIX_BUS / "grid.json"), SIX_BUS / "points.csv", events) == 1


def test_raw_34_reads_as_35():
    old, new = (load_grid(FAULTS / "raw_v34" / name) for name in ("model.raw", "same35.raw"))
    assert (links(old), old.equipment.ids) == (links(new), new.equipment.ids)
    assert len(old.branches) == 2


def test_rawx():
    grid = load_grid(FAULTS / "rawx" / "model.rawx")
    assert links(grid) == {"L-1-2-1": ("1", "2", True, True)}
    assert grid.branches.reactance.tolist() == pytest.approx([0.1])
