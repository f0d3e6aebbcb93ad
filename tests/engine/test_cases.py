"""Each folder of tests/cases gives its expected answer, and the docstrings' examples run."""

import doctest
import json
from pathlib import Path

import pytest

import gridsight
from gridsight_engine import Monitor, monitor
from gridsight_engine.solver.solver import Solver
from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.points import Kind
from tests.oracle import Oracle
from tests.random_grids import make_grid, make_points

ROOT = Path(__file__).parents[2]
CASES = sorted(path.parent for path in ROOT.glob("tests/cases/*/expected.json"))


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_case(folder):
    grid = load_grid(folder / "grid.json")
    points = load_points(folder / "points.csv", grid)
    live, oracle, events = Monitor(grid, points), Oracle(grid, points), folder / "events.jsonl"
    for line in events.read_text().splitlines() if events.exists() else []:
        assert live.apply(json.loads(line)) == []
        oracle.apply(json.loads(line))
    report = live.report().to_dict()
    oracle.check(report)
    report["islands"] = [island["buses"] for island in report["islands"]]
    expected = json.loads((folder / "expected.json").read_text())
    why = expected.pop("why")
    assert {key: report[key] for key in expected} == expected, why


@pytest.mark.parametrize("module", [gridsight, monitor])
def test_the_examples_in_the_docstrings(monkeypatch, module):
    monkeypatch.chdir(ROOT)
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


@pytest.mark.parametrize("unmetered", [[0], [-1], [0, -1]])
def test_a_chain_of_injections_costs_messages_in_proportion_to_its_length(unmetered):
    count = 3000
    grid = make_grid(count, [(bus, bus + 1) for bus in range(count - 1)])
    metered = set(range(count)) - {bus % count for bus in unmetered}
    solver = Solver(grid, make_points([(Kind.INJECTION, bus) for bus in sorted(metered)]))
    assert solver.missing == len(unmetered) - 1
    assert solver.state.effort.spent[0] < 100 * count
