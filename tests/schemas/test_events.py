"""Checking events, and the order of their times."""

import json
import random

import pytest

from gridsight_engine import Monitor
from gridsight_schemas import Rejection
from gridsight_schemas.events.event import BadEvent, parse_message, parse_time
from gridsight_schemas.model.points import Kind
from tests.random_grids import make_grid, make_points

GRID = make_grid(3, [(0, 1)], [(1, 2)])
POINTS = make_points([(Kind.FLOW, 0, 0)], devices=1)
METER = {"type": "measurement", "id": "P1"}


@pytest.mark.parametrize(
    "value",
    [
        "2026-03-01T10:00:00.120Z",
        "2026-03-01t10:00:00.120z",
        "2026-03-01 11:00:00,12+01:00",
        "2026-03-01T10:00:00.120000400",
        1772359200.12,
        1772359200120,
    ],
)
def test_every_spelling_of_a_time(value):
    assert parse_time(value) == 1772359200120000


@pytest.mark.parametrize(
    ("fields", "admit", "usable"),
    [
        ({"quality": "GOOD"}, False, True),
        *(
            ({"quality": q}, True, False)
            for q in ("invalid", "suspect", "stale", "blocked", "overflow")
        ),
        ({"quality": "substituted"}, False, False),
        ({"quality": "substituted"}, True, True),
        ({"available": True, "quality": "invalid"}, False, False),
        ({"available": False, "quality": "good"}, False, False),
        ({"available": False, "quality": None, "time": None, "other": [1]}, False, False),
    ],
)
def test_quality(fields, admit, usable):
    monitor = Monitor(GRID, POINTS, admit_substituted=admit)
    monitor.apply(METER | {"available": not usable})
    assert monitor.apply(METER | fields) == []
    assert monitor.observable == usable


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ({}, '"type" is missing; it must be measurement, device, branch, switch or equipment'),
        ({"type": "switch", "id": True}, '"id" must be text or a number, not true'),
        ({"type": "switch", "id": "L1"}, 'unknown switch "L1" (there is a branch with that id)'),
        ({"type": "branch", "id": 12.0}, 'unknown branch "12"'),
        ({"type": "branch", "id": "L1", "closed": 0}, '"closed" must be true or false, not 0'),
        ({"type": "branch", "id": "L1", "closed": False, "end": 1}, '"end" must be from or to'),
        (METER, '"available" or "quality" is missing'),
        (METER | {"available": True, "time": "noon"}, '"time" must be ISO 8601'),
        (METER | {"available": True, "time": 1e18}, '"time" is after the year 9999'),
        ("text", 'an event must be a JSON object, not "text"'),
    ],
)
def test_a_bad_event_changes_nothing_and_the_rest_of_its_array_applies(event, reason):
    monitor = Monitor(GRID, POINTS)
    (alone,) = monitor.apply(event)
    assert alone.index is None and alone.reason.startswith(reason) and monitor.observable
    assert monitor.apply([METER | {"available": False}, event]) == [Rejection(1, alone.reason)]
    assert not monitor.observable


def test_the_latest_time_wins_for_each_end_and_a_tie_goes_to_the_later_arrival():
    monitor = Monitor(GRID, make_points([]))

    def closed_after(**fields):
        monitor.apply({"type": "branch", "id": "L1", **fields})
        return monitor.missing == 1

    assert not closed_after(closed=False, end="to", time=20)
    assert not closed_after(closed=True, time=10)
    assert not closed_after(closed=True, time=0)
    assert closed_after(closed=True, end="to", time=20)
    assert not closed_after(closed=False, time=15)
    assert closed_after(closed=True)


def test_no_message_raises_anything_but_a_rejection():
    rng, monitor = random.Random(0), Monitor(GRID, POINTS)
    values = [None, True, -1, 2**63, 1e308, "", "P1", "L1", "S1", "D1", "to", "good", [], [[]], {}]
    values += ["measurement", "device", "branch", "switch", "0001-01-01T00:00+23:59", "x" * 999]
    keys, accepted = ("type", "id", "available", "quality", "closed", "end", "time"), 0
    for _ in range(20_000):
        event = rng.choice([METER | {"available": True}, {"type": "branch", "id": "L1"}])
        event = event | {key: rng.choice(values) for key in rng.sample(keys, rng.randrange(3))}
        raw = bytearray(json.dumps(event).encode())
        if rng.random() < 0.2:
            raw[rng.randrange(len(raw))] = rng.randrange(256)
        try:
            rejections = monitor.apply(parse_message(bytes(raw)))
        except BadEvent:
            continue
        accepted += not rejections
        assert all(len(rejection.reason) < 250 for rejection in rejections)
    assert accepted > 1000


def test_a_resync_is_no_mistake():
    assert Monitor(GRID, POINTS).apply({"type": "resync"}) == []
