"""70,000 buses cut into areas that exchange summaries, in one process, against one engine."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import orjson

from benchmarks import feed
from benchmarks.grids import case
from benchmarks.reference import Answer
from benchmarks.results import Row, duration, median, ratio, require, timed, versus
from gridsight_engine import Monitor
from gridsight_engine.engine import Engine
from gridsight_engine.events.apply import EventApplier
from gridsight_engine.events.order import EventOrder
from gridsight_engine.federation.area import AreaEngine
from gridsight_engine.federation.cut import balanced_areas, split
from gridsight_schemas.events import EventResolver
from gridsight_schemas.spelling import counted
from gridsight_stream.federation.neighbours import from_pieces, in_pieces

_MOST_ROUNDS = 10
_ESTIMATE_FROM, _MILLION = 8, 1_000_000


class Cost(NamedTuple):
    seconds: float
    """The slowest area's in each round, added up."""
    busiest: float
    """The most that one area spent."""
    sent: int
    rounds: int


def _encode(engine: AreaEngine) -> list[bytes]:
    return list(map(orjson.dumps, in_pieces(engine.summary)))


def _decode(records: list[bytes]) -> Any:
    return from_pieces([orjson.loads(record)["summary"] for record in records])


class Areas:
    def __init__(self, count: int) -> None:
        names = [f"area{number}" for number in range(count)]
        models = split(case(), feed.points(), balanced_areas(case(), count), names)
        self._models = dict(zip(names, models, strict=True))
        self._engines: dict[str, AreaEngine] = {}
        self._sent: dict[str, list[bytes]] = {}
        self._heard: dict[str, Any] = {}

    def start(self) -> Cost:
        seconds, self._sent, self._heard = {}, {}, {}
        for name, model in self._models.items():
            seconds[name], self._engines[name] = timed(AreaEngine, name, *model)
        return self._settle(seconds)

    def apply(self, event: Mapping[str, Any]) -> Cost:
        name = next(n for n, (_, points) in self._models.items() if event["id"] in points.index)
        engine = self._engines[name]
        events = EventApplier(engine, EventResolver(*self._models[name]), EventOrder(None))
        seconds, _ = timed(lambda: (events.stage(event), engine.settle()))
        return self._settle({name: seconds})

    def _settle(self, seconds: dict[str, float]) -> Cost:
        """`seconds` has what the areas that have news took to work it out."""
        total, work, sent = 0.0, Counter[str](), 0
        for rounds in range(_MOST_ROUNDS):
            news = {}
            for name in seconds:
                taken, records = timed(_encode, self._engines[name])
                seconds[name] += taken
                if records != self._sent.get(name):
                    news[name] = self._sent[name] = records
            total += max(seconds.values())
            work.update(seconds)
            if not news:
                return Cost(total, max(work.values()), sent, rounds)
            sent += sum(len(record) for records in news.values() for record in records)
            decoding, seconds = {}, {}
            for name, records in news.items():
                decoding[name], self._heard[name] = timed(_decode, records)
            for name, engine in self._engines.items():
                if senders := news.keys() - {name}:
                    others = {other: one for other, one in self._heard.items() if other != name}
                    hearing = timed(engine.hear, others, (), False)[0]
                    seconds[name] = hearing + sum(decoding[sender] for sender in senders)
        raise RuntimeError("the areas never settle")

    def check(self, answer: Answer) -> None:
        rows, island_ids = case().buses.index, np.zeros(len(case().buses), np.int64)
        for name, engine in self._engines.items():
            require(engine.standing["settled"], f"{name} has not settled")
            require(engine.missing == answer.missing, f"{name} is wrong about missing")
            own = engine.island_ids >= 0
            buses = np.array([rows[bus] for bus in self._models[name][0].buses.ids])
            island_ids[buses[own]] = engine.island_ids[own]
        answer.check(island_ids, answer.missing)


def _rows(what: str, costs: list[Cost], central: list[float]) -> Iterator[Row]:
    seconds, busiest, sent, rounds = map(median, zip(*costs, strict=True))
    detail = f"{counted(round(rounds), 'round')}, {sent / 1000:,.0f} kB sent"
    yield Row(f"{what}: time to settle", seconds, duration(seconds), detail)
    alone = median(central)
    yield ratio(f"{what}: busiest area / one engine", busiest / alone, versus(busiest, alone))


def _estimate(what: str, costs: list[Cost]) -> Row:
    """Every area solves all the summaries, so take everything to grow with the number of areas."""
    scale = _MILLION / len(case().buses)
    seconds = scale * median(cost.seconds for cost in costs)
    detail = f"not measured; {round(scale * _ESTIMATE_FROM)} areas, "
    detail += f"{scale * median(cost.sent for cost in costs) / 1000:,.0f} kB sent"
    return Row(f"Estimate for a million buses, {what}", seconds, duration(seconds), detail)


def run(long: bool) -> Iterator[Row]:
    critical, estimates = feed.critical(), []
    Areas(2).start()
    for count in (2, 8, 32):
        areas, central = Areas(count), Monitor(case(), feed.points())
        starts, colds, changes, events = [], [], [], []
        for _ in range(5 if long else 1):
            colds += [timed(Engine, case(), feed.points())[0] for _ in range(3)]
            starts.append(areas.start())
            areas.check(critical.answer(0))
        for number, event in enumerate(critical.events[: 50 if long else 3], 1):
            seconds, cost = timed(central.apply, event)[0], areas.apply(event)
            answer = critical.answer(number)
            answer.check(central._live._engine.island_ids, central.missing)
            areas.check(answer)
            if cost.sent:
                changes.append(cost)
                events.append(seconds)
        yield from _rows(f"{count} areas, from a start", starts, colds)
        yield from _rows(f"{count} areas, after an event", changes, events)
        if count == _ESTIMATE_FROM:
            estimates = [_estimate("from a start", starts), _estimate("after an event", changes)]
    yield from estimates
