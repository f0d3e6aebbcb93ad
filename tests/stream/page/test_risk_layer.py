"""What is one loss away, on the map."""

import pytest

from gridsight_schemas import load_grid
from tests.harness import SIX_BUS, eventually, rtu

pytestmark = pytest.mark.browser


def test_the_map_shows_fragile_and_critical_branches_and_critical_sets(embedded_pipeline, screen):
    points = embedded_pipeline.folder / "points.csv"
    points.write_text((SIX_BUS / "points.csv").read_text() + "P5-6,flow,5-6,RTU5\n")
    service = embedded_pipeline.serve(SIX_BUS / "grid.json", "--points", points, "--risk").ready()
    screen.open(service, "?risk")
    screen.shows("#risk", "2 critical branches", "4 fragile branches", "1 critical set")
    screen.shows("#legend", "fragile branch", "critical branch", "in a critical set")

    branches = load_grid(SIX_BUS / "grid.json").branches.ids

    def marked(name):
        return [branches[row] for row in screen.read(f"scene.state.{name}")]

    assert marked("criticalLinks") == ["1-2", "1-3"]
    screen.page.click("#risk .branches .row")
    screen.shows("#details", "1-2", "Closed, fragile, critical")
    screen.search("P5-6")
    screen.shows("#details", "in a critical set")

    embedded_pipeline.send(rtu(1, False))
    eventually(lambda: marked("fragileLinks") == ["1-2"])
    screen.search("3-4")
    screen.shows("#details", "flow not known")
