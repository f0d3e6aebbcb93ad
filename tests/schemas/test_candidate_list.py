"""The file of what may be bought."""

import pytest

from gridsight_schemas import InputError, load_grid, load_points
from gridsight_schemas.readers.candidate_list import existing_points, load_candidates
from tests.harness import SIX_BUS

GRID = load_grid(SIX_BUS / "grid.json")
POINTS = load_points(SIX_BUS / "points.csv", GRID)


@pytest.fixture
def read(tmp_path):
    def read(*rows, header="id,kind,element,device,cost"):
        (tmp_path / "quotes.csv").write_text("\n".join([header, *rows]))
        return load_candidates(tmp_path / "quotes.csv", GRID, POINTS)

    return read


def offers(candidates):
    points = candidates.points
    return {
        device: (cost, [id for id, on in zip(points.ids, points.device, strict=True) if on == row])
        for row, (device, cost) in enumerate(zip(points.device_ids, candidates.cost, strict=True))
    }


def test_rows_on_one_device_are_one_purchase_and_a_pmu_brings_its_flows(read):
    rows = "A,PMU,4,,30", "B,flow,1-2,New,5", "C,injection,2,New,2.5", "D,flow,3-4,New,"
    assert offers(read(*rows, "RTU1,flow,5-6,,0")) == {
        "A": (30, ["A", "A.3-4", "A.4-5"]),
        "New": (7.5, ["B", "C", "D"]),
        "RTU1~2": (0, ["RTU1"]),
    }


def test_a_device_without_a_cost_costs_1_with_a_warning(read, caplog):
    assert read("A,pmu,4,700", header="id,kind,element,outlay").cost.tolist() == [1]
    assert 'the column `cost` gives nothing for 1 device, such as "A"' in caplog.text


@pytest.mark.parametrize(
    ("costs", "meant"),
    [
        (("38.000", "2.5"), [38, 2.5]),
        (("38.000", "2,50"), [38000, 2.5]),
        (("38 000", "2"), [38000, 2]),
    ],
)
def test_another_cost_shows_what_a_mark_means(read, costs, meant):
    rows = [f"A{row};pmu;4;{cost}" for row, cost in enumerate(costs)]
    assert read(*rows, header="id;kind;element;cost").cost.tolist() == meant


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,pmu,4,,38.000", 'the cost "38.000" could mean 38000 or 38.0000'),
        ("A,pmu,4,,-1", 'the cost "-1" must be from 0'),
        ("A,pmu,9,,1", 'no bus "9"'),
        ("A,pmuu,4,,1", 'did you mean "pmu"'),
        ("P1,flow,1-2,,1", 'the point list already has "P1"'),
    ],
)
def test_a_bad_row_is_named_and_so_are_the_others(read, row, cause):
    with pytest.raises(InputError) as raised:
        read(row, "Z,flow,nowhere,,1")
    assert raised.value.line == 2 and cause in raised.value.cause
    assert "line 3: no branch" in raised.value.cause and "check" not in raised.value.cause


def test_a_pseudo_point_cannot_be_bought(read):
    with pytest.raises(InputError, match="a pseudo point is no meter to buy"):
        read("A,flow,1-2,pseudo", header="id,kind,element,role")


def test_points_that_no_device_can_take_down_get_a_warning(caplog):
    points = load_points([{"id": "F", "kind": "flow", "element": "1-2"}], GRID)
    existing_points(points, GRID, "point")
    assert not caplog.text
    existing_points(points, GRID, "device")
    assert 'no device is given for 1 point, such as "F"' in caplog.text
