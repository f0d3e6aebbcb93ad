"""Seeded property tests: after every event, the engine agrees with the algebraic oracle."""

import itertools
import random
from collections import Counter

import pytest

from gridsight_engine import Monitor
from tests.oracle import Oracle
from tests.random_grids import either_model, random_event, random_message, random_model


def scenario(seed, sizes, stations=False):
    rng = random.Random(seed)
    grid, points = random_model(rng, rng.choice(sizes), stations)
    return rng, grid, points, Monitor(grid, points), Oracle(grid, points)


def check_ids(before, after, ever_used):
    """An id goes to the largest part of its island, unless a larger island's id goes there."""
    now_in = {bus: island.id for island in after.islands for bus in island.buses}
    size_before = {island.id: len(island.buses) for island in before.islands}
    for old in before.islands:
        parts = Counter(now_in[bus] for bus in old.buses if bus in now_in)
        largest = [part for part, size in parts.items() if size == max(parts.values())]
        if old.id in now_in.values():
            assert old.id in largest
        elif largest:
            assert any(size_before.get(part, 0) >= len(old.buses) for part in largest)
    new = {island.id for island in after.islands} - size_before.keys()
    assert not new & ever_used
    ever_used |= new


@either_model
@pytest.mark.parametrize("block", range(4))
def test_every_step_equals_the_oracle(block, stations):
    sizes = [1, 2, 4, 8, 14, 25] + [60] * (not stations)
    for seed in range(50 * block, 50 * block + 50):
        rng, grid, points, monitor, oracle = scenario(seed, sizes, stations)
        before = monitor.report()
        oracle.check(before.to_dict())
        ever_used = {island.id for island in before.islands}
        for _ in range(50):
            message = random_message(rng, grid, points)
            assert monitor.apply(message) == []
            oracle.apply(message)
            after = monitor.report()
            oracle.check(after.to_dict())
            assert monitor.island_count == len(after.islands)
            check_ids(before, after, ever_used)
            before = after
        assert monitor._live._solver.cold_runs == 1


@pytest.mark.parametrize(
    "budget, stations", [(0, False), (60, False), (200, False), (0, True), (100, True)]
)
def test_warm_equals_cold_wherever_the_warm_path_is_abandoned(budget, stations):
    abandoned = 0
    for seed in range(60):
        rng, grid, points, warm, _ = scenario(seed, [8, 25, 120], stations)
        other = Monitor(grid, points)
        for _ in range(40):
            message = random_message(rng, grid, points)
            warm.apply(message)
            other._live._solver.state.effort.warm_budget[0] = budget
            other.apply(message)
            assert other.report() == warm.report()
        abandoned += other._live._solver.cold_runs - 1
    assert abandoned > 200


@either_model
def test_long_histories_on_larger_grids(stations):
    for seed in range(5):
        rng, grid, points, monitor, oracle = scenario(seed, [500], stations)
        for _ in range(15):
            for _ in range(300):
                event = random_event(rng, grid, points, healthy=0.9)
                monitor.apply(event)
                oracle.apply(event)
            oracle.check(monitor.report().to_dict())


def check_equipment_named(entry, oracle):
    grid, on_equipment = oracle.grid, oracle.points.equipment
    unknown, expected = oracle.unknown_equipment(oracle.measured()), set()
    if entry["kind"] == "injection" and on_equipment is not None and (on_equipment >= 0).any():
        rows = (row for bus in entry["elements"] for row in unknown.get(grid.buses.index[bus], ()))
        expected = {grid.equipment.ids[row] for row in rows}
    assert {one["id"] for one in entry.get("equipment", ())} == expected


def cheapest_by_brute_force(oracle):
    """How far any set of candidates lowers `missing`, and the least that costs."""
    start = oracle.solve().missing
    useful = [offer for offer in oracle.candidates() if oracle.solve(offer[1]).missing < start]
    gain = start - oracle.solve([one for _, needed in useful for one in needed]).missing
    if len(useful) > 12:
        return None
    subsets = sorted(itertools.combinations(useful, gain), key=lambda s: sum(c for c, _ in s))
    for subset in subsets:
        if oracle.solve([one for _, needed in subset for one in needed]).missing == start - gain:
            return gain, sum(cost for cost, _ in subset)


@either_model
def test_restoration_is_the_cheapest_by_brute_force(stations):
    seen = Counter()
    for seed in range(200 if stations else 500):
        rng, grid, points, monitor, oracle = scenario(seed, [4, 6, 9], stations)
        for _ in range(6):
            message = [random_event(rng, grid, points, healthy=0.4) for _ in range(3)]
            monitor.apply(message)
            oracle.apply(message)
            report, best = monitor.report(), cheapest_by_brute_force(oracle)
            if best is None:
                continue
            assert (len(report.restoration), sum(s.cost for s in report.restoration)) == best
            offers = [(cost, sorted(needed)) for cost, needed in oracle.candidates()]
            for entry in report.to_dict()["restoration"]:
                assert (entry["cost"], sorted(oracle.quantities(entry))) in offers
                assert len(entry["points"]) == len(oracle.quantities(entry)) * points.pseudo.any()
                check_equipment_named(entry, oracle)
                seen[entry["kind"], len(entry["elements"]) > 1] += 1
            seen["not restorable"] += not report.restorable
    assert len(seen) == 5 and min(seen.values()) >= (1 if stations else 5)


def test_a_restoration_that_is_still_cheapest_stays():
    kept = 0
    for seed in range(120):
        rng, grid, points, monitor, oracle = scenario(seed, [8, 20])
        before = monitor.report().to_dict()["restoration"]
        for _ in range(25):
            event = random_event(rng, grid, points)
            monitor.apply(event)
            oracle.apply(event)
            after = monitor.report().to_dict()["restoration"]
            offers = [(cost, sorted(needed)) for cost, needed in oracle.candidates()]
            old = [(entry["cost"], sorted(oracle.quantities(entry))) for entry in before]
            added = [one for _, needed in old for one in needed]
            if (
                [cost for cost, _ in old] == [entry["cost"] for entry in after]
                and all(offer in offers for offer in old)
                and oracle.solve(added).missing == monitor.missing - len(old)
            ):
                assert [e["elements"] for e in after] == [e["elements"] for e in before]
                kept += bool(before)
            before = after
    assert kept > 500


def test_late_repeated_and_shuffled_events_end_in_the_same_state():
    for seed in range(40):
        rng, grid, points, monitor, oracle = scenario(seed, [8, 25])
        events = [random_event(rng, grid, points, 0.5) | {"time": 1.7e9 + n} for n in range(80)]
        oracle.apply(events)
        arrivals = events + rng.sample(events, 30)
        rng.shuffle(arrivals)
        for event in arrivals:
            monitor.apply(event)
        oracle.check(monitor.report().to_dict())
