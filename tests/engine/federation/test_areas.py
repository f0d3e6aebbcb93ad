"""Seeded property tests: areas that exchange only summaries reach the central oracle's answer."""

import copy
import ctypes
import json
import os
import random
from dataclasses import replace

import numpy as np
import pytest

from gridsight_engine import Monitor
from gridsight_engine.federation.cut import balanced_areas, switch_groups, whole_groups
from gridsight_schemas import load_grid, load_points
from gridsight_schemas.model.points import Kind
from gridsight_schemas.model.starter import starter_points
from gridsight_schemas.results.summaries import is_sound
from tests.console import blocks
from tests.engine.federation.exchange import Area, Federation, combined
from tests.harness import ROOT, SIX_BUS, rtu
from tests.oracle import Oracle
from tests.random_grids import either_model, make_grid, make_points, random_event, random_model


def scenario(seed, stations=False):
    rng = random.Random(seed)
    grid, points = random_model(rng, rng.choice([4, 8, 14, 30, 70]), stations)
    count = min(rng.choice([2, 2, 3, 5, 12]), switch_groups(grid).max() + 1)
    if rng.random() < 0.5:
        area = balanced_areas(grid, count)
    else:
        area = whole_groups(grid, np.array([rng.randrange(count) for _ in grid.buses.ids]))
    area = np.unique(area, return_inverse=True)[1]
    return rng, grid, points, Federation(grid, points, area)


def check_what_is_kept_between_events(area, report):
    solver = area.solver
    changed = solver.take_changed_buses()
    area.ids_told[changed] = solver.island_ids[changed]
    assert area.ids_told.tolist() == solver.island_ids.tolist()
    assert solver.island_count == len(report["islands"])
    assert solver.deenergized_count == len(report["deenergized"])
    assert solver.suggestion_count == len(report["restoration"])


def check(federation, oracle, central):
    reports = [area.report() for area in federation.areas]
    for area, report in zip(federation.areas, reports, strict=True):
        check_what_is_kept_between_events(area, report)
    assert all(report["federation"]["settled"] for report in reports)
    whole = combined(reports)
    oracle.check(whole)
    assert sum(len(island["buses"]) for island in whole["islands"]) + len(
        whole["deenergized"]
    ) == len(oracle.grid.buses)
    if len({area.points.pseudo.any() for area in federation.areas}) == 1:  # the same offers
        costs = sorted(entry["cost"] for entry in whole["restoration"])
        assert costs == [entry.cost for entry in central.report().restoration]


@either_model
@pytest.mark.parametrize("block", range(2))
def test_random_cuts_and_events_equal_the_central_oracle(block, stations):
    for seed in range(16 * block, 16 * block + 16):
        rng, grid, points, federation = scenario(seed, stations)
        oracle, central = Oracle(grid, points), Monitor(grid, points)
        check(federation, oracle, central)
        for _ in range(6):
            events = [random_event(rng, grid, points, 0.4) for _ in range(rng.choice([1, 4]))]
            oracle.apply(events)
            central.apply(events)
            assert federation.apply(events) <= 4
            check(federation, oracle, central)


@pytest.mark.skipif(not os.environ.get("GRIDSIGHT_SLOW"), reason="set GRIDSIGHT_SLOW=1")
@either_model
def test_long_histories_equal_the_central_oracle_after_every_event(stations):
    for seed in range(1000, 1150):
        rng, grid, points, federation = scenario(seed, stations)
        oracle, central = Oracle(grid, points), Monitor(grid, points)
        healthy = rng.choice([0.3, 0.6, 0.8])
        for _ in range(40):
            events = [random_event(rng, grid, points, healthy)]
            oracle.apply(events)
            central.apply(events)
            federation.apply(events)
            check(federation, oracle, central)


