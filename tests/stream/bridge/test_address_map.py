import json

import pytest

from gridsight_stream.bridge.address_map import load_map
from gridsight_stream.bridge.config import PROTOCOLS
from gridsight_stream.cli.main import build_parser
from tests.schemas.samples import refusal
from tests.stream.bridge.outstation import MAP, POINTS, load


def test_a_map_as_a_spreadsheet_saves_it(tmp_path):
    addresses = "Signals\r\nCA;IOA;Type;ID;End;Inverted\r\n7.0;202.0;Branch;L12;TO;Yes\r\n"
    entries, _, _ = load(tmp_path, addresses=addresses)
    assert entries == [((7, 202), ("branch", "L12", "to"), True, "", (1, 0, None))]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,300,measurement,P1,", 'no measurement "P1" in the point list (did you mean "P12"?)'),
        ("1,300,switch,L23,", 'no switch "L23" in ring.json'),
        ("1,101,branch,L23,", "station 1 address 101 is a measured value on line 2, so it cannot"),
        ("1,201,switch,CB,", 'station 1 address 201 already feeds switch "CB", on line 5'),
        ("1,300,device,RTU2,", 'no device "RTU2" in the point list (did you mean "RTU"?)'),
        ("1,300,equipment,G1,", 'no equipment "G1" in ring.json'),
        ("1,300,switch,CB,to", "a switch has no ends"),
        ("1,300,breaker,CB,", 'unknown type "breaker"'),
        ("65535,300,branch,L23,", "the station must be a number from 1 to 65534"),
        ("1,1.2.3,branch,L23,", 'the address must be a number from 1 to 16777215, not "1.2.3"'),
    ],
)
def test_a_bad_row_is_named_with_its_cause(tmp_path, row, message):
    text = refusal(load, tmp_path, addresses=MAP + row)
    assert "map.csv line 7: " in text
    assert message in text


def test_a_pseudo_point_cannot_be_mapped(tmp_path):
    points = POINTS.replace("device", "role").replace("RTU", "pseudo")
    assert "is a pseudo point" in refusal(load, tmp_path, points=points)


def test_a_row_without_a_group_beside_one_with_is_refused(tmp_path):
    addresses = "station,address,type,id,group\n1,1,switch,CB,main\n1,2,switch,CB,\n"
    assert "a group, or none; see line 2" in refusal(load, tmp_path, addresses=addresses)


@pytest.mark.parametrize(
    ("protocol", "cell", "item", "wrong"),
    [
        ("dnp3", "dbi 007", "DBI7", "12"),
        ("c37118", "Breaker  1", "BREAKER 1", "a name that is too long"),
        ("opcua", "nsu=urn:a;s=Bay 1;MW", "nsu=urn:a;s=Bay 1;MW", "ns=2;i=x"),
    ],
)
def test_each_protocol_has_its_own_addresses(tmp_path, protocol, cell, item, wrong):
    _, grid, points = load(tmp_path)
    path, text = tmp_path / "map.csv", 'station,address,type,id\n0,"{}",switch,CB\n'
    path.write_text(text.format(cell))
    assert load_map(path, grid, points, PROTOCOLS[protocol])[0].address == (0, item)
    path.write_text(text.format(wrong))
    assert "line 2: the address must be" in refusal(
        load_map, path, grid, points, PROTOCOLS[protocol]
    )


def test_a_name_will_do_for_an_id_if_it_is_unique(tmp_path):
    points = "id,kind,element,name\nP12,flow,L12,Mill MW\nP23,flow,L23,MW\nP34,flow,L34,MW\n"
    text = "station,address,type,id\n1,1,measurement,"
    assert load(tmp_path, points=points, addresses=text + "mill mw")[0][0].element.id == "P12"
    assert "could mean 2 points" in refusal(load, tmp_path, points=points, addresses=text + "MW")


@pytest.mark.parametrize(
    ("protocol", "cell", "wrong"),
    [
        ("iec104", "10{}", "1.2.3"),
        ("dnp3", "AI{}", "AX3"),
        ("opcua", "ns=2;i={}", "ns=2;i=x"),
        ("c37118", "VA {}", "a name that is too long"),
    ],
)
def test_check_reads_the_map_of_every_protocol(tmp_path, capsys, protocol, cell, wrong):
    def check(last, *flags):
        cells = zip((cell.format(1), cell.format(2), last), ("P12", "P23", "P34"), strict=True)
        rows = "".join(f"1,{address},measurement,{name},x\n" for address, name in cells)
        (tmp_path / "map.csv").write_text("station,address,type,id,scal\n" + rows)
        files = (tmp_path / "ring.json", "--points", tmp_path / "points.csv")
        words = map(str, ("check", *files, "--map", tmp_path / "map.csv", "--json", *flags))
        args = build_parser("check").parse_args(list(words))
        return args.run(args), json.loads(capsys.readouterr().out)

    load(tmp_path)
    status, result = check(cell.format(3))
    assert (status, result["map"]) == (0, {"protocol": protocol, "rows": 3})
    assert 'is not used: "scal" (did you mean "scale"?)' in result["warnings"][0]
    status, result = check(wrong)
    assert (status, [problem["line"] for problem in result["problems"]]) == (2, [4])
    assert check(cell.format(3), "--protocol", "dnp3")[0] == (0 if protocol == "dnp3" else 2)
