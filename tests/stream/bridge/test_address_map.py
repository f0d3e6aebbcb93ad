import pytest

from tests.schemas.samples import refusal
from tests.stream.bridge.outstation import MAP, POINTS, load


def test_a_map_as_a_spreadsheet_saves_it(tmp_path):
    addresses = "Signals\r\nCA;IOA;Type;ID;End;Inverted\r\n7.0;202.0;Branch;L12;TO;Yes\r\n"
    entries, _, _ = load(tmp_path, addresses=addresses)
    assert entries == {(7, 202): (("branch", "L12", "to"), True)}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,300,measurement,P1,", 'no measurement "P1" in the point list (did you mean "P12"?)'),
        ("1,300,switch,L23,", 'no switch "L23" in ring.json'),
        ("1,101,branch,L23,", "station 1 address 101 is already mapped on line 2"),
        ("1,300,branch,L12,", 'branch "L12" already has an address, on line 6'),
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