def test_no_area_claims_what_rested_on_a_silent_one_and_all_agree_when_it_returns():
    for seed in range(100, 140):
        _, grid, points, federation = scenario(seed)
        if len(federation.areas) < 2:
            continue
        gone = federation.areas[0]
        federation.silent = {gone.name}
        federation.settle(again=True)
        reports = [area.report() for area in federation.alive()]
        assert not any(r["observable"] or r["federation"]["settled"] for r in reports)

        blind = replace(grid.buses, supply=np.zeros(len(grid.buses), bool))
        oracle = Oracle(replace(grid, buses=blind), points)
        oracle.apply(
            [{"type": "measurement", "id": p, "available": False} for p in gone.points.ids]
        )
        known, claimed = oracle.solve().islands, combined(reports)
        assert all(any(set(i["buses"]) <= one for one in known) for i in claimed["islands"])
        assert set(claimed["deenergized"]) <= Oracle(grid, points).solve().deenergized

        federation.silent = set()
        federation.settle()
        check(federation, Oracle(grid, points), Monitor(grid, points))


def test_the_standing_alone_is_what_the_areas_own_buses_lack_on_its_own_telemetry():
    for seed in range(140, 190):
        _, _, _, federation = scenario(seed)
        for area in federation.areas:
            report, buses = area.report(), area.grid.buses
            supplied = (
                np.array([bus not in report["deenergized"] for bus in buses.ids]) & ~buses.foreign
            )
            oracle = Oracle(replace(area.grid, buses=replace(buses, supply=supplied)), area.points)
            # Angles at all its own buses leave only the far ends' freedom.
            angles = [(Kind.ANGLE, bus) for bus in np.flatnonzero(~buses.foreign).tolist()]
            lacking = oracle.solve().missing - oracle.solve(angles).missing if supplied.any() else 0
            assert report["federation"]["alone"] == {"observable": not lacking, "missing": lacking}


def test_several_areas_fix_a_loop_that_none_fixes_alone():
    grid = make_grid(4, [(0, 1), (1, 2), (2, 3), (3, 0)])
    points = make_points([(Kind.INJECTION, bus) for bus in range(3)])
    federation = Federation(grid, points, np.array([0, 1, 2, 2]))
    assert all(len({bus["variable"] for bus in s["buses"]}) > 2 for s in federation.sent.values())
    reports = [area.report() for area in federation.areas]
    assert combined(reports)["observable"] and len(combined(reports)["islands"]) == 1
    assert reports[2]["federation"]["alone"] == {"observable": False, "missing": 1}


def test_a_summary_follows_the_boundary_and_names_nothing_inside():
    grid = load_grid("case_ACTIVSg2000")
    points, area = starter_points(grid), balanced_areas(grid, 4)
    assert np.bincount(area).tolist() == [500] * 4
    federation = Federation(grid, points, area)
    ties = np.flatnonzero(area[grid.branches.ends[:, 0]] != area[grid.branches.ends[:, 1]])
    public = {grid.buses.ids[bus] for bus in grid.branches.ends[ties].ravel()}
    public |= {grid.branches.ids[tie] for tie in ties} | {"marks_supply"}
    texts = set()
    json.loads(
        json.dumps(federation.sent),
        object_hook=lambda o: texts.update(v for v in o.values() if isinstance(v, str)),
    )
    assert texts <= public and len(ties) < 250
    for summary in federation.sent.values():
        assert len(summary["variables"]) + len(summary["equations"]) < 2 * len(summary["buses"])

    central, before, quiet = Monitor(grid, points), federation.messages, 0
    main = federation.areas[0].report()["islands"][0]["id"]
    for point in random.Random(0).sample(points.ids, 40):
        event = {"type": "measurement", "id": point, "available": False}
        central.apply(event)
        federation.apply([event])
        quiet += federation.messages == before
        before = federation.messages
        assert {area.report()["islands"][0]["id"] for area in federation.areas} == {main}
    assert quiet > 30


def test_every_area_gets_a_bus_however_lumpy_the_grid_and_nothing_is_printed(capfd):
    for seed in range(300):
        rng = random.Random(seed)
        grid, _ = random_model(rng, rng.choice([1, 3, 8, 30]), stations=seed % 2)
        groups = int(switch_groups(grid).max()) + 1
        count = rng.choice([groups, rng.randint(1, groups)])
        area = balanced_areas(grid, count)
        assert set(area.tolist()) == set(range(count))
        assert not np.diff(area[grid.switches.ends]).any()
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr() == ("", "")


