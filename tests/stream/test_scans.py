"""The compiled reader of large arrays gives exactly what the ordinary path gives."""

import json
import random
from datetime import UTC, datetime, timedelta, timezone

import orjson
import pytest

from gridsight_engine.live.live_grid import LiveGrid
from gridsight_schemas.model.points import Kind
from gridsight_stream.feeds import router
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


def a_model():
    points = make_points([(Kind.FLOW, row, row % 5) for row in range(11)], devices=5)
    points.ids[6:8] = "7", "Süd"
    return model_of(
        make_grid(12, [(bus, bus + 1) for bus in range(11)]), points, device_stale_after=9
    )


def a_time(rng, now):
    seconds = now + rng.choice([0, 0, 0, 0, -2, -30, 70, -(10**8)]) + rng.randrange(10**6) / 10**6
    zone = timezone(timedelta(minutes=rng.choice([0, 60, -330])))
    iso = datetime.fromtimestamp(seconds, zone).isoformat(timespec=rng.choice(["auto", "seconds"]))
    utc = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds")[:-6]
    return rng.choice(
        [iso, utc, utc[:-3] + "Z", utc + "789Z", seconds, int(seconds), int(seconds * 1000)]
    )


def an_array(rng, ids, now):
    events, grid = [], rng.choice([{}, {"grid": "test"}])
    for name in rng.choices(ids, k=rng.randrange(1, 9)):
        good = rng.random() < 0.9
        state = rng.choice([{"available": good}, {"quality": "good" if good else "invalid"}])
        event = {"type": "measurement", "id": name, "value": rng.gauss(0, 1e-5), **state, **grid}
        event |= {"time": a_time(rng, now)} if rng.random() < 0.8 else {}
        event |= {rng.choice(KEYS): rng.choice(ODD_VALUES)} if rng.random() < 0.15 else {}
        events.append(dict(rng.sample(list(event.items()), len(event))))
    return damaged(rng, rng.choice([orjson.dumps(events), json.dumps(events, indent=1).encode()]))


def damaged(rng, text):
    raw = bytearray(text)
    while rng.random() < 0.2:
        at = rng.randrange(len(raw))
        raw[at : at + rng.randrange(2)] = rng.choice(
            [b"", *(bytes([c]) for c in b'{}[]",:\\0-.e \0\xff')]
        )
    return bytes(raw)


@pytest.mark.parametrize("with_record_times", [True, False])
def test_it_agrees_with_the_ordinary_path_on_any_bytes(monkeypatch, with_record_times):
    routine, take_routine = [], LiveGrid.take_routine

    def counting(self, *arguments):
        rest = take_routine(self, *arguments)
        routine.append(len(self._events.confirmed))
        return rest

    monkeypatch.setattr(LiveGrid, "take_routine", counting)
    for seed in range(40):
        rng, model = random.Random(seed), a_model()
        rigs = Rig(model), Rig(model)
        for second in range(40):
            raw, outcomes = an_array(rng, model.points.ids, START + second), []
            for rig, threshold in zip(rigs, (1, 2**30), strict=True):
                monkeypatch.setattr(router, "_SCAN_BYTES", threshold)
                refusals = []
                if with_record_times:
                    rig.batch(raw, at=second)
                else:
                    router.Router({"test": rig.session}, ["test"], refusals.append).deliver(raw)
                state = orjson.dumps(
                    rig.session.live.export_state(), option=orjson.OPT_SERIALIZE_NUMPY
                )
                heard = rig.session.staleness.heard_at.tolist()
                outcomes.append(
                    (state, heard, refusals, rig.on("rejected"), rig.session.counters.outcomes)
                )
            assert outcomes[0] == outcomes[1], (seed, raw)
    assert sum(routine) > 700


def test_a_failure_in_a_large_scan_is_announced_and_a_reject_keeps_its_place():
    rig = Rig(a_model())
    scan = [{"type": "measurement", "id": f"P{1 + n % 5}", "quality": "good"} for n in range(300)]
    scan[200], scan[299] = scan[0] | {"id": "P99"}, scan[299] | {"quality": "invalid"}
    rig.batch(scan)
    assert [record["index"] for record in rig.on("rejected")] == [200]
    assert [cause["id"] for cause in rig.on("alerts")[0]["causes"]] == ["P5"]
