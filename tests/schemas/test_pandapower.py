"""pandapower networks, in the layout that its `to_json` writes."""

import json
from dataclasses import replace

import pytest

from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.grid import Equipment
from tests.schemas.samples import links, listed, marked, measured, refusal, save

POINT = json.dumps({"coordinates": [7.5, 48.0], "type": "Point"})
TABLES = {
    "bus": (
        "name zone in_service geo",
        [["Main", "Z", True, POINT], *[[None, None, n != 6, None] for n in range(1, 7)]],
    ),
    "ext_grid": ("bus", [[0]]),
    "load": ("bus", [[3], [4], [4.0]]),
    "line": ("from_bus to_bus in_service", [[1, 2, True], [2, 3, True], [2, 6, True]]),
    "trafo": ("hv_bus lv_bus in_service", [[0, 3, False]]),
    "trafo3w": ("hv_bus mv_bus lv_bus in_service", [[2, 4, 5, True]]),
    "switch": (
        "bus element et closed z_ohm",
        [[0, 1, "b", True, 0], [3, 1, "l", False, 0], [5, 0, "t3", False, 0], [3, 4, "b", True, 2]],
    ),
    "measurement": (
        "name measurement_type element_type element value side",
        [
            ["P12", "p", "line", 0, 1, "from"],
            [None, "p", "trafo3w", 0, 1, "mv"],
            ["twice", "q", "trafo3w", 0, 1, 5],
            ["twice", "v", "bus", 0, 1, None],
            [None, "va", "bus", 2, 1, None],
            [None, "p", "load", 0, 1, None],
            [None, "p", "load", 1, 1, None],
            [None, "i", "line", 0, 1, "to"],
        ],
    ),
}


def network(folder, **changes):
    def frame(columns, rows):
        table = {"columns": columns.split(), "index": list(range(len(rows))), "data": rows}
        return {"_module": "pandas", "_class": "DataFrame", "_object": json.dumps(table)}

    content = {name: frame(*table) for name, table in (TABLES | changes).items()}
    content["hook"] = {"_module": "no_such_module", "_class": "Never", "_object": "{}"}
    document = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": content}
    return save(folder, "net.json", json.dumps(document))


def test_the_grid(tmp_path):
    grid = load_grid(network(tmp_path))
    assert links(grid) == {
        "line_0": ("1", "2", True, True),
        "line_1": ("2", "3", True, False),
        "line_2": ("2", "6", True, False),
        "trafo_0": ("0", "3", False, False),
        "trafo3w_0.hv": ("2", "trafo3w_0.star", True, True),
        "trafo3w_0.mv": ("4", "trafo3w_0.star", True, True),
        "trafo3w_0.lv": ("5", "trafo3w_0.star", False, True),
        "switch_3": ("3", "4", True, True),
    }
    assert links(grid, "switches") == {"switch_0": ("0", "1", True, True)}
    assert marked(grid, "supply") == {"0"}
    assert marked(grid, "zero_injection") == {"1", "trafo3w_0.star"}
    assert (grid.buses.name_of("0"), grid.buses.areas[0]) == ("Main", "Z")
    assert grid.buses.coordinates[0].tolist() == [7.5, 48.0]


def test_a_bus_with_a_measured_load_is_never_zero_injection(tmp_path):
    measured = "measurement_type element_type element value", [["p", "bus", 1, 4.5]]
    grid = load_grid(network(tmp_path, measurement=measured), zero_injection=True)
    assert marked(grid, "zero_injection") == {"2", "5", "6", "trafo3w_0.star"}


def test_the_measurement_table_is_a_point_list(tmp_path, caplog):
    path = network(tmp_path)
    grid = load_grid(path)
    assert [point[:3] for point in listed(load_points(path, grid), grid)] == [
        ("P12", "flow", "line_0"),
        ("1", "flow", "trafo3w_0.mv"),
        ("2", "reactive_flow", "trafo3w_0.lv"),
        ("3", "voltage", "0"),
        ("4", "angle", "2"),
        ("5", "injection", "load_0"),
        ("6", "injection", "load_1"),
        ("7", "current", "line_0"),
    ]
    assert not caplog.messages


def test_equipment_of_an_unknown_table_is_warned_of(tmp_path, caplog):
    grid = load_grid(network(tmp_path, electrolyser=("bus", [[1]])))
    assert "1" not in marked(grid, "zero_injection")
    assert 'the table "electrolyser" is not known' in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load": ("bus", [[99]])}, 'load 0: no bus "99"'),
        ({"load": ("bus name", [[1]])}, 'the table "load" is damaged'),
        ({"switch": ("bus element et", [[0, 1, "l"]])}, 'switch 0: no "line" 1 ends at its bus'),
        ({"trafo": ("hv_bus lv_bus in_service", [[0, 3, None]])}, "must be true or false"),
    ],
)
def test_a_mistake_names_its_table(tmp_path, changes, message):
    assert message in refusal(load_grid, network(tmp_path, **changes))


def test_an_unknown_table_that_may_join_buses_is_unplaced(tmp_path):
    upfc, notes = ("from_bus to_bus in_service", [[1, 5, True]]), ("bus text", [[1, "old"]])
    assert list(load_grid(network(tmp_path, upfc=upfc)).unplaced) == ["upfc_0"]
    assert "1" in marked(load_grid(network(tmp_path, notes=notes)), "zero_injection")


def test_phasors_switches_and_standard_deviations(tmp_path):
    rows = [[kind, "bus", 1, None, 0.1] for kind in ("v", "va")]
    rows += [[kind, "line", 0, side, 0.1] for side in ("from", "to") for kind in ("i", "ia")]
    rows += [["p", "switch", 0, None, 0.5], ["p", "switch", 1, None, 0], ["p", "line", 9, "to", 1]]
    table = "measurement_type element_type element side std_dev", rows
    grid = load_grid(network(tmp_path, measurement=table))
    assert list(measured(grid).values())[2:] == [
        *(("reactive_flow", "line_0"), ("flow", "line_0"), ("current", "line_0")),
        *(("flow", "switch_0"), ("flow", "line_1")),
    ]
    assert set(grid.measurements.left_out) == {"5", "8"}
    assert load_points(None, grid).sigma[[1, 5]].tolist() == [0.1, 0.5]


def test_a_grid_converted_without_equipment_still_takes_the_measurements(tmp_path):
    path = network(tmp_path)
    grid = replace(load_grid(path), equipment=Equipment.none())
    rows = {row[0]: row[1:3] for row in listed(load_points(path, grid), grid)}
    assert rows["5"] == ("injection", "3") and "6" not in rows


def test_a_reactance_takes_in_the_tap_and_parallel_circuits(tmp_path):
    columns = "hv_bus lv_bus sn_mva vk_percent vkr_percent vn_hv_kv vn_lv_kv parallel"
    columns += " tap_side tap_pos tap_neutral tap_step_percent"
    changes = {
        "bus": ("vn_kv", [[110], [20], [20], [20], [20], [20], [20]]),
        "trafo": (columns, [[0, 3, 50, 5, 3, 110, 20, 2, "hv", 2, 0, 2.5]]),
    }
    branches = load_grid(network(tmp_path, **changes)).branches
    assert branches.reactance[branches.index["trafo_0"]] == pytest.approx(0.04 * 1.05)
