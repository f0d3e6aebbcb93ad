"""Setting readings aside in columns gives exactly what the applier alone gives."""

import json
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import orjson
import pytest

from gridsight_engine.events import routine
from gridsight_engine.interface import WITHOUT_RECORD
from gridsight_schemas.model.points import Kind, Position
from gridsight_stream.feeds import router, sieve
from tests.random_grids import make_grid, make_points
from tests.stream.rig import START, Rig, model_of

ODD_VALUES = [
    None,
    True,
    0,
    -1,
    1e300,
    "",
    "GOOD",
    "substituted",
    "stale",
    "é",
    'a"}',
    [],
    {"a": [1]},
]
ODD_VALUES += ["P1", 7, "test", "other", "device", "2027-02-29T00:00:00Z", "2027-01-15 08:00:00"]
KEYS = ["type", "id", "quality", "available", "time", "grid", "value", "typ", "closed", "end"]


def a_model(**settings):
    """A chain of buses. Three of its lines have status points, and four RTUs have a front end."""
    flows = [(Kind.FLOW, row, row % 5) for row in range(11)]
    points = make_points([*flows, *[(Kind.STATUS, 0, 1)] * 3], devices=6)
    points.ids[6:8] = "7", "Süd"
    positions = [Position("branch", 9), Position("branch", 10, "to"), Position("branch", 10)]
    via = np.array([5, 5, 5, 5, -1, -1], np.int32)
    points = replace(points, positions=dict(enumerate(positions, 11)), device_via=via)
    return model_of(make_grid(12, [(bus, bus + 1) for bus in range(11)]), points, **settings)


def a_time(rng, now):
    seconds = now + rng.choice([0, 0, 0, 0, -2, -30, 70, -(10**8)]) + rng.randrange(10**6) / 10**6
    zone = timezone(timedelta(minutes=rng.choice([0, 60, -330])))
    iso = datetime.fromtimestamp(seconds, zone).isoformat(timespec=rng.choice(["auto", "seconds"]))
    utc = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds")[:-6]
    return rng.choice(
        [iso, utc, utc[:-3] + "Z", utc + "789Z", seconds, int(seconds), int(seconds * 1000)]
    )


def a_record(rng, ids, now):
    events, grid = [], rng.choice([{}, {"grid": "test"}])
    for name in rng.choices(ids, k=rng.randrange(1, 9)):
        good = rng.random() < 0.97
        state = rng.choice([{"available": good}, {"quality": "good" if good else "invalid"}])
        event = {"type": "measurement", "id": name, "value": 1, **state, **grid}
        event |= {"value": rng.choice([0, 2.5, None, True])} if rng.random() < 0.05 else {}
        event |= {"quality": "substituted"} if rng.random() < 0.02 else {}
        event |= {"time": a_time(rng, now)} if rng.random() < 0.8 else {}
        event |= {rng.choice(KEYS): rng.choice(ODD_VALUES)} if rng.random() < 0.04 else {}
        events.append(dict(rng.sample(list(event.items()), len(event))))
    if rng.random() < 0.1:
        other = [{"type": "branch", "id": "L11", "closed": rng.random() < 0.7}, {"type": "resync"}]
        events[0] = rng.choice([*other, {"type": "device", "id": "D2", "available": True}])
    message = events[0] if rng.random() < 0.4 else events
    return damaged(rng, rng.choice([orjson.dumps(message), json.dumps(message, indent=1).encode()]))


def damaged(rng, text):
    raw = bytearray(text)
    while rng.random() < 0.05:
        at = rng.randrange(len(raw))
        raw[at : at + rng.randrange(2)] = rng.choice(
            [b"", *(bytes([c]) for c in b'{}[]",:\\0-.e \0\xff')]
        )
    return bytes(raw)


def outcome(rig, refusals):
    session = rig.session
    session.flush_counts()
    state = orjson.dumps(session.save().fields, option=orjson.OPT_SERIALIZE_NUMPY)
    readings, counters = session.live.readings, session.counters
    values = readings.value.tobytes(), readings.time.tolist()
    alerts = [(one["type"], one["time"], one["causes"]) for one in rig.on("alerts")]
    told = rig.on("rejected"), [one[:3] for one in refusals], alerts
    counts = counters.outcomes, counters.times_replaced
    return orjson.loads(state) | {"values": values, "told": told, "counts": counts}


def deliver(rig, raws, how, times):
    refusals = []
    if how != "from a file":
        rig.batch(*raws, at=times[-1], times=times)
        return outcome(rig, refusals)
    to_grid = router.Router({"test": rig.session}, ["test"], refusals.append)
    for at, rest in to_grid.sift(raws, np.zeros(len(raws), np.int64)):
        to_grid.deliver(raws[at], WITHOUT_RECORD, rest)
    return outcome(rig, refusals)


@pytest.mark.parametrize("how", ["live", "catching up", "from a file"])
def test_it_agrees_with_the_applier_on_any_bytes(monkeypatch, how):
    taken, set_aside = [], routine.RoutineReadings.set_aside

    def counting(*arguments, **more):
        result = set_aside(*arguments, **more)
        taken.append(result.taken.sum())
        return result

    monkeypatch.setattr(routine.RoutineReadings, "set_aside", counting)
    monkeypatch.setattr(sieve, "_FEWEST_READINGS", 1)
    for seed in range(12):
        rng, now = random.Random(seed), 0
        limits = {"device_stale_after": 9, "point_stale_after": 20} if seed % 2 else {}
        model = a_model(admit_substituted=seed % 4 > 1, open_after=seed % 3, **limits)
        rigs = [Rig(model, caught_up=how != "catching up") for _ in range(2)]
        for turn in range(25):
            times = [now := now + rng.choice([0, 0.3, 1, 4]) for _ in range(rng.randrange(1, 6))]
            raws, outcomes = [a_record(rng, model.points.ids, START + at) for at in times], []
            for rig, fewest in zip(rigs, (0, 2**30), strict=True):
                monkeypatch.setattr(sieve, "_FEWEST_BYTES", fewest)
                if turn == 15 and how != "from a file":
                    rig.session.input.lose_events({"in": [rig.offset + 2]}, "a test")
                outcomes.append(deliver(rig, raws, how, times))
            for key, one in outcomes[0].items():
                assert one == outcomes[1][key], (seed, turn, key, raws)
    assert sum(taken) > 700


def test_a_failure_in_a_large_scan_is_announced_and_a_reject_keeps_its_place():
    rig = Rig(a_model())
    scan = [{"type": "measurement", "id": f"P{1 + n % 5}", "quality": "good"} for n in range(300)]
    scan[200], scan[299] = scan[0] | {"id": "P99"}, scan[299] | {"quality": "invalid"}
    rig.batch(scan)
    assert [record["index"] for record in rig.on("rejected")] == [200]
    assert [cause["id"] for cause in rig.on("alerts")[0]["causes"]] == ["P5"]
