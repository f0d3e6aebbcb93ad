"""`gridsight bridge --values` with 200 IEC 104 links and 100,000 points, against one link."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import orjson
import psutil
import uvloop

from benchmarks.outstations import BREAKERS, POINTS, Outstation
from benchmarks.relay import reader
from benchmarks.results import Row, at_most, median, p99, ratio, require, versus
from benchmarks.service import BROKER, broker
from gridsight_stream.kafka.topics import INPUTS, ensure_topics
from gridsight_stream.runtime.children import child
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.options import addresses
from tests.harness import GRIDSIGHT

_LINKS = 200
_SECONDS = 32
"""Long enough for every link to be interrogated and published again while it is timed."""
_PATIENCE = 120


class Measured(NamedTuple):
    latencies: list[float]
    megabytes: float
    cores: float


def _save_site(folder: Path, ports: list[int]) -> None:
    """A chain of buses with a flow and an injection each, and ten devices on each link."""
    size = len(ports) * POINTS // 2
    grid = {
        "buses": [{"id": bus, "supply": bus == 0} for bus in range(size + 1)],
        "branches": [{"id": f"L{bus}", "from": bus, "to": bus + 1} for bus in range(size)],
    }
    (folder / "grid.json").write_bytes(orjson.dumps(grid))
    points = (
        f"P{n},{'injection,' if n % 2 else 'flow,L'}{n // 2},RTU{n * 10 // POINTS}\n"
        for n in range(2 * size)
    )
    (folder / "points.csv").write_text("id,kind,element,device\n" + "".join(points))
    config = 'grid = "grid.json"\npoints = "points.csv"\nhttp = "127.0.0.1:0"\nvalues = true\n'
    for link, port in enumerate(ports):
        rows = [f"1,{n + 1},measurement,P{link * POINTS + n}\n" for n in range(POINTS)]
        rows += [f"1,{POINTS + 1 + n},branch,L{link * POINTS // 2 + n}\n" for n in range(BREAKERS)]
        (folder / f"{link}.csv").write_text("station,address,type,id\n" + "".join(rows))
        config += f'[links.{link}]\nprotocol = "iec104"\naddress = "127.0.0.1:{port}"\n'
        config += f'map = "{link}.csv"\n'
    (folder / "site.toml").write_text(config)


async def _chatter(outstations: list[Outstation]) -> None:
    """Each sends 25 values a second, of one device. The others are quiet, so it is interrogated."""
    began, sent = time.monotonic(), 0
    while True:
        await asyncio.sleep(max(0, began + sent / len(outstations) - time.monotonic()))
        outstations[sent % len(outstations)].send_values(range(1, 26))
        sent += 1


async def _measure(address: str, folder: Path, links: int, seconds: float) -> Measured:
    outstations, choose = [Outstation() for _ in range(links)], random.Random(links)
    servers = [await one.start() for one in outstations]
    _save_site(folder, [one.port for one in outstations])
    connection = Connection(brokers=addresses(address), prefix=f"bridge{links}")
    ensure_topics(connection, INPUTS)
    consumer, values = await reader(address, connection.topic("measurements")), []

    async def read() -> list[bytes]:
        fetched = await consumer.getmany(timeout_ms=1000)
        values.extend(new := [record.value for records in fetched.values() for record in records])
        return new

    flags = ("--config", str(folder / "site.toml"), "--brokers", address)
    command = [*GRIDSIGHT, "bridge", *flags, "--prefix", connection.prefix]
    with child(command, folder / "bridge.log") as process:
        async with asyncio.timeout(_PATIENCE + seconds):
            devices: set[str] = set()
            bridge, latencies, resident = psutil.Process(process.pid), [], 0
            while len(devices) < 10 * links:
                events = (event for value in await read() for event in orjson.loads(value))
                devices.update(event["id"] for event in events if event.get("available"))
                resident = max(resident, bridge.memory_info().rss)
            chatter = asyncio.create_task(_chatter(outstations))
            began, used = time.monotonic(), sum(bridge.cpu_times()[:2])
            due: dict[bytes, float] = {}

            async def change_flags() -> None:
                for number in range(round(20 * seconds)):
                    await asyncio.sleep(max(0, began + number / 20 - time.monotonic()))
                    link, point = choose.randrange(links), number % POINTS
                    outstations[link].invalid ^= {point + 1}
                    word = "invalid" if point + 1 in outstations[link].invalid else "good"
                    due[f'"P{link * POINTS + point}","quality":"{word}"'.encode()] = (
                        time.monotonic()
                    )
                    outstations[link].send_values([point + 1])

            changing = asyncio.create_task(change_flags())
            while due or not changing.done():
                new, now = await read(), time.monotonic()
                for event in [event for event in due if any(event in value for value in new)]:
                    latencies.append(now - due.pop(event))
                resident = max(resident, bridge.memory_info().rss)
            cores = (sum(bridge.cpu_times()[:2]) - used) / (time.monotonic() - began)
            chatter.cancel()
            await _await_values(read, values, outstations)
        await consumer.stop()
    for server in servers:
        server.close()
    _check(values, outstations)
    return Measured(latencies, resident / 1e6, cores)


async def _await_values(
    read: Callable[[], Awaitable[list[bytes]]], values: list[bytes], outstations: list[Outstation]
) -> None:
    """Until Kafka has had, for every good point, the value that its outstation last gave."""
    waiting = {
        f"P{link * POINTS + n}": (one, n + 1)
        for link, one in enumerate(outstations)
        for n in range(POINTS)
        if n + 1 not in one.invalid
    }
    new = list(values)
    while waiting:
        for event in (event for value in new for event in orjson.loads(value)):
            if found := waiting.get(event["id"]):
                outstation, address = found
                if event.get("value") == outstation.values[address]:
                    del waiting[event["id"]]
        new = await read()


def _check(values: list[bytes], outstations: list[Outstation]) -> None:
    events = (event for value in values for event in orjson.loads(value))
    published = {event["id"]: event["quality"] for event in events if event["id"][0] == "P"}
    expected = {
        f"P{link * POINTS + n}": "invalid" if n + 1 in one.invalid else "good"
        for link, one in enumerate(outstations)
        for n in range(POINTS)
    }
    require(published == expected, "Kafka does not hold the outstations' state")
    if len(outstations) > 1:
        require(min(one.interrogations for one in outstations) > 1, "a link was not asked again")


def run(long: bool) -> Iterator[Row]:
    found = {}
    with broker() as address:
        # The larger goes first, so that a cold broker cannot flatter it.
        for links, seconds in ((_LINKS, _SECONDS), (1, 10)):
            with TemporaryDirectory() as folder:
                measuring = _measure(address, Path(folder), links, seconds * (5 if long else 1))
                found[links] = uvloop.run(measuring)
    many, one = found[_LINKS], found[1]
    what = f"Most resident memory, with {_LINKS} links and {_LINKS * POINTS:,} points"
    detail = f"{one.megabytes:.0f} MB with one link; {many.cores:.0%} of a core"
    yield Row(
        what, many.megabytes, f"{many.megabytes:.0f} MB", detail, "< 500 MB", many.megabytes < 500
    )
    ours, base = median(many.latencies), median(one.latencies)
    what = f"time from a flag to Kafka, {_LINKS} links / one"
    yield at_most(f"Median {what}", ours / base, 3, f"{versus(ours, base)}, on {BROKER}")
    ours, base = p99(many.latencies), p99(one.latencies)
    yield ratio(f"p99 {what}", ours / base, versus(ours, base))
