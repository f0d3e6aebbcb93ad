"""What-if, explain and the reactive model, against the oracle."""

import random
from collections import Counter

import numpy as np
import pytest

from gridsight_engine import Monitor
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.points import Kind
from tests.oracle import EQUIPMENT_POWER, SWITCH_FLOW, Oracle
from tests.random_grids import (
    either_model,
    histories,
    lose,
    make_grid,
    make_points,
    random_message,
    random_model,
)


@either_model
def test_a_what_if_gives_the_report_that_follows_and_touches_nothing(stations):
    changed = Counter()
    for seed in range(40 if stations else 70):
        rng = random.Random(seed)
        grid, points = random_model(rng, rng.choice([2, 6, 14, 40]), stations, reactive=True)
        asked, unasked, oracle = Monitor(grid, points), Monitor(grid, points), Oracle(grid, points)
        for step in range(20):
            before = asked.report(risk=step % 7 == 0)
            asked.what_if(random_message(rng, grid, points))
            message = random_message(rng, grid, points)
            forecast = asked.what_if(message)
            asked.explain(rng.choice(grid.buses.ids))
            assert asked.report() == unasked.report()

            for taker in (asked, unasked, oracle):
                taker.apply(message)
            after = unasked.report()
            assert forecast.report == after
            oracle.check(forecast.to_dict())
            was_dark, dark = set(before.unobservable_buses), set(after.unobservable_buses)
            was_dead, dead = set(before.deenergized), set(after.deenergized)
            assert (forecast.missing_before, forecast.missing) == (before.missing, after.missing)
            assert set(forecast.goes_dark) == dark - was_dark
            assert set(forecast.comes_back) == was_dark - dark - dead
            assert set(forecast.loses_supply) == dead - was_dead
            assert set(forecast.gains_supply) == was_dead - dead
            if after.reactive:
                lost = {*after.reactive.unobservable_buses} - {*before.reactive.unobservable_buses}
                assert set(forecast.reactive_goes_dark) == lost
            changed.update(key for key, value in forecast.changes().items() if value)
    assert len(changed) == 6 and min(changed.values()) > (3 if stations else 10)


def test_a_what_if_rejects_bad_events_and_is_never_late():
    monitor = Monitor(make_grid(2, [(0, 1)]), make_points([(Kind.FLOW, 0)]))
    back = {"type": "measurement", "id": "P1", "available": True}
    monitor.apply(back | {"time": 2e9})
    forecast = monitor.what_if([lose("device", "D9"), lose("measurement", "P1") | {"time": 1e9}])
    assert forecast.missing == 1
    assert forecast.to_dict()["rejected"] == [{"index": 0, "reason": 'unknown device "D9"'}]
    assert monitor.what_if(
        [back | {"time": 3e9}, lose("measurement", "P1") | {"time": 1}]
    ).observable
    assert not monitor.what_if([back, lose("measurement", "P1") | {"time": 1}]).observable


@pytest.mark.parametrize("changes", [3, 400])
def test_an_engine_follows_every_kind_of_signal(changes):
    for seed in range(20):
        rng = random.Random(seed)
        grid, points = random_model(rng, 150, stations=seed % 2)
        live, follower = Monitor(grid, points), Solver(grid, points)
        for _ in range(5):
            numbering, set_signal = follower.numbering, live._live._solver.set_signal
            device = rng.randrange(len(points.device_ids))
            set_signal(numbering.first_heard + device, rng.random() >= 0.7)
            set_signal(numbering.feed_heard, rng.random() >= 0.2)
            for _ in range(changes):
                live.apply(random_message(rng, grid, points))
            live._live._solver.settle()
            follower.load_snapshot(live._live._solver.snapshot())
            assert follower.missing == live.missing
            assert np.array_equal(
                follower.state.telemetry.meters, live._live._solver.state.telemetry.meters
            )
            assert np.array_equal(follower.island_ids, live._live._solver.island_ids)
        follower.restart()
        cold, warm = follower.state.telemetry, live._live._solver.state.telemetry
        assert np.array_equal(cold.usable, warm.usable) and np.array_equal(cold.meters, warm.meters)


@either_model
def test_a_bus_is_reactively_observable_when_its_island_holds_a_voltage(stations):
    verdicts = Counter()
    for _, _, monitor, oracle in histories(range(150), [1, 3, 8, 25], 6, 0.6, True, stations):
        report = monitor.report()
        assert report.missing == oracle.solve().missing
        if report.reactive:
            assert set(report.reactive.unobservable_buses) == oracle.reactive().solve().unreferenced
            verdicts[report.to_dict()["reactive"]["observable"]] += 1
    assert min(verdicts[True], verdicts[False]) > 50


