"""Pockets after every event, against the oracle's algebra and against a search from nothing."""

import copy
import json
import os
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from gridsight import Monitor
from gridsight_schemas.model.points import Kind
from tests.engine.test_supply import FAULTS, monitor_of
from tests.oracle import Oracle
from tests.random_grids import (
    either_model,
    lose,
    make_grid,
    make_points,
    random_event,
    random_model,
)

SEEDS = range(200 if os.environ.get("GRIDSIGHT_SLOW") else 40)


def back(kind, id):
    return lose(kind, id) | {"available": True}


def ids_of(pocket):
    return [cause["id"] for cause in pocket.causes]


def failures_of(pocket):
    return [cause for cause in pocket.causes if cause["type"] in ("device", "measurement")]


def scenario(seed, stations):
    """Mostly healthy, so that there are several pockets and not one."""
    rng = random.Random(seed)
    grid, points = random_model(rng, rng.choice([5, 12, 30]), stations)
    names = [rng.choice(["", f"S{row // 3}"]) for row in range(len(grid.buses))]
    if rng.random() < 0.5:
        grid = replace(grid, buses=replace(grid.buses, substations=names))
    return rng, grid, points


def parts(answer, buses):
    """How the islands divide these buses."""
    return {frozenset(island & buses) for island in answer.islands} - {frozenset()}


def check_against_algebra(report, oracle, seen):
    now, pockets = oracle.solve(), report.pockets
    dark = [bus for pocket in pockets for bus in pocket.buses]
    assert len(dark) == len(set(dark)) and set(report.unobservable_buses) <= set(dark)
    assert sum(pocket.missing for pocket in pockets) == now.missing
    failed, seen_buses = oracle.unusable(), set(oracle.grid.buses.ids) - set(dark)
    full = oracle.solve(failed.values())
    gains = 0
    for pocket in pockets:
        for cause in failures_of(pocket):
            assert oracle.state[cause["type"], cause["id"]] is False
        for cause in (one for one in pocket.causes if one["type"] == "switch"):
            assert oracle.after([cause]).state == oracle.state, "its switching has been undone"
        cured = oracle.after([back(c["type"], c["id"]) for c in failures_of(pocket)]).solve()
        gains += (gain := now.missing - cured.missing)
        own = set(pocket.buses) | seen_buses
        assert parts(cured, own) == parts(full, own)
        others = set(oracle.grid.buses.ids) - set(pocket.buses)
        assert parts(cured, others) == parts(now, others)
        done = []
        for repair in pocket.repairs:
            done += [failed[point] for point in repair.points]
            assert now.missing - oracle.solve(done).missing == pocket.missing - repair.missing
        assert (pocket.repairs[-1].missing if done else pocket.missing) == pocket.missing - gain
        added = [one for entry in pocket.restoration for one in oracle.quantities(entry.to_dict())]
        restored = oracle.solve(added)
        assert restored.missing == now.missing - len(pocket.restoration)
        assert parts(restored, others) == parts(now, others)
        assert len(pocket.restoration) == pocket.missing or oracle.points.pseudo.any()
        seen.update(cause["type"] for cause in pocket.causes)
    assert gains == now.missing - full.missing
    seen["several"] += len(pockets) > 1


def check_ids(before, after, ever):
    now_in = {bus: pocket.id for pocket in after for bus in pocket.buses}
    size_before = {pocket.id: len(pocket.buses) for pocket in before}
    assert ever.isdisjoint(set(now_in.values()) - size_before.keys()), "an id came back"
    for old in before:
        shares = Counter(now_in[bus] for bus in old.buses if bus in now_in)
        largest = [id for id, size in shares.items() if size == max(shares.values())]
        assert not largest or any(size_before.get(id, 0) >= len(old.buses) for id in largest)
    ever.update(now_in.values())


def without_history(pocket):
    return replace(pocket, id="", causes=tuple(failures_of(pocket)))


@either_model
def test_restoring_its_causes_cures_a_pocket_and_changes_no_other(stations):
    seen = Counter()
    for seed in SEEDS:
        rng, grid, points = scenario(seed, stations)
        monitor, oracle, ever = Monitor(grid, points), Oracle(grid, points), set()
        before = monitor.report().pockets
        for _ in range(10):
            events = [random_event(rng, grid, points, 0.35) for _ in range(rng.choice([1, 1, 3]))]
            forecast = monitor.what_if(events)
            monitor.apply(events)
            oracle.apply(events)
            report = monitor.report()
            check_against_algebra(report, oracle, seen)
            check_ids(before, report.pockets, ever)
            assert forecast.report.pockets == report.pockets == copy.copy(monitor).report().pockets
            fresh = Monitor(grid, points)
            fresh.apply(oracle.as_events())
            from_nothing = map(without_history, fresh.report().pockets)
            assert list(map(without_history, report.pockets)) == list(from_nothing)
            if all(event.get("available") is False for event in events):
                assert report.pockets or not before, "a loss of telemetry closed every pocket"
            before = report.pockets
    assert min(seen[key] for key in ("several", "device", "measurement", "branch", "switch")) > 5


def after_events(case):
    monitor = monitor_of(case)
    for line in (FAULTS / case / "events.jsonl").read_text().splitlines():
        monitor.apply(json.loads(line))
    return monitor.report().pockets


def test_two_failures_are_two_pockets_each_with_its_own_cure():
    corner, plant = after_events("second_failure")
    assert corner.to_dict() | {"restoration": None} == {
        "id": "grid-1",
        "buses": ["CORNER"],
        "substations": [],
        "missing": 1,
        "causes": [{"type": "device", "id": "RC"}],
        "owners": [],
        "expected": False,
        "repairs": [{"device": "RC", "points": ["LC.MW"], "missing": 0}],
        "restoration": None,
    }
    assert (plant.buses, ids_of(plant)) == (("PLANT",), ["RP"])
    assert [one.restoration[0].elements for one in (corner, plant)] == [("CORNER",), ("PLANT",)]


