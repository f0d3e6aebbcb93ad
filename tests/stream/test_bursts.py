"""The compiled loop for many small records gives exactly what the ordinary path gives."""

import json
import os
import random

import orjson
import pytest

from gridsight_engine.events.burst import BurstApplier
from gridsight_schemas.model.points import Kind
from gridsight_stream.service import intake
from gridsight_stream.session.incidents.alerts import AlertWriter
from tests.random_grids import make_grid, make_points, random_model
from tests.stream.rig import START, Rig, model_of
from tests.stream.test_scans import KEYS, ODD_VALUES, a_time, damaged


def a_record(rng, model, now, oddness):
    grid, points = model.grid, model.points
    lists = {"measurement": points.ids, "device": points.device_ids}
    lists |= {"branch": grid.branches.ids, "switch": grid.switches.ids}
    kind = rng.choice([kind for kind, ids in lists.items() if len(ids)])
    good = rng.random() < 0.8
    states = [{"available": good}, {"quality": "good" if good else "invalid"}]
    if kind in ("branch", "switch"):
        states = [{"closed": good}, {"closed": good, "quality": "good"}]
        if rng.random() < oddness:
            states = [{"closed": good, "end": "to"}, {"closed": good, "quality": "stale"}]
    event = {"type": kind, "id": rng.choice(lists[kind]), **rng.choice(states)}
    event |= rng.choice([{}, {"grid": "test"}])
    event |= rng.choice([{}, {"time": now}])
    if rng.random() >= oddness:
        return orjson.dumps(event)
    event |= rng.choice([{"time": a_time(rng, now)}, {rng.choice(KEYS): rng.choice(ODD_VALUES)}])
    event = dict(rng.sample(list(event.items()), len(event)))
    message = rng.choice([event] * 6 + [[event], [event] * 20, {"type": "resync"}])
    return damaged(rng, rng.choice([orjson.dumps(message), json.dumps(message, indent=1).encode()]))


def outcome(rig):
    session, counters = rig.session, rig.session.counters
    return {
        "state": orjson.dumps(session.live.export_state(), option=orjson.OPT_SERIALIZE_NUMPY),
        "sent": rig.sent,
        "heard": (session.staleness.heard_at.tolist(), session.input.heard_at),
        "counts": (counters.outcomes, counters.warm_runs, counters.cold_runs, session.live.steps),
        "variances": sorted(counters.message_updates.recent),
        "timed": len(counters.update_seconds.recent),
        "offsets": session.offsets,
    }


@pytest.fixture
def compare(monkeypatch):
    """Gives the same fetch to both paths, and counts the records that the compiled one applied."""
    apply, applied = BurstApplier.apply, [0]

    def counting(self, start):
        result = apply(self, start)
        applied[0] += result[0] - start
        return result

    def run(rigs, records, **when):
        for rig, smallest in zip(rigs, (1, 2**30), strict=True):
            monkeypatch.setattr(intake, "_SMALLEST_BURST", smallest)
            rig.batch(*records, **when)
        assert outcome(rigs[0]) == outcome(rigs[1]), records
        for rig in rigs:
            rig.sent.clear()
        return applied[0]

    monkeypatch.setattr(BurstApplier, "apply", counting)
    monkeypatch.setattr(AlertWriter, "_repairs", lambda _: None)  # they depend on processor time
    return run


def test_it_agrees_with_the_ordinary_path_on_any_records(compare):
    for seed in range(int(os.environ.get("GRIDSIGHT_BURST_SEEDS", 40))):
        rng = random.Random(seed)
        grid, points = random_model(rng, rng.randrange(4, 12), stations=seed % 2 == 1)
        settings = rng.choice([{}, {"device_stale_after": 4}, {"feed_stale_after": 4}])
        settings |= rng.choice([{}, {"open_after": 2, "resolve_after": 3}])
        model = model_of(grid, points, **settings)
        rigs, at, oddness = (Rig(model), Rig(model)), 0, rng.choice([0, 0.05, 0.4])
        for _ in range(8):
            at += rng.choice([1, 1, 6])
            times = [at - 0.5 + n / 1000 for n in range(rng.choice([3, 30, 30, 300]))]
            records = [a_record(rng, model, START + time, oddness) for time in times]
            if rng.random() < oddness:
                times[rng.randrange(len(times))] = rng.choice([at + 3600, at - 20, -START])
            applied = compare(rigs, records, at=at, times=times)
    assert applied > 10_000


def test_a_step_that_needs_a_cold_run_does_not_end_the_burst(compare):
    size = 20_000
    grid = make_grid(size, [(bus, bus + 1) for bus in range(size - 1)])
    points = make_points([(Kind.FLOW, row, 0) for row in range(size - 1)], devices=1)
    rigs = [Rig(model_of(grid, points)) for _ in range(2)]
    device = {"type": "device", "id": points.device_ids[0]}
    records = [device | {"available": up} for up in (False, True, False, True)]
    assert compare(rigs, records, at=1) == 4
    assert rigs[0].session.counters.cold_runs > 2
    assert rigs[0].session.counters.incidents == 2
