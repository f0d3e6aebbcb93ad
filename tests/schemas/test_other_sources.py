"""power-grid-model, `.mat` files, Python objects, and formats that are only recognised."""

import json

import numpy as np
import pandas as pd
import pypowsybl.network as pn
import pytest
from scipy.io import savemat

from gridsight_schemas import load_grid, load_points
from tests.schemas.samples import (
    GRID,
    POINTS,
    ROWS,
    links,
    listed,
    marked,
    measured,
    pieces,
    refusal,
    save,
)
from tests.schemas.test_pandapower import TABLES, network

ENDS = ["id", "from_node", "to_node", "from_status", "to_status"]
DATASET = {
    "version": "1.0",
    "type": "input",
    "is_batch": False,
    "attributes": {"line": [*ENDS, "x1"], "link": ENDS},
    "data": {
        "node": [{"id": n, "u_rated": 1e4} for n in range(4)],
        "line": [[10, 0, 1, 1, 1, 0.5], [11, 1, 2, 1, 0, 0.5]],
        "link": [[12, 2, 3, 1, 1]],
        "source": [{"id": 20, "node": 0, "status": 1}],
        "sym_load": [{"id": 21, "node": 2, "status": 0}],
        "shunt": [{"id": 22, "node": 2, "status": 1}],
        "sym_voltage_sensor": [{"id": 30, "measured_object": 0, "u_angle_measured": 0}],
        "sym_power_sensor": [
            {"id": 31, "measured_object": 21, "measured_terminal_type": 4, "p_sigma": 2e5},
            {"id": 32, "measured_object": 10, "measured_terminal_type": 0, "power_sigma": "inf"},
            {"id": 33, "measured_object": 22, "measured_terminal_type": 3},
        ],
        "sym_current_sensor": [{"id": 34, "measured_object": 10, "angle_measurement_type": 1}],
    },
}


def test_power_grid_model_with_its_sensors(tmp_path):
    grid = load_grid(save(tmp_path, "input.json", json.dumps(DATASET)))
    assert links(grid) == {"10": ("0", "1", True, True), "11": ("1", "2", True, False)}
    assert (grid.switches.ids, pieces(grid)) == (["12"], {"20": "0", "21": "2"})
    assert (marked(grid, "zero_injection"), grid.branches.reactance[0]) == ({"1", "3"}, 0.5)
    assert measured(grid) == {
        "30": ("angle", "0"),
        "30.u": ("voltage", "0"),
        "31": ("injection", "21"),
        "31.q": ("reactive_injection", "21"),
        "34": ("flow", "10"),
        "34.q": ("reactive_flow", "10"),
    }
    assert set(grid.measurements.left_out) == {"32", "32.q", "33", "33.q"}
    assert load_points(None, grid).sigma[2] == pytest.approx(0.2)
    no_phasor = DATASET | {"data": DATASET["data"] | {"sym_voltage_sensor": []}}
    assert measured(load_grid(no_phasor))["34"] == ("current", "10")
    assert "give the input dataset" in refusal(load_grid, DATASET | {"type": "update"})


CASE = {
    "baseMVA": 10,
    "bus": np.array([[1, 3, 0, 0, 0, 0, 1], [7, 1, 5, 0, 0, 0, 1], [9, 1, 0, 0, 0, 0, 1]]),
    "gen": np.array([[1, 0, 0]]),
    "branch": np.array([[1, 7, 0, 0.5, 0, 0, 0, 0, 0.9, 0, 1]]),
    "switch": np.array([[7, 9, 0, 0, 0, 0, 1]]),
    "storage": np.array([[9, 0]]),
    "convdc": np.array([[1, 7]]),
}


def test_a_matpower_case_as_a_struct_as_variables_or_as_a_dict(tmp_path):
    names = np.array(["Oak", "Elm", "Ash"], object)
    savemat(struct := tmp_path / "a.mat", {"mpc": CASE | {"bus_name": names}}, do_compression=True)
    savemat(variables := tmp_path / "b.mat", CASE)
    tables = (
        f"mpc.{k} = [{'; '.join(' '.join(map(str, r)) for r in v)}];"
        for k, v in CASE.items()
        if k != "baseMVA"
    )
    text = save(tmp_path, "c.m", "\n".join(["mpc.baseMVA = 10;", *tables]))
    for grid in map(load_grid, (struct, variables, text, CASE)):
        assert links(grid) == {"1": ("1", "7", True, True)}
        assert links(grid, "switches") == {"switch_1": ("7", "9", False, False)}
        assert pieces(grid) == {"load_7": "7", "gen_1": "1", "storage_1": "9"}
        assert (grid.base_mva, grid.branches.reactance.tolist()) == (10, [0.45])
        assert list(grid.unplaced) == ["mpc.convdc"]
    assert list(load_grid(struct).buses.substations) == ["Oak"] * 3
    savemat(variables, {"x": 1})
    assert "holds no MATPOWER case" in refusal(load_grid, variables)


