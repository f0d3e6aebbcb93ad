"""Names stand for ids wherever a person types one, and a SCADA export is a point list."""

import io
import json

import pytest

from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.names import AmbiguousName, Names, UnknownName
from gridsight_schemas.model.points import Kind, Position, bus_of_points
from gridsight_schemas.model.writers import write_grid, write_points
from gridsight_schemas.readers.point_list import check_points
from tests.schemas.samples import listed, refusal, save

GRID = {
    "buses": [
        {"id": "u1", "name": "BB1", "substation": "MILL", "supply": True, "nominal_kv": 132},
        {"id": "u2", "name": "BAY", "substation": "MILL"},
        {"id": "u3", "name": "BB1", "substation": "TOWN", "shunt_mw": 0.5},
        {"id": "u4", "name": "u1", "substation": "TOWN"},
    ],
    "branches": [
        {"id": "u5", "name": "M/T 1", "from": "u2", "to": "u3", "resistance": 0.01, "rating": 90}
    ],
    "switches": [
        {"id": "u6", "name": "CB1", "kind": "breaker", "from": "u1", "to": "u2"},
        {"id": "u7", "name": "CB1", "kind": "disconnector", "from": "u3", "to": "u4"},
    ],
    "equipment": [
        {"id": "u8", "name": "G1", "bus": "u1", "kind": "generator"},
        {"id": "u9", "name": "Feeder 1", "bus": "u4", "kind": "load"},
    ],
}
EXPORT = """Tag,Description,Type,Station,Equipment,RTU,Front end,Owner,Scale,Std dev (MW),Limit
1,Line MW,MW,TOWN,M/T 1,R2,FE1,east,-0.1,2,80
2,,MVAR,MILL,m/t  1,R1,FE1,,,,
3,,MW,TOWN,Feeder 1,R2,,,,,
4,,KV,TOWN,BB1,R2,,,,,
5,,STATUS,MILL,CB1,R1,,,,,
6,,STATUS,TOWN,M/T 1,R2,,,,,
7,,STATUS,,G1,FE1,WAN,,,,
8,,AMP,,TOWN/CB1,,FE1,,,,
9,,HZ,MILL,BB1,R1,,,,,
"""


@pytest.fixture
def grid():
    return load_grid(GRID)


@pytest.mark.parametrize(
    ("text", "types", "found"),
    [
        ("u1", (), "u1"),
        ("feeder 1", (), "u9"),
        ("M/T 1", (), "u5"),
        ("TOWN/M/T 1", (), "u5"),
        ("mill/cb1", ("switch",), "u6"),
        ("TOWN/u1", ("bus",), "u4"),
        ("switch:TOWN/CB1", (), "u7"),
    ],
)
def test_an_id_wins_and_a_unique_name_will_do(grid, text, types, found):
    assert Names(grid).find(text, *types).id == found


def test_a_name_that_is_not_unique_or_not_known_says_what_to_write(grid):
    names = Names(grid)
    with pytest.raises(AmbiguousName, match=r'"MILL/CB1" and "TOWN/CB1"'):
        names.find("CB1")
    with pytest.raises(UnknownName, match=r'did you mean "Feeder 1"'):
        names.find("Feder 1")
    with pytest.raises(UnknownName, match=r'did you mean "TOWN"'):
        names.buses("TOWNE")
    assert names.buses("town") == [2, 3]
    assert names.buses("TOWN/BB1") == [2]


def test_what_a_person_reads_can_be_typed_back(grid):
    names = Names(grid)
    assert [names.label("bus", row) for row in range(4)] == [
        "MILL/BB1",
        "BAY",
        "TOWN/BB1",
        "TOWN/u1",
    ]
    for kind, part in (("bus", grid.buses), ("switch", grid.switches), ("branch", grid.branches)):
        assert [names.find(names.label(kind, one), kind).id for one in part.ids] == part.ids


def test_a_scada_export_is_read_as_it_is(tmp_path, grid, caplog):
    points = load_points(save(tmp_path, "export.csv", EXPORT), grid)
    assert [row[1:4] for row in listed(points, grid)] == [
        ("flow", "u5", "R2"),
        ("reactive_flow", "u5", "R1"),
        ("injection", "u9", "R2"),
        ("voltage", "u3", "R2"),
        ("status", "u6", "R1"),
        ("status", "u5", "R2"),
        ("status", "u8", "FE1"),
        ("current", "u7", "FE1"),
    ]
    assert bus_of_points(points, grid).tolist() == [2, 1, 3, 2, 0, 2, 0, 2]
    assert points.positions == {
        4: Position("switch", 0),
        5: Position("branch", 0, "to"),
        6: Position("equipment", 0),
    }
    assert (points.names[0], points.owners[0], points.scale[0]) == ("Line MW", "east", -0.1)
    assert points.sigma[0] == 2
    assert points.device_ids == ["R2", "R1", "FE1", "WAN"]
    assert points.device_via.tolist() == [2, 2, 3, -1]
    assert '1 column is not used: "Limit"' in caplog.text
    assert '1 row left out, since "HZ"' in caplog.text


