"""The starter point list."""

import pytest

from gridsight_engine import Monitor
from gridsight_schemas import load_grid
from gridsight_schemas.model.points import Kind
from gridsight_schemas.model.starter import starter_points
from tests.schemas.samples import GRID, listed, small_grid


@pytest.mark.parametrize("case", ["case14", "case33bw", "case118", "case2736sp"])
def test_it_makes_a_case_observable(case):
    grid = load_grid(case, zero_injection=True)
    assert Monitor(grid, starter_points(grid)).observable


def test_it_allows_for_switches_and_the_longest_ids(tmp_path):
    spurs = [{"id": "x" * 255 + end, "from": "1", "to": end} for end in "ab"]
    buses = [*GRID["buses"], {"id": "a"}, {"id": "b"}]
    closed = [GRID["switches"][0] | {"closed": True}]
    grid = small_grid(
        tmp_path, {"buses": buses, "branches": GRID["branches"] + spurs, "switches": closed}
    )
    points = starter_points(grid)
    assert Monitor(grid, points).observable
    assert len(points.index) == len(points)
    assert max(map(len, points.ids)) <= 256


def test_it_is_redundant_but_some_rtus_matter():
    grid = load_grid("case_ACTIVSg2000")
    points = starter_points(grid)
    assert listed(points, grid) == listed(starter_points(grid), grid)
    assert "RTU-ODESSA-2" in points.device_ids
    assert 0.7 < len(set(points.element[points.kind == Kind.FLOW])) / len(grid.branches) < 0.95

    monitor, vital = Monitor(grid, points), 0
    for device in points.device_ids:
        monitor.apply({"type": "device", "id": device, "available": False})
        vital += not monitor.observable
        monitor.apply({"type": "device", "id": device, "available": True})
    assert 0.05 < vital / len(points.device_ids) < 0.5
