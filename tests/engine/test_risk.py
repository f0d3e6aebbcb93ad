"""Critical points and devices, and repair, against brute force with the oracle."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from gridsight_engine import Monitor
from gridsight_schemas.model.points import Kind
from gridsight_schemas.results.risk import MAX_GOES_DARK
from tests.oracle import Oracle
from tests.random_grids import either_model, histories, lose, make_grid, make_points


@either_model
def test_critical_points_are_those_whose_loss_raises_missing(stations):
    seen = Counter()
    for _, points, monitor, oracle in histories(
        range(110), [1, 3, 6, 10, 18], 3, stations=stations
    ):
        missing = oracle.solve().missing
        expected = {
            points.ids[row]: kind
            for row, kind, _ in oracle.usable()
            if oracle.after(lose("measurement", points.ids[row])).solve().missing > missing
        }
        assert sorted(monitor.report(risk=True).risk.critical) == sorted(expected)
        seen.update(expected.values())
    assert len(seen) == (5 if stations else 3) and min(seen.values()) > (3 if stations else 20)


@either_model
def test_critical_points_of_larger_grids_agree_with_losing_each(stations):
    for _, points, monitor, _ in histories(range(10), [300], steps=2, stations=stations):
        found, missing, expected = monitor.report(risk=True).risk.critical, monitor.missing, []
        for row in np.flatnonzero(monitor._live._solver.state.telemetry.usable):
            monitor.apply(lose("measurement", points.ids[row]))
            expected += [points.ids[row]] * (monitor.missing > missing)
            monitor.apply({"type": "measurement", "id": points.ids[row], "available": True})
        assert list(found) == expected


@pytest.mark.parametrize("budget, stations", [(None, False), (40, False), (None, True)])
def test_critical_devices_and_the_state_after_each(budget, stations, monkeypatch):
    """With a small budget, most devices are tried by cold runs."""
    count = 0
    for _, points, monitor, oracle in histories(range(70), [3, 6, 12, 30], 3, stations=stations):
        if budget is not None:
            limit_warm_steps(monitor._live.questions._solver, budget, monkeypatch)
        report = monitor.report(risk=True)
        after = {id: oracle.after(lose("device", id)).solve() for id in points.device_ids}
        found = report.risk.critical_devices
        assert {device.id: (device.missing, device.unobservable_buses) for device in found} == {
            id: (answer.missing, answer.unobservable_count)
            for id, answer in after.items()
            if answer.missing > report.missing
        }
        harm = [(device.unobservable_buses, device.missing) for device in found]
        assert harm == sorted(harm, reverse=True)
        for device in found:
            assert device.goes_dark == monitor.what_if(lose("device", device.id)).goes_dark
        count += len(found)
    assert count > 100


def limit_warm_steps(solver, budget, monkeypatch):
    def run_cold():
        type(solver)._run_cold(solver)
        solver.state.effort.warm_budget[0] = budget

    monkeypatch.setattr(solver, "_run_cold", run_cold)
    solver.restart()


def test_a_long_feeder_names_only_the_first_dark_buses():
    count = 501
    grid = make_grid(count, [(bus, bus + 1) for bus in range(count - 1)])
    points = make_points([(Kind.FLOW, row, row) for row in range(count - 1)], count - 1)
    devices = Monitor(grid, points).report(risk=True).risk.critical_devices
    assert len(devices) == count - 1
    for device in devices:
        before = int(device.id[1:])
        dark = range(1, before + 1) if 2 * before < count else range(before + 1, count + 1)
        assert device.unobservable_buses == len(dark)
        assert device.goes_dark == tuple(map(str, dark[:MAX_GOES_DARK]))


@either_model
def test_repair_does_all_that_repairs_can_with_none_to_spare(stations):
    seen = Counter()
    for _, points, monitor, oracle in histories(
        range(220), [3, 6, 10, 20], 3, 0.25, stations=stations
    ):
        risk, failed = monitor.report(risk=True).risk, oracle.unusable()

        def missing_with(ids, oracle=oracle, failed=failed):
            return oracle.solve([failed[id] for id in ids]).missing

        best = missing_with(failed)
        assert missing_with(risk.repair) == best
        assert len(set(risk.repair)) == len(risk.repair)
        for spared in risk.repair:
            assert missing_with(set(risk.repair) - {spared}) > best
        done = []
        for repair in risk.repair_by_device:
            done += repair.points
            assert repair.missing == missing_with(done)
            for point in repair.points:
                own, *front_ends = oracle.path(points.device[points.index[point]]) or [None]
                down = [one for one in front_ends if not oracle.state.get(("device", one), True)]
                assert repair.device == [own, *down][-1]
        devices = [repair.device for repair in risk.repair_by_device]
        assert len(devices) == len(set(devices))
        seen.update(failed[id][0] for id in risk.repair)
        seen["several points for one equation"] += len(risk.repair) > monitor.missing - best
    assert len(seen) == (6 if stations else 4) and min(seen.values()) > (3 if stations else 10)


def test_repair_sends_the_crew_to_the_device_that_gives_most():
    grid = make_grid(6, [(bus, bus + 1) for bus in range(5)])
    flows = {0: [3, 4], 1: [1, 2, 3], 2: [0, 1, 2, 3], 3: [4]}
    points = make_points([(Kind.FLOW, row, d) for d, rows in flows.items() for row in rows], 4)
    monitor = Monitor(grid, points)
    monitor.apply([lose("device", id) for id in points.device_ids])
    plan = monitor.report(risk=True).risk.repair_by_device
    assert [(repair.device, repair.missing) for repair in plan] == [("D3", 1), ("D1", 0)]


def test_risk_depends_on_neither_history_nor_the_order_of_rows():
    for grid, points, monitor, oracle in histories(range(60), [8, 20], steps=2, healthy=0.3):
        order = random.Random(0).sample(range(len(points)), len(points))
        columns = ("kind", "element", "device", "pseudo", "cost")
        shuffled = replace(
            points,
            ids=[points.ids[row] for row in order],
            **{name: getattr(points, name)[order] for name in columns},
        )
        other = Monitor(grid, shuffled)
        other.apply(oracle.as_events())
        assert other.report(risk=True).risk == monitor.report(risk=True).risk


def test_two_meters_on_one_quantity_cover_each_other():
    grid = make_grid(3, [(0, 1), (1, 2)])
    points = make_points([(Kind.FLOW, 0), (Kind.FLOW, 0), (Kind.FLOW, 1)])
    monitor = Monitor(grid, points)
    assert monitor.report(risk=True).risk.critical == ("P3",)
    monitor.apply(lose("measurement", "P1"))
    report = monitor.report(risk=True).to_dict()
    assert report["critical"] == ["P2", "P3"]
    assert Oracle(grid, points).solve().missing == report["missing"] == 0
