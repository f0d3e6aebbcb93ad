"""From sending a record to reading its result, at 1,000 events a second, against a bare relay."""

import asyncio
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
import orjson
import uvloop
from aiokafka import AIOKafkaProducer

from benchmarks import feed
from benchmarks.relay import reader
from benchmarks.results import Row, at_most, median, p99, ratio, require, versus
from benchmarks.service import BROKER, NAME, Rig, broker
from benchmarks.viewers import viewers
from gridsight_schemas.events.event import parse_time
from gridsight_stream.runtime.children import child
from tests.harness import Service, eventually

_ROUND = 2000
"""Events, one every millisecond. Each has a record time of its own, which its result repeats."""
_MAY_CANCEL = 100
_PATIENCE = 60


def time_of_status(result: Any) -> int:
    return parse_time(result["last_event_time"] or 0) // 1000


async def measure_round(one: Rig, time_of: Callable[[Any], int]) -> list[float]:
    """The latency of each event that changes `missing`, and so is owed a result."""
    consumer = await reader(one.address, one.connection.topic("status"))
    rows = (one.sent + np.arange(-1, _ROUND)) % len(one.feed.events)
    missing = np.take(one.feed.missing, rows)
    owed = np.flatnonzero(np.diff(missing))
    sent, read, results = [], [], []

    async def listen() -> None:
        while True:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                read.extend([time.perf_counter()] * len(records))
                results.extend(record.value for record in records)

    async with AIOKafkaProducer(bootstrap_servers=one.address, linger_ms=0) as producer:
        await producer.partitions_for(one.topic)
        listener = asyncio.create_task(listen())
        first, began = int(time.time() * 1000), time.perf_counter()
        for number, value in enumerate(one.take(_ROUND)):
            await asyncio.sleep(max(0, began + number / 1000 - time.perf_counter()))
            sent.append(time.perf_counter())
            await producer.send(one.topic, value, partition=0, timestamp_ms=first + number)
        # A last few changes that undo each other within one batch get no result.
        deadline = time.monotonic() + _PATIENCE
        while not results or time_of(orjson.loads(results[-1])) < first + owed[-_MAY_CANCEL]:
            require(time.monotonic() < deadline, "results are missing")
            await asyncio.sleep(0.05)
        await asyncio.sleep(0.1)
    listener.cancel()
    await consumer.stop()

    parsed = list(map(orjson.loads, results))
    covers = [time_of(result) - first for result in parsed]
    for result, number in zip(parsed, covers, strict=True):
        if "missing" in result and number >= 0:
            require(result["missing"] == missing[number + 1], "a status differs")
    answer = np.searchsorted(covers, owed)
    answered = answer < len(read)
    return (np.take(read, answer[answered]) - np.take(sent, owed[answered])).tolist()


def _wait_for_risk(service: Service) -> None:
    """Until it is current, so that working it out does not slow another contender's round."""

    def is_current() -> bool:
        code, text = service.get(f"/api/grids/{NAME}/risk")
        status = orjson.loads(service.get("/api/grids")[1])["grids"][0]["status"]
        return code == 200 and orjson.loads(text)["as_of"] == status["seq"]

    eventually(is_current, patience=300)


def _race(address: str, rounds: int) -> dict[str, list[float]]:
    """The contenders take turns, and the first round of each only warms it up."""
    with ExitStack() as stack:
        rigs = {
            name: stack.enter_context(closing(Rig(address, name, feed.critical())))
            for name in ("relay", "plain", "risk")
        }
        relay = rigs["relay"]
        topics = (relay.topic, relay.connection.topic("status"))
        command = [sys.executable, "-m", "benchmarks.relay", address, *topics]
        stack.enter_context(child(command, relay.folder / "relay.log"))
        plain = rigs["plain"].serve()
        with_risk = rigs["risk"].serve("--risk")
        latencies: dict[str, list[float]] = {name: [] for name in (*rigs, "watched")}
        for number in range(1 + rounds):
            _wait_for_risk(with_risk)
            for name, one in rigs.items():
                time_of = (lambda result: result["time"]) if one is relay else time_of_status
                taken = uvloop.run(measure_round(one, time_of))
                latencies[name] += taken if number else []
                if name == "plain":
                    with viewers(plain.address, NAME):
                        taken = uvloop.run(measure_round(one, time_of))
                    latencies["watched"] += taken if number else []
        rigs["plain"].check()
        rigs["risk"].check()
    return latencies


def run(long: bool) -> Iterator[Row]:
    with broker() as address:
        found = _race(address, 15 if long else 3)
    for name, figure, limit in (("Median", median, 1.75), ("p99", p99, 4)):
        ours, bare = figure(found["plain"]), figure(found["relay"])
        detail = f"{versus(ours, bare)}, on {BROKER}"
        yield at_most(f"{name} latency / a bare relay's", ours / bare, limit, detail)
    on, off = p99(found["risk"]), p99(found["plain"])
    yield at_most("p99 latency with `--risk` / without", on / off, 1.5, versus(on, off))
    for name, figure in (("Median", median), ("p99", p99)):
        on, off = figure(found["watched"]), figure(found["plain"])
        yield ratio(f"{name} latency with the page open / without", on / off, versus(on, off))