def test_the_manuals_example_is_what_the_areas_send():
    grid = load_grid(SIX_BUS / "grid.json")
    points = load_points(SIX_BUS / "points.csv", grid)
    federation = Federation(grid, points, balanced_areas(grid, 2))
    sent = list(federation.sent.values())
    federation.apply([rtu(5, False)])
    assert [summary["groups"][0]["freedom"] for summary in federation.sent.values()] == [0, 1]
    federation.apply([rtu(5, True), rtu(1, False)])
    sent.append(federation.sent["area0"])
    assert [len({end["variable"] for end in one["buses"]}) for one in sent] == [1, 2, 2]
    shown = map(json.loads, blocks((ROOT / "docs/federation.md").read_text(), "json"))
    assert list(shown) == [{key: sent[0][key] for key in ("buses", "equations")}]
    first, second = (area.report() for area in federation.areas)
    assert [entry["elements"] for entry in first["restoration"]] == [["1"]]
    assert (second["missing"], second["federation"]["suggested_elsewhere"]) == (1, 1)


def two_areas():
    grid = make_grid(4, [(0, 1), (1, 2), (2, 3)], supply=[0])
    points = make_points([(Kind.FLOW, branch) for branch in range(3)])
    return Federation(grid, points, np.array([0, 0, 1, 1]))


def test_one_area_may_know_only_its_own_end_but_a_contradiction_is_told_to_both():
    federation = two_areas()
    near, far = federation.areas
    near.apply([{"type": "branch", "id": "L2", "end": "from", "closed": False}])
    federation.settle()
    assert (far.report()["deenergized"], far.report()["federation"]["settled"]) == (
        ["3", "4"],
        True,
    )

    near.apply([{"type": "branch", "id": "L2", "closed": False}])
    federation.settle()
    for area in federation.areas:
        standing = area.report()["federation"]
        assert not standing["settled"]
        assert standing["tie_conflicts"][0]["reason"] == (
            "area0 has the end at bus 3 open, and area1 has it closed"
        )


def test_areas_that_wire_a_tie_differently_are_both_told():
    federation = two_areas()
    far = federation.areas[1]
    far.grid.branches.ends[0] = far.grid.buses.index["2"], far.grid.buses.index["4"]
    federation.areas[1] = Area(far.grid, far.points)
    federation.settle()
    for area in federation.areas:
        report = area.report()
        assert not report["observable"] and not report["federation"]["settled"]
        assert {conflict["tie"] for conflict in report["federation"]["tie_conflicts"]} == {"L2"}


def test_a_lagging_share_that_spans_two_components_leaves_no_trace():
    """Commit 73ee918 may give such a share the group of any of its variables."""
    grid = make_grid(4, [(0, 1), (0, 2), (1, 3)])
    points = make_points([(Kind.FLOW, branch) for branch in range(3)])
    federation = Federation(grid, points, np.array([1, 1, 0, 0]))
    ours, lagging = federation.areas[1], copy.deepcopy(federation.sent["area0"])
    share = lagging["shares"][0]
    assert [lagging["variables"][variable] for variable in share["variables"]] == [0, 0, 1, 1]
    share["group"] = 1
    ours.solver.hear({"area0": lagging}, (), incomplete=False)
    ours.apply([{"type": "branch", "id": "L1", "closed": False}])
    federation.settle()
    assert [area.report()["unobservable_buses"] for area in federation.areas] == [[], []]


def test_a_damaged_summary_is_refused_or_does_no_harm():
    rng, used = random.Random(0), 0
    for seed in range(200, 230):
        federation = scenario(seed)[3]
        *others, last = federation.areas
        for _ in range(25 if others else 0):
            summary = json.loads(json.dumps(federation.sent[others[0].name]))
            place = summary
            while isinstance(place, list | dict) and place:
                holder, key = (
                    place,
                    rng.choice(list(place) if isinstance(place, dict) else range(len(place))),
                )
                place = holder[key] if rng.random() < 0.9 else None
            holder[key] = rng.choice([-1, 0, 1, 3, 10**6, None, "x", [], [[]], True])
            if is_sound(summary):
                last.solver.hear({others[0].name: summary}, (), incomplete=False)
                used += 1
    assert used > 50
