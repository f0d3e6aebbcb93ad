"""Feeds as SCADA systems send them: every combination of a clock, a feed, a stamp and a path.

python -m tests.stream.simulation.feeds 5     # five stories of each combination

In a story a point fails, a switch opens, another's position goes bad and a load connects, each for
a while. A failure is missed if it shows neither in the state nor as a doubt at any moment after
both front ends have told of it. A story is stuck if it is not green after 15 healthy minutes.
"""

import argparse
import itertools
import json
import random
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from gridsight_schemas.model.grid import Equipment
from gridsight_schemas.model.points import Kind
from gridsight_stream.settings.grid import GridSettings, Model
from tests.random_grids import make_grid, make_points
from tests.stream.rig import START
from tests.stream.simulation.field import HOUR, YEAR_2000, Record
from tests.stream.simulation.worker import Clock, Killed, SimulatedWorker, simulated_surroundings

SCAN, POLL, BEHIND, HEALTHY = 10, 300, 18, 900
CLOCKS = {
    "right": lambda at, jump: at,
    "8 s fast": lambda at, jump: at + 8,
    "drifting past a minute": lambda at, jump: at + 50 + (at - START) / 20,
    "UTC+2": lambda at, jump: at + 2 * HOUR,
    "UTC-5": lambda at, jump: at - 5 * HOUR,
    "summer time ends": lambda at, jump: at + HOUR * (at < jump),
    "resets": lambda at, jump: at if at < jump else YEAR_2000 + at - jump,
    "none": lambda at, jump: None,
}
FEEDS = ("scans", "scans with the last change", "polls without times", "polls with the last change")
STAMPS = ("the RTU's", "the front end's", "the last good value's", "none")
PATHS = ("direct", "second front end", "buffer after the interrogation")
COMBINATIONS = list(itertools.product(CLOCKS, FEEDS, STAMPS, PATHS))


class Element(NamedTuple):
    type: str
    id: str
    good: dict
    bad: dict

    @property
    def fails(self):
        """Rather than moves. Only a failure can come from the front end."""
        return "quality" in self.bad


ELEMENTS = (
    Element("measurement", "P1", {"quality": "good"}, {"quality": "invalid"}),
    Element("switch", "S1", {"closed": True}, {"closed": False}),
    Element("switch", "S2", {"closed": True}, {"quality": "invalid"}),
    Element("equipment", "LOAD", {"connected": False}, {"connected": True}),
)


@cache
def model():
    """The verdict rests on each of the elements."""
    grid = make_grid(5, [(0, 1), (0, 2), (0, 3), (1, 4)], switches=[(1, 2), (1, 3)])
    load = Equipment(["LOAD"], np.array([4], np.int32), np.zeros(1, np.int8), np.zeros(1, bool))
    points = make_points([(Kind.FLOW, 0)])
    return Model(
        GridSettings("sim", "", "", feed_silent_after=HOUR), replace(grid, equipment=load), points
    )


