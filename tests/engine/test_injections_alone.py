"""Grids that only injections meter, where one change reaches every bus."""

import random

import pytest

from benchmarks.grids import square_mesh, star
from gridsight_engine import Monitor
from gridsight_engine.accuracy.flow_errors import MAX_TIES
from gridsight_schemas import InputError
from gridsight_schemas.model.points import Kind
from tests.engine.test_risk import limit_warm_steps
from tests.random_grids import make_points


def injections(grid, buses=None):
    count = len(grid.buses)
    rows = [(Kind.INJECTION, bus, bus) for bus in buses or range(count)]
    return Monitor(grid, make_points(rows, count))


def test_the_risk_of_a_mesh_takes_a_few_cold_runs():
    monitor = injections(square_mesh(40))
    risk = monitor.report(risk=True).risk
    assert (risk.critical, risk.critical_branches, risk.critical_devices) == ((), (), ())
    assert monitor._live.questions._solver.cold_runs < 20


def test_branches_tried_together_are_judged_as_if_tried_alone(monkeypatch):
    found = 0
    for seed in range(10):
        rng, grid = random.Random(seed), square_mesh(6)
        rows = [(Kind.INJECTION, bus, 0) for bus in rng.sample(range(36), 29)]
        rows += [(Kind.FLOW, branch, 0) for branch in rng.sample(range(60), 7)]
        monitor = Monitor(grid, make_points(rows, 1))
        limit_warm_steps(monitor._live.questions._solver, 0, monkeypatch)
        critical = monitor.report(risk=True).risk.critical_branches
        trips = ({"type": "branch", "id": id, "closed": False} for id in grid.branches.ids)
        assert list(critical) == [
            trip["id"] for trip in trips if monitor.what_if(trip).missing > monitor.missing
        ]
        found += len(critical)
    assert found > 15


@pytest.mark.parametrize("count, doubted", [(3, []), (1000, [1000])])
def test_unknown_positions_that_take_too_long_to_try_are_all_doubted(count, doubted):
    monitor = injections(grid := square_mesh(50))
    unknown = {"type": "branch", "closed": True, "quality": "invalid"}
    monitor.apply([unknown | {"id": id} for id in grid.branches.ids[:count]])
    assert [doubt.count for doubt in monitor.doubts] == doubted
    assert monitor._live.questions._solver.cold_runs < 200


@pytest.mark.parametrize("first", [0, 1], ids=["with the hub's", "without"])
def test_accuracy_refuses_a_bus_with_too_many_branches(first):
    monitor = injections(star(2 * MAX_TIES), range(first, 2 * MAX_TIES + 1))
    with pytest.raises(InputError, match=r'allows a bus 1,000 .* bus "1" has about 2,000'):
        monitor.accuracy()
