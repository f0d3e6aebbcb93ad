"""One worker with every feature on, fed as an operator's SCADA would feed it."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import orjson
import psutil
import uvloop
from aiokafka import AIOKafkaProducer

from benchmarks import feed
from benchmarks.grids import LARGEST, case
from benchmarks.reference import Reference
from benchmarks.relay import reader
from benchmarks.results import Row, duration, median, p99, require
from benchmarks.sections.latency import time_of_status
from benchmarks.sections.scans import FEED, their_shape
from benchmarks.service import BROKER, NAME, Rig, broker
from benchmarks.sets import event
from benchmarks.stations import expand, meter
from benchmarks.viewers import viewers
from gridsight_engine import Monitor
from gridsight_schemas.events.event import format_time
from gridsight_schemas.model.writers import write_grid, write_points
from gridsight_stream.demo.power_flow import PowerFlow
from tests.harness import Service, eventually

_A_TENTH = "case6515rte"
_FEATURES = ("--risk", "--accuracy", "--check-values", "--device-stale-after", "120")
_SCAN_SECONDS, _PER_ARRAY, _DIFFERENT_SCANS = 2, 1000, 4
_DOWN, _CHANGING = 0.05, 0.001
_TIMED_EVERY = 0.25
_TIME = "@time"


class Site:
    """Simulated stations and their scans. One critical point is left out of those, to be timed."""

    def __init__(self, name: str) -> None:
        self.grid, rng = expand(case(name)), np.random.default_rng(0)
        self.points = meter(self.grid)
        ids, flow = self.points.ids, PowerFlow(self.grid, self.points)
        standing = rng.random(len(ids)) < _DOWN
        monitor = Monitor(self.grid, self.points)
        monitor.apply(self._failures(standing))
        self.timed = monitor._live.questions.critical_points(monitor._live.situation())[0]
        at_full_load, self.scans, self.down = flow.readings(1), [], []
        for number in range(_DIFFERENT_SCANS):
            down = standing ^ (rng.random(len(ids)) < _CHANGING / 2)
            down[self.points.index[self.timed]] = False
            values = at_full_load * (1 - number / 2000) + rng.normal(0, 0.3, len(ids))
            columns = ids, (~down).tolist(), values.round(2).tolist()
            readings = [their_shape(*one, _TIME) for one in zip(*columns, strict=True)]
            del readings[self.points.index[self.timed]]
            starts = range(0, len(readings), _PER_ARRAY)
            self.scans.append([orjson.dumps(readings[at : at + _PER_ARRAY]) for at in starts])
            self.down.append(down)
        self.value = float(at_full_load[self.points.index[self.timed]])

    def _failures(self, down: np.ndarray) -> list[dict]:
        return [event("measurement", self.points.ids[row], False) for row in np.flatnonzero(down)]

    def write(self, folder: Path) -> list[str]:
        with (folder / "grid.json").open("w", encoding="utf-8") as file:
            write_grid(self.grid, file)
        with (folder / "points.csv").open("w", encoding="utf-8") as file:
            write_points(self.points, self.grid, file)
        return [str(folder / "grid.json"), "--points", str(folder / "points.csv")]

    def missing_after(self, scans: int) -> int:
        reference = Reference(self.grid, self.points)
        reference.apply(self._failures(self.down[(scans - 1) % _DIFFERENT_SCANS]))
        return reference.solve().missing

    def records(self, scans: int) -> Iterator[tuple[float, bytes, bool]]:
        """When each is due, and whether it is timed. The timed point ends up good."""
        per_scan = round(_SCAN_SECONDS / _TIMED_EVERY)
        for number in range(scans):
            arrays = self.scans[number % _DIFFERENT_SCANS]
            due = [(at / len(arrays), array, False) for at, array in enumerate(arrays)]
            for at in range(per_scan):
                reading = their_shape(self.timed, at % 2 == 1, self.value, _TIME)
                due.append(((at + 0.3) / per_scan, orjson.dumps(reading), True))
            for share, record, is_timed in sorted(due, key=lambda one: one[0]):
                yield (number + share) * _SCAN_SECONDS, record, is_timed


async def _play(one: Rig, site: Site, scans: int) -> list[float]:
    """The latency of each timed record, until the first status that covers it."""
    consumer = await reader(one.address, one.connection.topic("status"))
    timed: list[tuple[int, float]] = []
    statuses: list[tuple[int, float]] = []

    async def listen() -> None:
        while True:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                now = time.perf_counter()
                statuses.extend((time_of_status(orjson.loads(r.value)), now) for r in records)

    async with AIOKafkaProducer(bootstrap_servers=one.address, linger_ms=0) as producer:
        listener, began, stamp = asyncio.create_task(listen()), time.perf_counter(), 0
        for due, record, is_timed in site.records(scans):
            await asyncio.sleep(max(0, began + due - time.perf_counter()))
            stamp = max(stamp + 1, time.time_ns() // 10**6)
            timed += [(stamp, time.perf_counter())] * is_timed
            value = record.replace(_TIME.encode(), format_time(stamp * 1000).encode())
            await producer.send(one.topic, value, partition=0, timestamp_ms=stamp)
    async with asyncio.timeout(600):
        while not statuses or statuses[-1][0] < timed[-1][0]:
            await asyncio.sleep(0.05)
    listener.cancel()
    await consumer.stop()
    (stamps, sent), (covers, read) = np.transpose(timed), np.transpose(statuses)
    return list(read[np.searchsorted(covers, stamps)] - sent)


def _usage(service: Service) -> tuple[float, float, float]:
    """The CPU seconds of the worker and of its children, and the megabytes of them all."""
    worker = psutil.Process(service.process.pid)
    children = worker.children(recursive=True)
    seconds = [sum(one.cpu_times()[:2]) for one in (worker, *children)]
    return seconds[0], sum(seconds[1:]), sum(p.memory_info().rss for p in (worker, *children)) / 1e6


def _rows(address: str, name: str, scans: int) -> Iterator[Row]:
    site = Site(name)
    with TemporaryDirectory() as folder:
        model = site.write(Path(folder))
        with closing(Rig(address, name, feed.Feed([], [], []), model)) as one:
            service = one.serve(*_FEATURES, "--session-timeout", "60", *one.their_topic(FEED))
            with viewers(service.address, NAME):
                uvloop.run(_play(one, site, _DIFFERENT_SCANS))
                eventually(lambda: service.metric("worst_flow_error_megawatts"), 600)
                eventually(lambda: service.metric("critical_points"), 600)
                before, began = _usage(service), time.perf_counter()
                latencies = uvloop.run(_play(one, site, scans))
                after, seconds = _usage(service), time.perf_counter() - began
            missing = site.missing_after(scans)
            time.sleep(_SCAN_SECONDS)
            require(service.metric("missing_measurements") == missing, "the service ends wrongly")
            pockets, findings = service.metric("pockets"), service.metric("findings")
    what = f"{len(site.points):,} points"
    worker, others = ((after[n] - before[n]) / seconds for n in range(2))
    detail = f"{len(site.grid.buses):,} nodes, {pockets:,.0f} pockets, {findings:,.0f} findings"
    yield Row(f"{what}: the worker's share of a core", worker, f"{worker:.0%}", detail)
    yield Row(f"{what}: that of its analysis process", others, f"{others:.0%}")
    yield Row(f"{what}: resident memory of both", after[2], f"{after[2]:,.0f} MB")
    detail = f"p99 {duration(p99(latencies))}, on {BROKER}"
    yield Row(f"{what}: median latency", median(latencies), duration(median(latencies)), detail)


def run(long: bool) -> Iterator[Row]:
    with broker() as address:
        for name in (_A_TENTH, LARGEST):
            yield from _rows(address, name, 300 if long else 24)
