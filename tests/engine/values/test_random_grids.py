"""Seeded random grids, with stations, loose buses, loops, front ends and standing faults."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from gridsight import Monitor
from gridsight_stream.demo.power_flow import PowerFlow
from tests.random_grids import random_message, random_model


def reading(name, value):
    return {"type": "measurement", "id": name, "quality": "good", "value": value}


@pytest.mark.parametrize("stations", [False, True])
def test_any_values_leave_missing_alone_and_a_doubt_is_raised_just_where_it_would_rise(stations):
    doubted = 0
    for seed in range(25):
        rng = random.Random(seed)
        grid, points = random_model(rng, rng.choice([1, 3, 8, 15]), stations, reactive=True)
        checked, plain = Monitor(grid, points, check_values=True), Monitor(grid, points)
        for _ in range(8):
            values = [0, 0, 0, 0, 0, 50, -50, 1e300, None, "high"]
            some = rng.sample(points.ids, len(points) // 2)
            message = random_message(rng, grid, points)
            for one in (message, [reading(name, rng.choice(values)) for name in some]):
                checked.apply(one)
                plain.apply(one)
            report = checked.report()
            json.dumps(report.to_dict(), allow_nan=False)
            assert report.missing == plain.missing
            assert all(finding.suspects for finding in report.findings)
            lost = [
                {"type": "measurement", "id": points.ids[row], "available": False}
                for row in checked._live.values.suspects.points
            ]
            is_doubted = "suspect_values" in [doubt.kind for doubt in report.doubts]
            assert is_doubted == (plain.what_if(lost).missing > plain.missing), seed
            doubted += is_doubted
        checked._live.values.coverage()
        checked._live.values.corrections()
    assert doubted > 10


def test_flows_that_obey_kirchhoff_give_no_finding_however_the_stations_are_switched():
    checked = 0
    for seed in range(40):
        rng = random.Random(seed)
        grid, points = random_model(rng, rng.choice([3, 8, 15]), True, pseudo=False)
        grid = replace(
            grid, branches=replace(grid.branches, resistance=np.full(len(grid.branches), 0.005))
        )
        monitor, flow = (
            Monitor(grid, replace(points, grid=grid), check_values=True),
            PowerFlow(grid, points),
        )
        links = [("branch", one) for one in grid.branches.ids] + [
            ("switch", one) for one in grid.switches.ids
        ]
        for _ in range(6 if links else 0):
            row = rng.randrange(len(links))
            flow.closed[row] ^= True
            type, name = links[row]
            values = flow.readings(1)
            monitor.apply({"type": type, "id": name, "closed": bool(flow.closed[row])})
            monitor.apply(list(map(reading, points.ids, values.tolist())))
            assert monitor.report().findings == (), seed
            checked += (np.abs(values) > 10).sum()
    assert checked > 500