class Story:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.combination = COMBINATIONS[seed % len(COMBINATIONS)]
        self._clock, self._feed, self._stamp, self._path = self.combination
        self._jump = START + rng.uniform(60, 500)
        starts = [START + rng.uniform(100, 300) for _ in ELEMENTS]
        self.troubles = {
            one.id: (start, start + rng.choice([4, 45, 200]))
            for one, start in zip(ELEMENTS, starts, strict=True)
        }
        cut = START + rng.uniform(80, 300)
        self._outage = (cut, cut + 150) if self._path.startswith("buffer") else (0, 0)
        self.end = max(self._outage[1], *(end for _, end in self.troubles.values())) + HEALTHY
        self._last_good, self._last_change = {}, {}

    def _event(self, element, at, is_change):
        start, end = self.troubles[element.id]
        is_bad, name = start <= at < end, element.id
        own = CLOCKS[self._clock](at, self._jump)
        if is_bad and element.fails:
            own = dict(zip(STAMPS, (own, at, self._last_good.get(name), None), strict=True))[
                self._stamp
            ]
        # When a link returns, the RTU knows of no change since it dropped.
        if is_change and (is_bad or not element.fails or self._stamp == "the RTU's"):
            self._last_change[name, is_bad] = own
        if self._feed.endswith("last change"):
            own = self._last_change.setdefault((name, is_bad), own)
        elif self._feed == "polls without times" and not is_change:
            own = None
        if not is_bad:
            self._last_good[name] = own or self._last_good.get(name)
        event = {"type": element.type, "id": name, **(element.bad if is_bad else element.good)}
        return event | ({"time": own} if own else {})

    def messages(self):
        """(when it is written, its events), in order."""
        every, (cut, back) = SCAN if self._feed.startswith("scans") else POLL, self._outage
        moments = [(at, None) for at in (*np.arange(START, self.end, every).tolist(), back) if at]
        moments += [(at, one) for one in ELEMENTS for at in self.troubles[one.id]]
        sent = []
        for at, changed in sorted(moments, key=lambda moment: moment[0]):
            if changed:
                buffered = back + 3 + (at - cut) / 100
                sent.append(
                    (buffered if cut <= at < back + 3 else at, [self._event(changed, at, True)])
                )
            elif not cut <= at < back:
                sent.append((at, [self._event(one, at, False) for one in ELEMENTS]))
        if self._path == "second front end":
            sent += [(at + BEHIND, events) for at, events in sent]
        return sorted(sent, key=lambda message: message[0])

    def must_show(self, at):
        """The elements whose trouble the feed has told of, on every path."""
        cut, back = self._outage
        for one in ELEMENTS:
            start, end = self.troubles[one.id]
            told = back + 5 if cut <= start < back + 3 else start
            if told + BEHIND * (self._path == "second front end") <= at < end:
                yield one


def shows(live, element):
    if any(element.id in doubt.ids for doubt in live.doubts()):
        return True
    reported = live.element_states().reported[element.type]
    row = int(element.id == "S2")
    return reported.value[row] == (element.type == "equipment") or reported.unknown[row]


class Outcome(NamedTuple):
    missed: set
    is_stuck: bool
    doubts: set
    """The kinds that were ever raised."""


def play(story):
    """The worker is killed at random moments, and reads on from its last checkpoint."""
    worker, rng, Clock.now = SimulatedWorker(model()), story.rng, START
    missed, doubts = set(), set()
    worker.start()
    for at, events in story.messages():
        Clock.now, records = at + 0.002, worker.input[0]
        records.append(
            Record(0, round(Clock.now * 1000), json.dumps(events).encode(), at, len(records))
        )
        if rng.random() < 0.02:
            worker.writes_left = rng.randrange(2)
        with suppress(Killed):
            worker.turn()
        if worker.writes_left is not None:
            worker.kill()
            worker.start()
        elif rng.random() < 0.03:
            worker.checkpoint()
        missed |= {one.id for one in story.must_show(at) if not shows(worker.session.live, one)}
        doubts |= {doubt["kind"] for doubt in worker.status["doubts"]}
    return Outcome(missed, worker.status["verdict"] != "observable", doubts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rounds", type=int, nargs="?", default=1)
    count, started = parser.parse_args().rounds * len(COMBINATIONS), time.process_time()
    missed = stuck = 0
    with simulated_surroundings():
        for seed in range(count):
            outcome = play(story := Story(seed))
            missed, stuck = missed + len(outcome.missed), stuck + outcome.is_stuck
            if outcome.missed or outcome.is_stuck:
                print(seed, story.combination, outcome, flush=True)
    failures, seconds = count * len(ELEMENTS), time.process_time() - started
    print(
        f"{count:,} stories, {stuck} stuck; {failures:,} failures, {missed} missed; {seconds:.0f} s"
    )
    raise SystemExit(stuck > 0 or missed * 1000 > failures)


if __name__ == "__main__":
    main()