def test_without_reactive_telemetry_the_report_has_no_reactive_section():
    points = make_points([(Kind.FLOW, 0), (Kind.ZERO_INJECTION, 1), (Kind.VOLTAGE, 0, -1, 1)])
    assert "reactive" not in Monitor(make_grid(2, [(0, 1)]), points).report().to_dict()


def borders(oracle, island, kind, element):
    """Whether the measurement's equation has buses in the island and something outside it."""
    ids, node = oracle.grid.buses.ids, oracle.sections()
    ties = {
        row: ends
        for row, ends in oracle.closed("branch").items()
        if (ids[ends[0]] in island) != (ids[ends[1]] in island)
    }
    if kind == SWITCH_FLOW:
        if element not in oracle.closed("switch") or element in oracle.measured()[SWITCH_FLOW]:
            return False
        kind, element = Kind.INJECTION, oracle.closed("switch")[element][0]
    if kind == EQUIPMENT_POWER:
        kind, element = Kind.INJECTION, oracle.grid.equipment.bus[element]
    if kind == Kind.INJECTION:
        return any(node[bus] == node[element] for ends in ties.values() for bus in ends)
    return element in ties if kind == Kind.FLOW else ids[element] in island


def check_explanation(explanation, report, oracle):
    bus, failed, index = explanation.bus, oracle.unusable(), oracle.grid.buses.index
    component = oracle.joined("switch", "branch")
    near = [
        i.buses for i in report.islands if component[index[i.buses[0]]] == component[index[bus]]
    ]
    assert explanation.island in near[1:] and bus in explanation.island

    def back(helps):
        islands = oracle.solve([one for help in helps for one in help]).islands
        return any({bus, near[0][0]} <= island for island in islands)

    assert {point.id: point.enough for point in explanation.unusable} == {
        id: back([[one]]) for id, one in failed.items() if borders(oracle, explanation.island, *one)
    }
    for remedy in explanation.remedies:
        helps = [[failed[id]] for id in remedy.repair]
        helps += [oracle.quantities(entry.to_dict()) for entry in remedy.restoration]
        assert back(helps)
        assert not any(back(helps[:k] + helps[k + 1 :]) for k in range(len(helps)))
    repairs = [[one] for one in failed.values()]
    suggestions = [oracle.quantities(entry.to_dict()) for entry in report.restoration]
    kinds = [(bool(remedy.repair), bool(remedy.restoration)) for remedy in explanation.remedies]
    alone = [(True, False)] * back(repairs) + [(False, True)] * back(suggestions)
    assert kinds == (alone or [(True, True)] * back(repairs + suggestions))
    return kinds or ["none"]


@either_model
def test_explanations_name_the_border_and_remedies_that_work(stations):
    seen = Counter()
    for grid, _, monitor, oracle in histories(range(120), [4, 8, 14], 2, 0.3, stations=stations):
        report = monitor.report()
        for bus in grid.buses.ids[::2]:
            explanation = monitor.explain(bus)
            if bus in report.unobservable_buses:
                seen.update(check_explanation(explanation, report, oracle))
            else:
                dead = bus in report.deenergized
                assert explanation.status == ("deenergized" if dead else "observable")
    assert min(seen[True, False], seen[False, True], seen["none"]) >= 5


def test_a_remedy_mixes_repairs_and_suggestions_when_neither_is_enough():
    grid = make_grid(5, [(bus, bus + 1) for bus in range(4)])
    points = make_points([(Kind.FLOW, 0), (Kind.FLOW, 1), (Kind.FLOW, 2), (Kind.FLOW, 3, -1, 2)])
    monitor, oracle = Monitor(grid, points), Oracle(grid, points)
    for taker in (monitor, oracle):
        taker.apply(lose("measurement", "P3"))
    assert check_explanation(monitor.explain("5"), monitor.report(), oracle) == [(True, True)]


def test_since_is_when_the_oldest_cause_began_not_its_latest_repeat():
    monitor = Monitor(make_grid(3, [(0, 1), (1, 2)]), make_points([(0, 0), (0, 1, 0)], devices=1))
    for kind, id, hour in [("device", "D1", 8), ("measurement", "P2", 9), ("device", "D1", 10)]:
        monitor.apply(lose(kind, id) | {"time": f"2026-03-01T{hour:02}:00:00Z"})
    assert monitor.explain("3").to_dict()["unusable"] == [
        {
            "id": "P2",
            "kind": "flow",
            "element": "L2",
            "device": "D1",
            "causes": ["point", "device"],
            "since": "2026-03-01T08:00:00.000Z",
            "enough": True,
        }
    ]
