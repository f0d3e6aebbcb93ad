"""A plan's windows, against the oracle's algebra."""

import random

from gridsight_engine.interface import EventRules, LiveGrid
from gridsight_schemas.model.outages import read_outage
from tests.oracle import Oracle
from tests.random_grids import either_model, random_event, random_model

DAY = 1_800_000_000


def out_of_service(rng, grid, points):
    event = random_event(rng, grid, points, healthy=0)
    event.pop("end", None)
    return event


def planned(id, events, start, end, names):
    elements = [f"{one['type'].replace('measurement', 'point')}:{one['id']}" for one in events]
    return read_outage({"id": id, "elements": elements, "start": start, "end": end}, names)


@either_model
def test_each_window_is_the_grid_with_its_outages_in_force(stations):
    darkened = 0
    for seed in range(15):
        rng = random.Random(seed)
        grid, points = random_model(rng, 12, stations)
        live, oracle = LiveGrid("g", grid, points, EventRules()), Oracle(grid, points)
        standing = [out_of_service(rng, grid, points)]
        live.events.apply(standing)
        oracle.apply(standing)
        before, plan = live.report(), {}
        for id in "ABCD":
            start, events = (
                DAY + rng.randrange(8),
                [out_of_service(rng, grid, points) for _ in "12"],
            )
            plan[id] = events, start, start + rng.randint(1, 4)
        outages = [planned(id, *entry, live.names) for id, entry in plan.items()]
        windows = live.schedule(outages, 0).windows
        for second in range(DAY, DAY + 12):
            ids = tuple(id for id, (_, start, end) in plan.items() if start <= second < end)
            found = [one for one in windows if one.start <= second * 10**6 < one.end]
            assert [one.outages for one in found] == [ids] * bool(ids)
            for window in found:
                answer = oracle.after([event for id in ids for event in plan[id][0]]).solve()
                assert window.missing == answer.missing
                assert set(window.loses_supply) == set(answer.deenergized) - set(before.deenergized)
                assert all(set(one.buses) <= set(window.goes_dark) for one in window.clashes)
                darkened += bool(window.goes_dark)
        assert live.report() == before, "a study changed the grid"
    assert darkened > 10
