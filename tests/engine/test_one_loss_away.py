"""Fragile branches, critical branches and critical sets, against brute force."""

import random
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from gridsight_engine import Monitor
from gridsight_engine.jit.native import by_reference, entry
from gridsight_engine.risk import dependencies
from gridsight_engine.solver.kernels import elimination
from gridsight_schemas.model.grid import Equipment
from gridsight_schemas.model.points import Kind
from tests.engine.test_risk import limit_warm_steps
from tests.oracle import EQUIPMENT_POWER, SWITCH_FLOW
from tests.random_grids import either_model, histories, lose, make_grid, make_points


def trip(id, closed=False):
    return {"type": "branch", "id": id, "closed": closed, "end": "from"}


def usable_ids(oracle):
    return [oracle.points.ids[row] for row, kind, _ in oracle.usable() if kind <= Kind.ANGLE]


@either_model
def test_fragile_and_critical_branches(stations):
    seen = Counter()
    for grid, _, monitor, oracle in histories(range(90), [2, 5, 9, 16], 2, 0.8, stations=stations):
        risk, now = monitor.report(risk=True).risk, oracle.solve()
        losses = (oracle.after(lose("measurement", id)).solve() for id in usable_ids(oracle))
        fragile = set().union(*(after.unobservable_branches for after in losses))
        assert sorted(risk.fragile_branches) == sorted(fragile - now.unobservable_branches)
        assert list(risk.critical_branches) == [
            id for id in grid.branches.ids if oracle.after(trip(id)).solve().missing > now.missing
        ]
        seen.update(fragile=len(risk.fragile_branches), critical=len(risk.critical_branches))
    assert min(seen.values()) > 10


def stands_alone(oracle, point):
    """Whether the point is all that its equation needs, beside what no event can take away."""
    quantities = {oracle.points.ids[row]: one for row, *one in oracle.usable()}
    grid, node = oracle.grid, oracle.joined("switch")

    def node_of(kind, element):
        if kind == SWITCH_FLOW:
            return node[grid.switches.ends[element, 0]]
        if kind == EQUIPMENT_POWER:
            return node[grid.equipment.bus[element]]
        return node[element] if kind == Kind.INJECTION else None

    own = quantities[point]
    others = {node_of(*one) for one in quantities.values() if one != own}
    return node_of(*own) is None or node_of(*own) not in others


@either_model
def test_critical_sets(stations):
    seen = Counter()
    for _, _, monitor, oracle in histories(range(70), [2, 4, 6, 8], 1, 0.95, stations=stations):
        risk, missing = monitor.report(risk=True).risk, monitor.missing
        candidates = sorted(set(usable_ids(oracle)) - set(risk.critical))
        expected = {
            pair
            for pair in combinations(candidates, 2)
            if oracle.after([lose("measurement", id) for id in pair]).solve().missing > missing
        }
        found = {pair for one in risk.critical_sets for pair in combinations(sorted(one), 2)}
        assert found <= expected and all(len(one) > 1 for one in risk.critical_sets)
        assert not any(all(stands_alone(oracle, id) for id in pair) for pair in expected - found)
        assert {id for pair in found for id in pair} == {id for pair in expected for id in pair}
        seen.update(min(3, len(one)) for one in risk.critical_sets)
    assert seen[2] > 5 and (stations or seen[3] > 2)


