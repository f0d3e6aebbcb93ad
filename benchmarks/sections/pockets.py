"""Pockets on 70,000 buses with 5% of the points and 200 devices down, as a real grid has."""

import random
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace

import orjson
import uvloop

from benchmarks import feed
from benchmarks.grids import case, floor
from benchmarks.reference import Reference
from benchmarks.results import Row, at_most, median, p99, ratio, require, timed, versus
from benchmarks.sections.latency import measure_round, time_of_status
from benchmarks.service import BROKER, Rig, broker
from benchmarks.sets import Event, event, outages
from gridsight_engine.interface import EventRules, LiveGrid

_SHARE_OF_POINTS, _DEVICES = 0.05, 200


def _standing_faults() -> list[Event]:
    points, rng = feed.points(), random.Random(1)
    failed = rng.sample(list(points.ids), round(_SHARE_OF_POINTS * len(points)))
    down = rng.sample(list(points.device_ids), _DEVICES)
    return [event("measurement", id, False) for id in failed] + [
        event("device", id, False) for id in down
    ]


def _live(faults: list[Event]) -> LiveGrid:
    live = LiveGrid("bench", case(), feed.points(), EventRules())
    live.events.apply(faults)
    live.warm_up()
    return live


def _critical_failures(live: LiveGrid) -> Iterator[Event]:
    """Points fail and return, so that nearly every event changes a pocket."""
    ids = live.questions.critical_points(live.situation())
    return outages(case(), replace(feed.points(), ids=ids), ["measurement"])


def _check(live: LiveGrid, events: list[Event]) -> None:
    reference, pockets = Reference(case(), feed.points()), live.report().pockets
    reference.apply(events)
    now = reference.solve()
    require(sum(one.missing for one in pockets) == now.missing, "`missing` does not add up")
    require(sum(len(one.buses) for one in pockets) == now.unobservable_count(), "buses are astray")
    for pocket in random.Random(0).sample([one for one in pockets if one.repairs], 10):
        reference.apply([event(cause["type"], cause["id"], True) for cause in pocket.causes])
        gain = now.missing - reference.solve().missing
        reference.apply([event(cause["type"], cause["id"], False) for cause in pocket.causes])
        require(gain == pocket.missing - (pocket.repairs or ())[-1].missing, "a cure is wrong")


def _updates(faults: list[Event], count: int) -> Iterator[Row]:
    live, applied = _live(faults), list(faults)
    tracker, floors, updates, wholes = live.pockets.tracker, [], [], []
    for number, one in zip(range(count), _critical_failures(live), strict=False):
        live.events.apply(one)
        applied.append(one)
        before = set(tracker.open.values())
        seconds, _ = timed(tracker.update)
        if before != (after := set(tracker.open.values())):
            updates.append(seconds)
            new = list(after - before)
            wholes.append(seconds + timed(live.pockets.describe, new, live.outages.expected)[0])
        if number % 50 == 0:
            floors.append(floor(case()))
    _check(live, applied)
    base, what = median(floors), "Pockets brought up to date / floor"
    found = f"{len(tracker.open):,} pockets of {len(live.islands.lost_buses()):,} buses"
    yield at_most(
        f"{what}, median",
        median(updates) / base,
        1 / 10,
        f"{versus(median(updates), base)}; {found}",
    )
    yield ratio(f"{what}, p99", p99(updates) / base, versus(p99(updates), base))
    yield ratio(
        f"{what}, median, with each one's causes in ids, repairs and suggestions",
        median(wholes) / base,
        versus(median(wholes), base),
    )


def _latency(faults: list[Event], rounds: int) -> Iterator[Row]:
    """The two take turns, and the first round of each only warms it up."""
    feeds = {
        "healthy": feed.critical(),
        "faulty": feed.feed_of(_critical_failures(_live(faults)), faults),
    }
    found: dict[str, list[float]] = {name: [] for name in feeds}
    with broker() as address, ExitStack() as stack:
        rigs = {
            name: stack.enter_context(closing(Rig(address, name, feeds[name]))) for name in feeds
        }
        rigs["faulty"].send_records([orjson.dumps(faults)], 0)
        for one in rigs.values():
            one.serve()
        for number in range(1 + rounds):
            for name, one in rigs.items():
                taken = uvloop.run(measure_round(one, time_of_status))
                found[name] += taken if number else []
        for one in rigs.values():
            one.check()
    ours, base = median(found["faulty"]), median(found["healthy"])
    what = "latency with those faults / with none"
    yield at_most(f"Median {what}", ours / base, 1.25, f"{versus(ours, base)}, on {BROKER}")
    ours, base = p99(found["faulty"]), p99(found["healthy"])
    yield ratio(f"p99 {what}", ours / base, versus(ours, base))


def run(long: bool) -> Iterator[Row]:
    faults = _standing_faults()
    yield from _updates(faults, 10_000 if long else 2000)
    yield from _latency(faults, 15 if long else 3)
