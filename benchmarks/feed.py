"""The 70,000-bus model as files, and simulated feeds whose every answer is known."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.grids import LARGEST, case
from benchmarks.reference import Answer, Reference
from benchmarks.results import require
from benchmarks.sets import DENSE, Event, draw, event, outages
from gridsight_engine import Monitor
from gridsight_schemas import Points
from gridsight_schemas.model.writers import write_points

_LENGTH = 1000


class Feed(NamedTuple):
    """Events that end where they began, so that they can be repeated without end."""

    events: list[Event]
    missing: list[int]
    """After each event, by the reference, like `island_count`."""
    island_count: list[int]
    standing: Sequence[Event] = ()
    """The faults that come before them all."""

    def check(self, report: dict[str, Any], count: int) -> None:
        """That a report in JSON form is right after this many events."""
        rows, island_ids = case().buses.index, np.zeros(len(case().buses), np.int64)
        for island in report["islands"]:
            island_ids[[rows[bus] for bus in island["buses"]]] = island["id"]
        self.answer(count).check(island_ids, report["missing"])
        require(len(report["restoration"]) == report["missing"], "the restoration is short")

    def answer(self, count: int) -> Answer:
        reference = Reference(case(), points())
        reference.apply([*self.standing, *self.events[: count % len(self.events)]])
        return reference.solve()


@cache
def points() -> Points:
    return draw(case(), DENSE).points()


def model_arguments(folder: Path) -> list[str]:
    with (folder / "points.csv").open("w", encoding="utf-8") as file:
        write_points(points(), case(), file)
    return [LARGEST, "--points", str(folder / "points.csv")]


def feed_of(events: Iterable[Event], standing: Sequence[Event] = ()) -> Feed:
    listed = list(islice(events, _LENGTH))
    latest = {(one["type"], one["id"]): True in one.values() for one in listed}
    listed += [event(*key, True) for key, healthy in latest.items() if not healthy]
    reference, feed = Reference(case(), points()), Feed(listed, [], [], standing)
    reference.apply(list(standing))
    for one in listed:
        reference.apply(one)
        answer = reference.solve()
        feed.missing.append(answer.missing)
        feed.island_count.append(answer.island_count)
    return feed


@cache
def mixed() -> Feed:
    """Eight in ten are of points, the others of devices and branches. Each changes the state."""
    return feed_of(outages(case(), points(), ["measurement"] * 8 + ["device", "branch"]))


@cache
def critical() -> Feed:
    """Critical points fail and return, so that nearly every event changes the islands."""
    monitor = Monitor(case(), points())
    ids = monitor._live.questions.critical_points(monitor._live.situation())
    return feed_of(outages(case(), replace(points(), ids=ids), ["measurement"]))