def test_a_failure_without_bearing_is_no_cause():
    (pocket,) = after_events("irrelevant_causes")
    assert pocket.causes == ({"type": "measurement", "id": "LP.MW"},)


def star(count, **columns):
    """Bus 1 and a line to each other bus, with a meter on a device of its own."""
    grid = make_grid(count + 1, [(0, bus + 1) for bus in range(count)])
    points = make_points([(Kind.FLOW, row, row) for row in range(count)], devices=count + 1)
    return Monitor(grid, replace(points, **columns))


def test_a_front_end_is_one_pocket_and_leaves_the_device_that_is_still_down():
    via, owners = np.array([7, 7, 7, *[-1] * 5], np.int32), ["east", "west", "west", *[""] * 4]
    monitor = star(7, device_via=via, owners=owners)
    monitor.apply([lose("device", "D8"), lose("device", "D1")])
    (pocket,) = monitor.report().pockets
    assert (pocket.buses, ids_of(pocket)) == (("2", "3", "4"), ["D8", "D1"])
    assert pocket.owners == ("west", "east")
    monitor.apply(back("device", "D8"))
    (rest,) = monitor.report().pockets
    assert (rest.id, rest.buses, ids_of(rest), rest.owners) == (
        pocket.id,
        ("2",),
        ["D1"],
        ("east",),
    )


def test_a_pocket_that_becomes_the_largest_island_by_a_loss_is_not_closed():
    grid = make_grid(6, [(bus, bus + 1) for bus in range(5)])
    monitor = Monitor(grid, make_points([(Kind.FLOW, row) for row in range(5)]))
    monitor.apply(lose("measurement", "P3"))
    (before,) = monitor.report().pockets
    monitor.apply(lose("measurement", "P1"))
    (after,) = monitor.report().pockets
    assert (before.buses, after.buses) == (("4", "5", "6"), ("1", "2", "3"))
    assert after.id == before.id and ids_of(after) == ["P1", "P3"]


def test_the_switching_that_opened_a_pocket_is_a_cause_and_other_switching_is_not():
    grid = make_grid(4, [(0, 1), (0, 1), (0, 2), (0, 2), (0, 3)])
    monitor = Monitor(grid, make_points([(Kind.FLOW, row) for row in (0, 2, 3, 4)]))
    opened = [{"type": "branch", "id": id, "closed": False} for id in ("L1", "L3")]
    monitor.apply(opened)
    assert [pocket.causes for pocket in monitor.report().pockets] == [(opened[0],)]
    monitor.apply([lose("measurement", "P1"), opened[0] | {"closed": True}])
    assert [ids_of(pocket) for pocket in monitor.report().pockets] == [["P1"]]


HOUR = 3600
DAY = 1_800_000_000


def outage(id, *elements, start=DAY, end=DAY + 8 * HOUR):
    return {"type": "outage", "id": id, "elements": list(elements), "start": start, "end": end}


def expected(monitor):
    return {pocket.buses: pocket.expected for pocket in monitor.report().pockets}


def test_an_outage_makes_a_pocket_expected_from_its_start_to_its_end_and_changes_no_verdict():
    monitor = star(6)
    assert monitor.apply(outage("WO-1", "D1")) == [] and monitor.verdict == "observable"
    monitor.apply(lose("device", "D1") | {"time": DAY - 60})
    assert expected(monitor) == {("2",): False}
    monitor.apply(lose("device", "D2") | {"time": DAY + 60})
    assert expected(monitor) == expected(copy.copy(monitor)) == {("2",): True, ("3",): False}
    monitor.apply(back("device", "D2") | {"time": DAY + 8 * HOUR})
    assert expected(monitor) == {("2",): False} and monitor.missing == 1


def test_what_needs_a_second_failure_is_beyond_the_plan():
    grid = make_grid(3, [(0, 1), (0, 2)])
    monitor = Monitor(grid, make_points([(Kind.FLOW, 0), (Kind.FLOW, 1, 0), (Kind.FLOW, 1, 1)], 2))
    monitor.apply(outage("WO-1", "D1"))
    monitor.apply([lose("device", id) | {"time": DAY + 60} for id in ("D1", "D2")])
    assert expected(monitor) == {("3",): False}


def test_an_accepted_place_is_expected_until_it_is_cancelled():
    monitor = star(6)
    monitor.apply([{"type": "outage", "id": "yard", "accept": ["2"]}, lose("device", "D1")])
    assert expected(monitor) == {("2",): True}
    assert monitor.what_if(lose("device", "D2")).report.pockets[-1].expected
    monitor.apply({"type": "outage", "id": "yard", "cancelled": True})
    assert expected(monitor) == {("2",): False}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"elements": ["D11"]}, '"D11" in test or its points (did you mean "D1"?)'),
        ({"elements": []}, 'needs "elements" or "accept"'),
        ({"elements": [{"id": "D1"}]}, '"elements" must be a list'),
        ({"accept": ["nowhere"]}, 'no bus or substation "nowhere"'),
        ({"end": None}, '"end" is missing'),
        ({"end": DAY}, '"end" must be later than "start"'),
        ({"start": "noon"}, '"start" must be ISO 8601'),
        ({"cancelled": "yes"}, '"cancelled" must be true or false'),
        ({"id": None}, '"id" must be text'),
    ],
)
def test_a_bad_outage_is_rejected_and_raises_no_doubt(change, reason):
    monitor = star(6)
    (rejection,) = monitor.apply(outage("D1", "D1") | change)
    assert reason in rejection.reason and monitor.verdict == "observable"
