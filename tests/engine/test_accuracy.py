"""Each flow's error, against dense least squares, exact fractions and real estimates."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from gridsight import InputError, Monitor, load_grid
from gridsight_engine.accuracy.flow_errors import FlowErrors
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.points import Kind
from tests.least_squares import LeastSquares
from tests.oracle import Oracle
from tests.random_grids import (
    either_model,
    lose,
    make_grid,
    make_points,
    random_message,
    random_model,
)

REACTANCES = {
    "ordinary": lambda rng: rng.uniform(0.02, 0.5),
    "zero and negative": lambda rng: rng.uniform(0.02, 0.5) * rng.choice([1, 1, 1, 1, 0, -0.3]),
    "coinciding": lambda rng: rng.choice([0.1, 0.1, 0.1, -0.1, 0.2, 0]),
}


def with_reactances(grid, reactances):
    return replace(grid, branches=replace(grid.branches, reactance=np.array(reactances, float)))


def model(count, branches, flows=(), injections=()):
    """Branches are (from, to, reactance)."""
    grid = with_reactances(make_grid(count, [b[:2] for b in branches]), [b[2] for b in branches])
    rows = [*((Kind.FLOW, row) for row in flows), *((Kind.INJECTION, row) for row in injections)]
    return grid, make_points(rows)


def sigmas(accuracy):
    return {branch.id: branch.sigma for branch in accuracy.branches}


def check(accuracy, oracle, *, coinciding=False):
    expected, redundancies = LeastSquares(oracle).solve()
    if coinciding:  # a flow that only a coincidence determines is unobservable, as in the verdict
        expected |= {one.id: None for one in accuracy.branches if one.reason == "unobservable"}
    nulls = {id for id, sigma in sigmas(accuracy).items() if sigma is None}
    assert nulls == {id for id, sigma in expected.items() if sigma is None}
    known = [{id: one[id] for id in one.keys() - nulls} for one in (sigmas(accuracy), expected)]
    assert known[0] == pytest.approx(known[1], rel=1e-4, abs=1e-6)
    found = {point.id: point.redundancy for point in accuracy.points}
    assert found == pytest.approx(redundancies, rel=1e-4, abs=1e-7)
    order = [np.inf if sigma is None else sigma for sigma in sigmas(accuracy).values()]
    assert order == sorted(order, reverse=True)


@either_model
@pytest.mark.parametrize("reactances", REACTANCES)
def test_every_figure_matches_dense_least_squares_after_every_event(reactances, stations):
    for seed in range(10):
        rng = random.Random(f"{seed} {reactances}")
        grid, points = random_model(rng, rng.choice([2, 6, 10, 16]), stations)
        grid = with_reactances(grid, [REACTANCES[reactances](rng) for _ in grid.branches.ids])
        grid = replace(grid, base_mva=rng.choice([100, 10]))
        sigma = np.array([rng.choice([np.nan, np.nan, 0.5, 3]) for _ in points.ids])
        points = replace(points, sigma=sigma)
        monitor, oracle = Monitor(grid, points), Oracle(grid, points)
        for _ in range(12):
            check(monitor.accuracy(), oracle, coinciding=reactances == "coinciding")
            message = random_message(rng, grid, points)
            monitor.apply(message)
            oracle.apply(message)


def fully_metered(case):
    grid = load_grid(case)
    rows = [(Kind.FLOW, row) for row in range(len(grid.branches))]
    return grid, make_points(rows + [(Kind.INJECTION, row) for row in range(len(grid.buses))])


def test_the_errors_are_the_scatter_of_estimates_from_simulated_noisy_readings():
    grid, rng = load_grid("case30"), np.random.default_rng(1)
    incidence = np.eye(30)[grid.branches.ends[:, 0]] - np.eye(30)[grid.branches.ends[:, 1]]
    flows = grid.base_mva * incidence / grid.branches.reactance[:, None]
    jacobian = np.r_[flows[::3], incidence.T @ flows]
    rows = [(Kind.FLOW, row) for row in range(0, len(flows), 3)]
    sigma = rng.uniform(0.5, 4, (len(jacobian), 1))
    points = make_points(rows + [(Kind.INJECTION, bus) for bus in range(30)])
    accuracy = Monitor(grid, replace(points, sigma=sigma.ravel())).accuracy()

    readings = jacobian @ rng.normal(0, 0.1, (30, 1)) + rng.normal(0, sigma, (len(sigma), 20_000))
    estimates = np.linalg.lstsq(jacobian / sigma, readings / sigma)[0]
    scatter = dict(zip(grid.branches.ids, (flows @ estimates).std(axis=1), strict=True))
    assert sigmas(accuracy) == pytest.approx(scatter, rel=0.025)
    shares = ((readings - jacobian @ estimates) / sigma).var(axis=1)
    assert {one.id: one.redundancy for one in accuracy.points} == pytest.approx(
        dict(zip(points.ids, shares, strict=True)), rel=0.05, abs=1e-9
    )


def test_each_change_redoes_only_what_it_must_and_ends_as_a_cold_run_does():
    grid, points = fully_metered("case300")
    solver, errors = Solver(grid, points), FlowErrors(grid, points)
    signals, numbering = solver.state.signals.value.copy(), solver.numbering

    def work_for(changed, value):
        signals[changed], before = value, Counter(errors.work)
        warm, cold = errors.follow(signals), FlowErrors(grid, points).follow(signals)
        np.testing.assert_allclose(warm.flows()[0], cold.flows()[0], rtol=1e-6)
        np.testing.assert_allclose(warm.redundancies()[1], cold.redundancies()[1], atol=1e-6)
        return errors.work - before

    degree = np.bincount(grid.branches.ends.ravel())
    spur = int(np.flatnonzero(degree[grid.branches.ends].min(axis=1) == 1)[0])
    meshed = int(degree[grid.branches.ends].min(axis=1).argmax())
    assert work_for([], 1) == {"trees": 1, "passes": 1}
    assert work_for([50], 0) == work_for([50], 1) == {"updated": 1}
    ends = [numbering.first_end + 2 * meshed]
    assert work_for(ends, 0) == work_for(ends, 1) == {"updated": 3}
    blinding = [spur, *(len(grid.branches) + grid.branches.ends[spur])]
    assert work_for(blinding, 0) == work_for(blinding, 1) == {"passes": 1}


def test_a_balanced_bridge_leaves_flows_undetermined_that_the_islands_call_observable():
    # The injections at buses 1 and 2 see buses 3 and 4 only through the sum of their angles.
    bridge = [(0, 2, 0.1), (0, 3, 0.1), (1, 2, 0.3), (1, 3, 0.3), (0, 1, 0.2)]
    grid, points = model(4, bridge, flows=[4], injections=[0, 1])
    monitor = Monitor(grid, points)
    accuracy = monitor.accuracy()
    assert monitor.observable
    assert [branch.reason for branch in accuracy.branches] == ["dependent"] * 4 + [None]
    check(accuracy, Oracle(grid, points))


def test_injections_between_islands_count_when_the_reactances_make_them_dependent():
    bridge = [(0, 2, 0.1), (0, 3, 0.1), (1, 2, 0.3), (1, 3, 0.3), (0, 1, 0.2), (2, 4, 0.1)]
    bridge += [(0, 4, 0.2), (1, 4, 0.6)]
    grid, points = model(5, bridge, flows=[4], injections=[0, 1])
    accuracy = Monitor(grid, points).accuracy()
    assert sigmas(accuracy)["L5"] < 0.9
    check(accuracy, Oracle(grid, points))


@pytest.mark.parametrize("power", range(1, 15))
def test_a_figure_is_right_or_withheld_however_weak_the_telemetry(power):
    # Along this chain, each injection multiplies the error of the last flow by 11.
    chain = [(bus, bus + 1, 10.0**-1) for bus in range(power + 1)]
    chain += [(bus, 0, 10.0**-2) for bus in range(2, power + 2)]
    grid, points = model(power + 2, chain, flows=[0], injections=range(1, power + 1))
    # With as many readings as angles, each angle is a sum of readings, by whole numbers.
    unit = np.eye(power + 1, dtype=object)
    angles = [0 * unit[0], -unit[0]]
    for bus in range(1, power + 1):
        angles.append((2 + 10 * (bus > 1)) * angles[bus] - angles[bus - 1] - unit[bus])
    exact = [
        float(sum((angles[one] - angles[other]) ** 2)) ** 0.5 * 0.1 / reactance
        for one, other, reactance in chain
    ]
    accuracy = Monitor(grid, points).accuracy()
    for branch in accuracy.branches:
        if branch.sigma is not None or power < 10:
            assert branch.sigma == pytest.approx(exact[int(branch.id[1:]) - 1], rel=1e-4)
        else:
            assert branch.to_dict()["reason"] in ("rounding", "dependent")


def test_only_a_branch_in_service_needs_its_reactance():
    monitor = Monitor(*model(3, [(0, 1, 0.1), (1, 2, np.nan), (0, 2, 0.1)], flows=[0, 2]))
    for _ in range(2):
        with pytest.raises(InputError, match='reactance for 1 branch: "L2"'):
            monitor.accuracy()
        monitor.apply({"type": "branch", "id": "L2", "closed": False})
        assert sigmas(monitor.accuracy()) == {"L1": 1, "L3": 1}
        monitor.apply({"type": "branch", "id": "L2", "closed": True})


@either_model
def test_the_improvements_and_the_what_if_give_the_worst_error_that_they_promise(stations):
    actions = set()
    for seed in range(12):
        rng = random.Random(seed)
        grid, points = random_model(rng, 14, stations)
        grid = with_reactances(grid, [rng.uniform(0.02, 0.5) for _ in grid.branches.ids])
        points = replace(points, device=np.full(len(points), -1, np.int32))
        monitor, failed = Monitor(grid, points), rng.sample(points.ids, len(points) // 6)
        losses = [lose("measurement", id) for id in failed]
        forecast = monitor.what_if(losses, accuracy=True)
        monitor.apply(losses)
        before = monitor.accuracy()
        known = [one.id for one in before.branches if one.sigma is not None]
        assert forecast.worst_error.sigma == pytest.approx(
            sigmas(before)[known[0]] if known else None
        )
        for one in before.improvements:
            actions.add(one.action)
            if one.action == "repair":
                failed.remove(one.id)
            else:
                points = with_flow_meter(points, grid.branches.index[one.id])
            monitor = Monitor(grid, points)
            monitor.apply([lose("measurement", id) for id in failed])
            after = sigmas(monitor.accuracy())
            assert max(after[id] for id in known) == pytest.approx(one.worst_sigma, rel=1e-4)
    assert actions == {"repair", "meter"}


def with_flow_meter(points, branch):
    added = {"kind": Kind.FLOW, "element": branch, "device": -1, "pseudo": 0, "cost": 1}
    added |= {} if points.equipment is None else {"equipment": -1}
    columns = {name: getattr(points, name) for name in added}
    columns = {name: np.append(old, added[name]).astype(old.dtype) for name, old in columns.items()}
    return replace(points, ids=[*points.ids, f"new{len(points)}"], **columns)