def test_all_of_it_is_written_and_read_back(tmp_path, grid):
    write_grid(grid, model := io.StringIO())
    assert json.loads(model.getvalue()) == {"version": 1, "base_mva": 100} | GRID
    points = load_points(save(tmp_path, "export.csv", EXPORT), grid)
    write_points(points, grid, first := io.StringIO())
    again = load_points(save(tmp_path, "again.csv", first.getvalue()), grid)
    write_points(again, grid, second := io.StringIO())
    assert second.getvalue() == first.getvalue()
    assert again.positions == points.positions
    assert again.at_to_end.tolist() == points.at_to_end.tolist()


@pytest.mark.parametrize("end", ["to", "TO", "u3", "TOWN", "TOWN/BB1", "BB1"])
def test_an_end_is_a_word_a_bus_or_a_substation(grid, end):
    points = load_points([{"id": "P", "kind": "flow", "element": "u5", "end": end}], grid)
    assert points.at_to_end.tolist() == [True]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,STATUS,CB1,,,,", '"CB1" could mean 2 switches; write one of "MILL/CB1" and'),
        ("A,STATUS,BAY,,,,", "that is a bus, and a switch, a branch or equipment is needed"),
        ("A,MW,u5,,,u1,", 'the end "u1" is at neither end of branch "M/T 1"'),
        ("A,MW,u6,,,MILL,", "is at both ends"),
        ("A,MW,u5,,,,0", "a scale of 0"),
        ("A,MW,u5,R,F1,,\nB,MW,u5,R,F2,,", 'line 3: device "R" already reports via "F1" on line 2'),
        ("A,MW,u5,R,F,,\nB,MW,u5,F,R,,", '"R" itself reports via device "F"'),
    ],
)
def test_a_bad_row_is_named_with_its_cause(tmp_path, grid, rows, message):
    path = save(tmp_path, "p.csv", f"id,kind,element,device,via,end,scale\n{rows}\n")
    assert message in refusal(load_points, path, grid)
    assert len(check_points(path, grid)[1]) == 1


def test_mw_does_not_guess_between_a_branch_and_a_bus():
    grid = load_grid("case14")
    assert 'write "branch:7" or "bus:7"' in refusal(load_points, [("P", "MW", "7")], grid)
    points = load_points([("P", "MW", "bus:7"), ("F", "MW", "20"), ("L", "MW", "4-7")], grid)
    assert points.kind.tolist() == [Kind.INJECTION, Kind.FLOW, Kind.FLOW]


def test_a_heading_with_a_remark_is_read_and_a_second_one_is_named(tmp_path, grid, caplog):
    text = "id,kind,Type,element,Role (telemetry/pseudo),sigma (%)\nF,injection,x,u3,pseudo,2\n"
    points = load_points(save(tmp_path, "p.csv", text), grid)
    assert points.pseudo.tolist() == [True]
    assert points.sigma is None
    assert '2 columns are not used: "Type" ("kind" is read instead) and "sigma (%)"' in caplog.text


def test_a_matpower_case_keeps_what_the_value_checks_need():
    grid = load_grid("case300")
    assert (grid.branches.resistance[0], grid.buses.nominal_kv[0]) == (6e-05, 115)
    assert grid.buses.shunt_mw[grid.buses.index["9003"]] == 0.14
    assert load_grid("case9").branches.rating[:3].tolist() == [250, 250, 150]
    in_ohms = load_grid("case33bw").branches
    assert in_ohms.resistance[0] / in_ohms.reactance[0] == pytest.approx(0.0922 / 0.047)


def test_a_negative_scale_has_its_thousands_mark_too(tmp_path, grid):
    text = 'id,kind,element,scale\nA,flow,u5,"-1,500"\nB,flow,u5,0.125\n'
    assert load_points(save(tmp_path, "p.csv", text), grid).scale.tolist() == [-1500, 0.125]


def test_a_rows_substation_is_checked(tmp_path, grid, caplog):
    path = save(tmp_path, "p.csv", EXPORT.replace("TOWN,Feeder", "MILL,Feeder"))
    assert '"Feeder 1" is not in "MILL", but in "TOWN"' in refusal(load_points, path, grid)
    load_points(save(tmp_path, "p.csv", EXPORT.replace("MW,TOWN,M", "MW,TOWN.,M")), grid)
    assert 'the model lacks 1 substation ("TOWN.")' in caplog.text


def test_lists_with_different_columns_can_be_joined(tmp_path, grid):
    text = "id,kind,element,end\nA,flow,u5,to\nid,kind,element\nB,flow,u5\n"
    text += "id,kind,element,name,end\nC,flow,u5,Third,to\n"
    points = load_points(save(tmp_path, "p.csv", text), grid)
    assert (points.at_to_end.tolist(), points.names) == ([True, False, True], ["", "", "Third"])
