"""What `gridsight place` prints and writes. tests/test_docs.py runs the guide's commands too."""

import csv
import json
import re

import pytest

from gridsight import Monitor, load_grid, load_points
from gridsight_schemas import InputError
from gridsight_stream.cli.main import build_parser
from gridsight_stream.cli.place import run
from tests.harness import ROOT, SIX


@pytest.fixture
def place(capsys):
    def place(*arguments):
        assert run(build_parser("place").parse_args(["place", *map(str, arguments)])) == 0
        return capsys.readouterr().out

    return place


def test_the_json_has_the_plan_and_its_bound(place):
    plan = json.loads(place("case14", "--zero-injection", "--json"))
    assert [plan[key] for key in ("pmus", "cost", "bound", "optimal")] == [
        ["2", "6", "9"],
        3,
        3,
        True,
    ]


def test_the_output_joins_the_point_list_of_a_node_breaker_model(place, tmp_path):
    station, added = ROOT / "examples/station", tmp_path / "added.csv"
    given = station / "grid.json", "--points", station / "points.csv"
    grid = load_grid(station / "grid.json")
    today = Monitor(grid, load_points(station / "points.csv", grid)).report(risk=True)
    printed = place(*given, "--survive", "point", "--output", added)
    assert f"with {len(today.risk.critical)} critical points" in printed
    rows = [
        row
        for path in (station / "points.csv", added)
        for row in csv.DictReader(path.read_text().splitlines())
    ]
    report = Monitor(grid, load_points(rows, grid)).report(risk=True)
    assert report.observable and not report.risk.critical


def test_without_a_plan_the_buses_are_named_and_nothing_is_written(place, tmp_path):
    (tmp_path / "few.csv").write_text("id,kind,element,cost\nA,pmu,2,1\nB,pmu,6,1\n")
    printed = place(
        "case14", "--candidates", tmp_path / "few.csv", "--output", tmp_path / "out.csv"
    )
    assert "5 buses cannot be covered" in printed and not (tmp_path / "out.csv").exists()
    assert re.findall(r"V \((\d+)\)", printed) == ["7", "8", "9", "10", "14"]


def test_a_plan_cut_short_gives_its_bound_and_is_not_called_optimal(place):
    printed = place("case118", "--seconds", "1e-9")
    assert "No plan costs less than" in printed and "optimal" not in printed
    assert "as checked by the engine: observable." in printed


@pytest.mark.parametrize(
    ("output", "cause"), [(SIX[2], "one of the inputs"), ("no/such.csv", "cannot be")]
)
def test_a_bad_output_is_refused_before_the_search(place, output, cause):
    with pytest.raises(InputError, match=cause):
        place(*SIX[:3], "--output", output)