@pytest.mark.parametrize("stations, budget", [(False, None), (True, None), (False, 40)])
def test_larger_grids_agree_with_trying_each_loss_on_any_number_of_threads(
    stations, budget, monkeypatch
):
    """With a small budget, most trips are tried by cold runs."""
    for grid, _, monitor, oracle in histories(range(8), [200], 1, 0.9, stations=stations):
        what_if = monitor._live.questions
        if budget is not None:
            limit_warm_steps(what_if._solver, budget, monkeypatch)
        risk, missing = monitor.report(risk=True).risk, monitor.missing
        what_if._assessor.threads = 3
        assert monitor.report(risk=True).risk == risk
        assert list(risk.critical_branches) == [
            id for id in grid.branches.ids if monitor.what_if(trip(id)).missing > missing
        ]
        mates = {id: set() for id in usable_ids(oracle)}
        for one in risk.critical_sets:
            for id in one:
                mates[id] |= set(one) - {id}
        for id in random.Random(0).sample(sorted(mates.keys() - set(risk.critical)), 10):
            monitor.apply(lose("measurement", id))
            after = what_if.critical_points(monitor._live.situation())
            monitor.apply(lose("measurement", id) | {"available": True})
            newly = set(after) - set(risk.critical)
            assert mates[id] <= newly
            left_out = (other for other in newly - mates[id] if stands_alone(oracle, other))
            assert not (stands_alone(oracle, id) and any(left_out))


def ring():
    return make_grid(4, [(0, 1), (1, 2), (2, 3), (3, 0)])


def test_a_ring_of_flows_is_one_set_and_a_flow_short_of_that_is_fragile():
    monitor = Monitor(ring(), make_points([(Kind.FLOW, row) for row in range(4)]))
    risk = monitor.report(risk=True).to_dict()
    assert risk["critical_sets"] == [["P1", "P2", "P3", "P4"]]
    assert risk["fragile_branches"] == risk["critical_branches"] == []
    monitor.apply(lose("measurement", "P4"))
    risk = monitor.report(risk=True).to_dict()
    assert risk["critical_sets"] == [] and risk["unobservable_branches"] == []
    assert risk["fragile_branches"] == ["L1", "L2", "L3", "L4"]
    assert risk["critical_branches"] == ["L1", "L2", "L3"]


@pytest.mark.parametrize("loads, count", [(2, 4), (5, 5)])
def test_meters_on_the_loads_of_one_bus_are_never_in_one_set(loads, count):
    """Either bus's injection gives the line's flow. Many loads have too many combinations."""
    at = np.repeat(np.int32([0, 1]), loads)
    ids = [f"LD{row}" for row in range(len(at))]
    equipment = Equipment(ids, at, np.zeros(len(at), np.int8), np.ones(len(at), bool))
    points = make_points([(Kind.INJECTION, bus) for bus in at])
    points = replace(points, equipment=np.arange(len(at), dtype=np.int32))
    grid = replace(make_grid(2, [(0, 1)]), equipment=equipment)
    sets = Monitor(grid, points).report(risk=True).risk.critical_sets
    assert len(set(sets)) == count and {id for one in sets for id in one} == set(points.ids)
    assert all([points.element[points.index[id]] for id in one] == [0, 1] for one in sets)


def test_an_elimination_that_runs_out_of_room_starts_again_with_more(monkeypatch):
    monitor = Monitor(ring(), make_points([(Kind.INJECTION, bus) for bus in range(4)]))
    rooms = []

    def cramped(rows, columns, room):
        rooms.append(room // 100)
        return elimination.empty_matrix(rows, columns, rooms[-1])

    monkeypatch.setattr(dependencies, "empty_matrix", cramped)
    assert monitor.report(risk=True).risk.critical_sets == (("P1", "P2", "P3", "P4"),)
    assert len(rooms) > 1


def test_modular_division_agrees_with_pythons_integers():
    prime, rng = elimination.PRIME, random.Random(0)
    values = [1, 2, 2**31 - 1, 2**31, 2**60, prime - 1, *(rng.randrange(prime) for _ in range(30))]
    pairs = np.array([(one, other) for one in [0, *values] for other in values])
    quotients = elimination.Quotients(*pairs.T.copy(), np.empty(len(pairs), np.int64))
    entry(elimination.divide, long=True)(by_reference(quotients))
    expected = [one * pow(other, -1, prime) % prime for one, other in pairs.tolist()]
    assert quotients.results.tolist() == expected
