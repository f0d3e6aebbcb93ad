"""`Monitor` as an object, and the doubts that need no service."""

import copy
import pickle
import random
from dataclasses import replace

import pytest

from gridsight import Monitor, load_grid, load_points
from gridsight_schemas.model.points import Kind
from tests.harness import SIX_BUS, rtu
from tests.oracle import Oracle
from tests.random_grids import make_grid, make_points, random_grid, random_message, random_points


def six_bus():
    grid = load_grid(SIX_BUS / "grid.json")
    return grid, load_points(SIX_BUS / "points.csv", grid)


def test_the_points_of_another_grid_are_refused():
    grid, points = six_bus()
    for other in (make_grid(2, [(0, 1)]), make_grid(9, [(0, 1)] * 9), load_grid("case118")):
        with pytest.raises(ValueError, match="another grid"):
            Monitor(other, points)
    with pytest.raises(ValueError, match="another grid"):
        Monitor(grid, make_points([(Kind.INJECTION, 6)]))
    assert Monitor(load_grid(SIX_BUS / "grid.json"), points).observable


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_copy_is_independent_and_goes_on_as_the_original_would(clone):
    for seed in range(8):
        rng = random.Random(seed)
        grid = random_grid(rng, 40)
        points = random_points(rng, grid)
        original = Monitor(grid, points)
        for _ in range(20):
            original.apply(random_message(rng, grid, points))
        original.apply({"type": "device", "id": "D1", "available": "no"})
        before, twin = original.report(), clone(original)
        assert twin.report() == before
        messages = [random_message(rng, grid, points) for _ in range(20)]
        for message in messages:
            twin.apply(message)
        assert original.report() == before
        for message in messages:
            original.apply(message)
        assert original.report().islands == twin.report().islands


def test_a_what_if_takes_what_apply_takes():
    monitor, message = Monitor(*six_bus()), [{"type": "resync"}, rtu(1, False), rtu(9, False)]
    forecast = monitor.what_if(message)
    assert list(forecast.rejections) == monitor.apply(message)
    assert replace(forecast.report, doubts=()) == monitor.report()
    assert forecast.verdict == "not_observable" and '"RTU9"' in forecast.doubts[0].summary


def test_an_unknown_position_is_a_doubt_exactly_when_the_other_would_leave_more_missing():
    raised = set()
    for seed in range(60):
        rng = random.Random(seed)
        grid = random_grid(rng, 12)
        points = random_points(rng, grid)
        monitor, oracle = Monitor(grid, points, ignore_doubt=["model"]), Oracle(grid, points)
        links = [("branch", one) for one in grid.branches.ids]
        kind, name = rng.choice(links + [("switch", one) for one in grid.switches.ids])
        link, closed = {"type": kind, "id": name}, rng.random() < 0.5
        forecast = monitor.what_if(link | {"closed": closed, "quality": "suspect"})
        assert monitor.apply(link | {"closed": closed, "quality": "suspect"}) == []
        assert forecast.doubts == monitor.doubts
        for _ in range(4):
            oracle.apply(link | {"closed": closed})
            now, other = oracle.solve(), oracle.after(link | {"closed": not closed}).solve()
            assert monitor.missing == now.missing
            assert [one.ids for one in monitor.doubts] == [(name,)] * (other.missing > now.missing)
            raised.add(bool(monitor.doubts))
            event = {"type": "measurement", "id": rng.choice(points.ids), "available": False}
            monitor.apply(event), oracle.apply(event)
        monitor.apply(link | {"closed": closed, "quality": "substituted"})
        assert monitor.doubts == ()
    assert raised == {True, False}


def test_two_unknown_positions_may_matter_only_together():
    series = Monitor(make_grid(3, [(1, 2)], [(0, 1)], supply=[0]), make_points([]))
    series.apply(
        [
            {"type": "switch", "id": "S1", "closed": False},
            {"type": "branch", "id": "L1", "closed": False},
        ]
    )
    series.apply({"type": "switch", "id": "S1", "quality": "invalid"})
    assert series.verdict == "observable"
    series.apply({"type": "branch", "id": "L1", "quality": "invalid"})
    assert (series.verdict, series.doubts[0].ids) == ("unconfirmed", ("L1", "S1"))


def test_telemetry_that_no_switching_can_energize_casts_doubt_on_the_model():
    grid = make_grid(4, [(0, 1), (2, 3)], supply=[0])
    monitor = Monitor(grid, make_points([(Kind.FLOW, 0), (Kind.FLOW, 1)]))
    assert (monitor.verdict, monitor.doubts[0].kind) == ("unconfirmed", "model")
    assert monitor.doubts[0].ids == ("3", "4")

    monitor = Monitor(grid, make_points([(Kind.FLOW, 0), (Kind.INJECTION, 1)]))
    monitor.apply({"type": "branch", "id": "L1", "closed": False})
    assert monitor.verdict == "observable"
    unplaced = replace(grid, unplaced={"X1": "it has three terminals"})
    (doubt,) = Monitor(unplaced, make_points([(Kind.FLOW, 0)])).doubts
    assert doubt.ids == ("X1",) and "three terminals" in doubt.summary
