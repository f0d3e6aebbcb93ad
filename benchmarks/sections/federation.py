"""70,000 buses cut into areas that exchange summaries, against one engine.

The areas first run together, to check their answers and to record what reaches each. Each is then
timed by itself on its recording, as the one engine is, so that none evicts another from the cache.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count as numbers
from statistics import mean
from typing import Any, NamedTuple

import numpy as np
import orjson

from benchmarks import feed
from benchmarks.grids import case
from benchmarks.reference import Answer
from benchmarks.results import Row, duration, median, ratio, require, timed, versus
from benchmarks.sets import Event
from gridsight_engine import Monitor
from gridsight_engine.events.apply import EventRules
from gridsight_engine.federation.cut import balanced_areas, split
from gridsight_engine.federation.live_area import LiveArea
from gridsight_schemas import Grid, Points
from gridsight_stream.federation.exchange import Exchange
from gridsight_stream.federation.neighbours import Neighbours
from gridsight_stream.settings.grid import GridSettings

_AREAS = (2, 8, 32)
_EVENTS, _REPLAYS, _MOST_ROUNDS = 500, 2, 10
_NEVER = 1e6
"""Seconds, as the federation's timeout, so that no heartbeat depends on the machine's speed."""

Record = tuple[bytes, bytes]


class Turn(NamedTuple):
    """What reaches one area in one round. Step 0 is the start, and step n is event n."""

    step: int
    round: int
    event: Event | None
    records: list[Record]


class Area:
    """The service's own parts, from a decoded event or a record's bytes to the records to send."""

    def __init__(self, grid: Grid, points: Points) -> None:
        self.live, self._neighbours = LiveArea(grid.name, grid, points, EventRules()), Neighbours()
        settings = GridSettings(grid.name, "", None, federation="all", federation_timeout=_NEVER)
        next_seq = numbers(1).__next__
        self._exchange = Exchange(self.live, next_seq, settings, self._neighbours, self._emit)
        self._sent: list[Record] = []

    def _emit(self, key: str, record: Mapping[str, Any]) -> None:
        self._sent.append((key.encode(), orjson.dumps(record)))

    def take(self, turn: Turn) -> list[Record]:
        self._sent = []
        if turn.event:
            self.live.events.apply(turn.event)
        for key, value in turn.records:
            self._neighbours.read(key, value)
        self._exchange.listen(incomplete=False, unconfirmed=False)
        self._exchange.speak(0)
        self._exchange.troubles()
        return self._sent


class Recording:
    def __init__(self, count: int) -> None:
        names = [f"area{number}" for number in range(count)]
        self.models = split(case(), feed.points(), balanced_areas(case(), count), names)
        self._areas = [Area(*model) for model in self.models]
        self.turns: list[list[Turn]] = [[] for _ in names]
        self.bytes_sent: list[int] = []
        """By step."""

    def step(self, event: Event | None, missing: int) -> None:
        """Every area reads every record, its own included, until none has more to say."""
        step, records = len(self.bytes_sent), list[Record]()
        self.bytes_sent.append(0)
        for number in range(_MOST_ROUNDS):
            arrived, records = records, []
            for area, turns in zip(self._areas, self.turns, strict=True):
                if number or not event or event["id"] in area.live.points.index:
                    turns.append(Turn(step, number, None if number else event, arrived))
                    records += area.take(turns[-1])
            self.bytes_sent[step] += sum(len(value) for _, value in records)
            if not records:
                break
        for live in (area.live for area in self._areas):
            require(not records and live.federation["settled"], f"{live.name} has not settled")
            require(live.missing == missing, f"{live.name} is wrong about missing")

    def check(self, answer: Answer) -> None:
        rows, island_ids = case().buses.index, np.zeros(len(case().buses), np.int64)
        for live in (area.live for area in self._areas):
            own = live.islands.ids >= 0
            buses = np.array([rows[bus] for bus in live.grid.buses.ids])
            island_ids[buses[own]] = live.islands.ids[own]
        answer.check(island_ids, answer.missing)


def _replay(model: tuple[Grid, Points], turns: Sequence[Turn]) -> list[float]:
    starting, area = timed(Area, *model)
    first, *others = (timed(area.take, turn)[0] for turn in turns)
    return [starting + first, *others]


def _replay_on_one_engine(events: Sequence[Event]) -> list[float]:
    starting, monitor = timed(Monitor, case(), feed.points())
    return [starting, *(timed(monitor.apply, event)[0] for event in events)]


def _quickest(replay: Callable[..., list[float]], *arguments: object) -> list[float]:
    """By turn. Otherwise the busiest of many areas is whichever the system has interrupted."""
    return list(map(min, *(replay(*arguments) for _ in range(_REPLAYS))))


def _time_each(recording: Recording) -> tuple[list[float], list[float]]:
    """By step: the most that one area spent, and the slowest area's of each round added up."""
    busiest = np.zeros(len(recording.bytes_sent))
    slowest: dict[tuple[int, int], float] = defaultdict(float)
    for model, turns in zip(recording.models, recording.turns, strict=True):
        spent = np.zeros(len(busiest))
        for turn, seconds in zip(turns, _quickest(_replay, model, turns), strict=True):
            spent[turn.step] += seconds
            slowest[turn[:2]] = max(slowest[turn[:2]], seconds)
        busiest = np.maximum(busiest, spent)
    settling = np.bincount([step for step, _ in slowest], list(slowest.values()))
    return busiest.tolist(), settling.tolist()


def run(long: bool) -> Iterator[Row]:
    critical = feed.critical()
    events = critical.events[: 1000 if long else _EVENTS]
    answers = {step: critical.answer(step) for step in (0, len(events) // 2, len(events))}
    medians, means = {}, {}
    for count in _AREAS:
        recording = Recording(count)
        for step, event in enumerate([None, *events]):
            recording.step(event, critical.missing[step - 1] if step else answers[0].missing)
            if step in answers:
                recording.check(answers[step])
        alone, (busiest, settling) = _quickest(_replay_on_one_engine, events), _time_each(recording)
        sent = recording.bytes_sent
        detail = f"{versus(busiest[0], alone[0])}; {sent[0] / 1000:,.0f} kB sent"
        yield ratio(
            f"{count} areas, start: busiest area / one engine", busiest[0] / alone[0], detail
        )

        steps = [step for step in range(1, len(sent)) if sent[step]]
        for word, average, kept in (("median", median, medians), ("mean", mean, means)):
            kept[count], one = (average(spent[s] for s in steps) for spent in (busiest, alone))
            what = f"{count} areas, {word} event: busiest area / one engine"
            yield ratio(what, kept[count] / one, versus(kept[count], one))
        seconds = median(settling[step] for step in steps)
        detail = f"{len(steps)} events; {median(sent[step] for step in steps) / 1000:,.0f} kB sent"
        yield Row(
            f"{count} areas, median event: time to settle", seconds, duration(seconds), detail
        )
    for word, kept in (("median", medians), ("mean", means)):
        most, fewest = kept[_AREAS[-1]], kept[_AREAS[0]]
        what = f"Busiest area, {word} event: {_AREAS[-1]} areas / {_AREAS[0]} areas"
        yield ratio(what, most / fewest, versus(most, fewest))