def test_a_point_list_as_python_objects():
    grid = load_grid(GRID | {"buses": pd.DataFrame(GRID["buses"])})
    header, *rows = ROWS
    records = [dict(zip(header, row, strict=True)) for row in rows]
    frame = pd.DataFrame(records).replace("", None)
    for source in (ROWS, rows, records, frame, frame.set_index("id"), frame.to_dict("list")):
        assert listed(load_points(source, grid), grid) == POINTS
    assert 'row 0 ("A"): no branch "L9"' in refusal(load_points, [("A", "flow", "L9")], grid)
    assert "a point list is a path, a list of rows" in refusal(load_points, 7, grid)
    assert "a grid is a path, a dict" in refusal(load_grid, 7)
    assert 'branches[0]: no bus "1"' in refusal(load_grid, GRID | {"buses": GRID["buses"][1:]})


def test_a_pandapower_network_as_dataframes(tmp_path):
    net = {name: pd.DataFrame(rows, columns=head.split()) for name, (head, rows) in TABLES.items()}
    grid, saved = load_grid(net), load_grid(network(tmp_path))
    assert (links(grid), pieces(grid)) == (links(saved), pieces(saved))
    assert listed(load_points(net, grid), grid) == listed(load_points(None, saved), saved)


def test_a_pypowsybl_network_and_its_xiidm_give_their_measurements(tmp_path):
    net = pn.create_four_substations_node_breaker_network()
    rows = [
        ("LD1", "a", "ACTIVE_POWER", "", True),
        ("LD2", "b", "ACTIVE_POWER", "", False),
        ("LINE_S2S3", "c", "REACTIVE_POWER", "ONE", True),
        ("S1VL1_BBS", "d", "ANGLE", "", True),
        ("GH1", "e", "FREQUENCY", "", True),
    ]
    for element, key, kind, side, valid in rows:
        more = {"side": side} if side else {}
        net.create_extensions(
            "measurements",
            element_id=element,
            id=key,
            type=kind,
            valid=valid,
            value=2.0,
            standard_deviation=2.0,
            **more,
        )
    net.save(path := tmp_path / "net.xiidm", "XIIDM")
    net.save(as_json := tmp_path / "net.jiidm", "JIIDM")
    net.per_unit = True
    for grid in map(load_grid, (net, path, as_json)):
        assert measured(grid) == {
            "a": ("injection", "LD1"),
            "c": ("reactive_flow", "LINE_S2S3"),
        }
        assert set(grid.measurements.left_out) == {"b", "d", "e"}
        assert load_points(None, grid).sigma.tolist() == [2.0] * 2
        reactances = dict(zip(grid.branches.ids, grid.branches.reactance, strict=True))
        assert reactances["LINE_S2S3"] == pytest.approx(net.get_lines().x["LINE_S2S3"])
        transformer = net.get_2_windings_transformers(all_attributes=True).loc["TWT"]
        assert reactances["TWT"] == pytest.approx(transformer.x_at_current_tap / transformer.rho)


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("a.pwb", b"\x98\x3a\0\0", "a PowerWorld case"),
        ("a.txt", "// saved\nDATA (Bus, [BusNum])\n{\n1\n}", "a PowerWorld case"),
        ("a.epc", "# history\ntitle\n!", "a GE PSLF case"),
        ("a.txt", "title\n!\nbus data  [   2]\n", "a GE PSLF case"),
        ("a.txt", "* DGS\n$$General;ID(a:40)\n", "a PowerFactory DGS export"),
        ("a.sav", b"FuP_pHyS\0", "a binary PSS/E or PSLF case"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_the_way_out(tmp_path, name, content, named):
    message = refusal(load_grid, save(tmp_path, name, content))
    assert f"this is {named}, which Gridsight does not read" in message and "RAW" in message
