"""Equipment, reactances and standard deviations in native JSON, point lists and MATPOWER."""

import io
import json
import math

import numpy as np
import pytest

from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.coverage import coverage
from gridsight_schemas.model.points import Kind
from gridsight_schemas.model.writers import write_grid, write_points
from gridsight_schemas.readers.point_list import check_points
from tests.schemas.samples import listed, refusal, save, small_grid

STATION = {
    "base_mva": 50,
    "buses": [{"id": "A", "supply": True}, {"id": "B", "busbar": True}, {"id": "LD1"}],
    "branches": [{"id": "L1", "from": "A", "to": "B", "reactance": 0.25}],
    "switches": [{"id": "CB", "from": "B", "to": "LD1"}],
    "equipment": [
        {"id": "G", "bus": "A", "kind": "generator"},
        {"id": "LD1", "bus": "LD1", "kind": "load"},
        {"id": "LD2", "bus": "LD1", "kind": "load", "connected": False},
    ],
    "unplaced": [{"id": "X9", "reason": "it has three terminals"}],
}


def points_file(folder, *rows):
    return save(folder, "points.csv", "\n".join(["id,kind,element,role,sigma", *rows]))


def test_a_grid_with_equipment_is_written_as_it_was_read(tmp_path):
    write_grid(small_grid(tmp_path, STATION), text := io.StringIO())
    assert json.loads(text.getvalue()) == {"version": 1, **STATION}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"equipment": [{"id": "G", "bus": "AA"}]}, 'no bus "AA" for equipment "G" (did you'),
        ({"equipment": [{"id": "G", "bus": "A", "kind": "shunt"}]}, "load, generator or other"),
        ({"equipment": [{"id": "G", "bus": "A"}] * 2}, 'duplicate equipment id "G"'),
        ({"base_mva": 0}, '"base_mva" must be a number above 0, not 0'),
        ({"branches": [{"id": "L", "from": "A", "to": "B", "reactance": "j3"}]}, 'not "j3"'),
    ],
)
def test_mistakes_in_the_new_keys_are_named(tmp_path, change, cause):
    assert cause in refusal(small_grid, tmp_path, STATION | change)


def test_an_id_means_the_equipment_and_the_prefix_means_the_bus(tmp_path, caplog):
    grid = small_grid(tmp_path, STATION)
    rows = ["a,injection,LD1,,2.5", "b,injection,bus:LD1,,", "c,voltage,G,,", "d,flow,CB,,"]
    rows += ["e,current,L1,,", "f,current,LD2,,", "g,current,CB,,", "h,current,B,,"]
    points = load_points(points_file(tmp_path, *rows), grid)
    assert points.equipment.tolist() == [1, -1, -1, -1, -1, 2, -1, -1]
    assert points.element.tolist() == [2, 2, 0, -1, 0, 2, -1, 1]
    assert points.kind[4:6].tolist() == [Kind.CURRENT, Kind.INJECTION_CURRENT]
    assert points.switch_of == {"d": "CB", "g": "CB"}
    assert not caplog.text

    write_points(points, grid, text := io.StringIO())
    again = load_points(save(tmp_path, "again.csv", text.getvalue()), grid)
    assert listed(again, grid) == listed(points, grid)
    assert again.sigma[0] == 2.5 and math.isnan(again.sigma[1])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,injection,LD22,,", 'did you mean "LD2"'),
        ("a,flow,G,,", "that is a piece of equipment, and a branch is needed"),
        ("a,injection,bus:G,,", "that is a piece of equipment, and a bus is needed"),
        ("a,flow,L1,,0", 'the sigma "0" must be above 0'),
    ],
)
def test_mistakes_in_a_row_are_named(tmp_path, row, cause):
    grid = small_grid(tmp_path, STATION)
    assert cause in refusal(load_points, points_file(tmp_path, row), grid)


def test_a_pseudo_flow_on_a_switch_gets_a_warning(tmp_path, caplog):
    load_points(points_file(tmp_path, "a,flow,CB,pseudo,"), small_grid(tmp_path, STATION))
    assert '1 pseudo flow on a switch, such as "a", will not be offered' in caplog.text


def test_two_rows_on_a_shared_bus_name_its_pieces_unless_they_say_bus(tmp_path, caplog):
    pieces = [{"id": name, "bus": "B", "kind": "load"} for name in ("North", "South")]
    grid = small_grid(tmp_path, STATION | {"equipment": pieces})
    path = points_file(tmp_path, "a,injection,bus:B,,", "b,injection,bus:B,,")
    assert check_points(path, grid)[1] == []
    path = points_file(tmp_path, "a,injection,B,,", "b,injection,B,,", "c,injection,A,,")
    [problem] = check_points(path, grid)[1]
    assert '"North" and "South"' in str(problem) and problem.line == 2
    assert len(load_points(path, grid)) == 3 and str(problem) in caplog.text


def test_a_bus_is_covered_when_each_piece_is_measured_or_disconnected(tmp_path):
    grid = small_grid(tmp_path, STATION)
    covered = coverage(grid, load_points(points_file(tmp_path, "a,injection,LD1,,"), grid))
    assert (covered["buses_with_injection"], covered["equipment_with_injection"]) == (1, 1)


def test_matpower_gives_equipment_that_cannot_hide_a_bus(tmp_path):
    grid = load_grid("case14")
    at = {piece: grid.buses.ids[grid.equipment.bus[r]] for piece, r in grid.equipment.index.items()}
    assert (len(at), at["gen_4"], at["load_6"], "load_7" in at) == (16, "6", "6", False)
    points = load_points(points_file(tmp_path, "a,injection,4,,", "b,injection,gen_4,,"), grid)
    assert (points.element.tolist(), points.equipment.tolist()) == ([3, 5], [-1, 14])


def test_matpower_decimals_in_every_spelling(tmp_path):
    words = ["0", "-.5", "12.", "7e-05", "-0.0123456789012345678", "0.30000", "+2", "1/3", "1.2.3"]
    rows = "".join(f"1 2 0 {word} 0 0 0 0 0 0 1;" for word in words)
    text = f"mpc.bus = [1 3 0 0 0 0 1; 2 1 0 0 0 0 1];\nmpc.branch = [{rows}];"
    found = load_grid(save(tmp_path, "case.m", text)).branches.reactance
    assert found[:7].tolist() == list(map(float, words[:7])) and np.isnan(found[7:]).all()


def test_matpower_reactances_include_ratios_and_the_change_from_ohms():
    reactance = load_grid("case14").branches.reactance
    assert np.allclose(reactance[[0, 7]], [0.05917, 0.20912 * 0.978], rtol=1e-15)
    feeder = load_grid("case33bw")
    assert feeder.base_mva == 10
    assert feeder.branches.reactance[0] == pytest.approx(0.0470 / (12.66**2 / 10))
