"""A simulated quarter of 10 million changes on 145,000 points, and the latency that history costs.

A session records six hours of failures and repairs. Its records are then repeated for 90 days.
"""

import logging
import subprocess
import sys
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import cycle, islice
from typing import Any

import msgspec
import numpy as np
import orjson
import uvloop
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from benchmarks import feed
from benchmarks.grids import case
from benchmarks.results import Row, at_most, median, require, timed, versus
from benchmarks.sections.latency import measure_round, time_of_status
from benchmarks.service import BROKER, NAME, Rig, broker
from benchmarks.sets import event
from gridsight_schemas.events.event import format_time
from gridsight_stream.history import records
from gridsight_stream.history.facts import edits_in
from gridsight_stream.history.flags import changes_in
from gridsight_stream.history.journal import MODEL_EVERY
from gridsight_stream.history.offline import FileSource
from gridsight_stream.history.past import file_settings
from gridsight_stream.history.records import CHANGES, DAY, MODEL, SECOND, SNAPSHOT, Record
from gridsight_stream.kafka.topics import HISTORY, HISTORY_SETTINGS, admin_client, create_missing
from gridsight_stream.settings.connection import Connection
from gridsight_stream.settings.grid import Model
from gridsight_stream.settings.options import addresses

_CHANGES, _DAYS, _PERIOD = 10_000_000, 90, DAY // 4
_PERIODS = _DAYS * DAY // _PERIOD
_END = time.time_ns() // 1000 // DAY * DAY
_WITH_PEAK = """import sys; from gridsight_stream.cli.main import main; status = main()
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0], file=sys.stderr)
sys.exit(status)"""

Event = dict[str, Any]


def _period() -> list[Event]:
    """One failure in fifty is a device's. They last two minutes on average, and do not overlap
    on one element. Times are seconds from _END."""
    rng, points, count = np.random.default_rng(0), feed.points(), -(-_CHANGES // _PERIODS // 2)
    devices = count // 50
    failing = [("device", id) for id in rng.choice(points.device_ids, devices, False).tolist()]
    failing += [
        ("measurement", id) for id in rng.choice(points.ids, count - devices, False).tolist()
    ]
    last = _PERIOD / SECOND - 2
    starts = rng.uniform(1, last - 1, count).round(3)
    ends = np.minimum(starts + 0.5 + rng.exponential(120, count), last).round(3)
    return sorted(
        (
            event(*one, is_up) | {"time": _END // SECOND + at}
            for times, is_up in ((starts, False), (ends, True))
            for one, at in zip(failing, times.tolist(), strict=True)
        ),
        key=lambda one: one["time"],
    )


def _recorded(events: list[Event]) -> list[Record]:
    model = Model(file_settings(NAME, "", None, {}), case(), feed.points())
    first = event("measurement", feed.points().ids[0], True) | {"time": _END // SECOND}
    return FileSource(model, enumerate(map(orjson.dumps, [first, *events])), "", None).records


def _repeated(recorded: list[Record], periods: int) -> Iterator[tuple[bytes, bytes, int]]:
    """As one worker would have written them, up to _END. Each with its key and Kafka's time."""
    model, *others = recorded
    require([one.kind for one in others] == [SNAPSHOT] + [CHANGES] * len(others[1:]), "records")
    unpacked = [(one, changes_in([one] * (one.kind == CHANGES)), edits_in(one)) for one in others]
    number = base = model_at = 0
    for period in range(-periods, 0):
        shift = period * _PERIOD
        for one, changes, edits in unpacked:
            (moved := changes.copy())["time"] += shift
            shifted = [
                (
                    at + shift,
                    key,
                    edit | {"began": edit["began"] + shift} if edit and "began" in edit else edit,
                )
                for at, key, edit in edits
            ]
            number, since = number + 1, one.since + shift
            is_model_due = one.kind == SNAPSHOT and since - model_at >= MODEL_EVERY
            model_at = since if is_model_due else model_at
            record = msgspec.structs.replace(
                one,
                number=number,
                since=since,
                until=one.until + shift,
                model_at=model_at,
                base=base,
                follows=(one.writer, number - 1) if base else None,
                offsets={"gridsight.measurements": [number * 9000], "gridsight.topology": [number]},
                heard_at=one.until + shift,
                gaps=[],
                flags=zlib.compress(moved.tobytes()) if one.kind == CHANGES else one.flags,
                facts=zlib.compress(msgspec.msgpack.encode(shifted)),
            )
            base = since if one.kind == SNAPSHOT else base
            copy = msgspec.structs.replace(record, kind=MODEL, flags=b"", facts=model.facts)
            for own in [copy, record][not is_model_due :]:
                key = records.key_of(NAME, own.kind).encode()
                yield from ((key, value, own.until // 1000) for value in records.encode(own))


async def _write(address: str, topic: str, values: Iterable[Any], *, singly: bool) -> int:
    """Returns the bytes sent. A worker's records each have a batch to themselves."""
    size = 0
    async with AIOKafkaProducer(bootstrap_servers=address, max_batch_size=2**19) as producer:
        batch = producer.create_batch()
        for key, value, stamp in values:
            while (singly and batch.record_count()) or not batch.append(
                key=key, value=value, timestamp=stamp
            ):
                size += batch.size()
                await producer.send_batch(batch, topic, partition=0)
                batch = producer.create_batch()
        size += batch.size()
        await (await producer.send_batch(batch, topic, partition=0))
    return size


def _fill(address: str, prefix: str, values: Iterable[Any], *, singly: bool = True) -> int:
    connection = Connection(brokers=addresses(address), prefix=prefix)
    with admin_client(connection, "creating a topic") as admin:
        create_missing(admin, {connection.topic(HISTORY): HISTORY_SETTINGS}, quietly=True)
    return uvloop.run(_write(address, connection.topic(HISTORY), values, singly=singly))


async def _read_bare(address: str, count: int) -> None:
    """It parses each record and does no more, as the throughput's rival does."""
    async with AIOKafkaConsumer(
        bootstrap_servers=address, auto_offset_reset="earliest"
    ) as consumer:
        consumer.assign([partition := TopicPartition(f"singles.{HISTORY}", 0)])
        while count > 0:
            for record in (await consumer.getmany(timeout_ms=1000)).get(partition, ()):
                orjson.loads(record.value)
                count -= 1


def _command(address: str, prefix: str, *words: str) -> tuple[float, Any, int]:
    """Its seconds from start to exit, its answer, and its peak memory in bytes."""
    flags = "--name", NAME, "--brokers", address, "--prefix", prefix, "--json"
    command = [sys.executable, "-c", _WITH_PEAK, *words, *flags]
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True))
    require(done.returncode == 0, done.stderr.decode())
    return seconds, orjson.loads(done.stdout), int(done.stderr.split()[-1]) * 1024


def _check(answer: Any, events: list[Event]) -> None:
    """Each point is down from its own failure or its device's until both are mended."""
    spans: dict[tuple[str, str], list[float]] = {}
    for one in events:
        spans.setdefault((one["type"], one["id"]), []).append(one["time"])
    require(len(answer["points"]) == len(feed.points()), "points are missing")
    for point in answer["points"]:
        a, b = spans.get(("measurement", point["id"]), (0, 0))
        c, d = spans.get(("device", point["device"]), (0, 0))
        down = b - a + d - c - max(0, min(b, d) - max(a, c))
        require(abs(point["usable"] - (1 - down * SECOND / _PERIOD)) < 1e-5, "a share differs")


def _quarter(address: str, rounds: int) -> Iterator[Row]:
    recorded, count = _recorded(events := _period()), len(events) * _PERIODS
    size = _fill(address, "quarter", _repeated(recorded, _PERIODS))
    _fill(address, "day", _repeated(recorded, DAY // _PERIOD))
    singles = [(None, orjson.dumps(one), None) for one in events]
    _fill(address, "singles", islice(cycle(singles), count), singly=False)

    span = "--since", format_time(_END - _DAYS * DAY), "--until", format_time(_END)
    ours, bare, peak = [], [], 0
    for _ in range(rounds):
        seconds, answer, peak = _command(address, "quarter", "availability", *span)
        _check(answer, events)
        ours.append(seconds)
        bare.append(timed(uvloop.run, _read_bare(address, count))[0])
    detail = f"{versus(median(ours), median(bare))}, for {count:,} changes on {BROKER}"
    yield at_most(
        "A quarter's `availability` / a bare consumer", median(ours) / median(bare), 0.5, detail
    )
    yield Row("Its peak memory", peak, f"{peak / 1e6:.0f} MB", "", "< 1 GB", peak < 1e9)

    night = "--since", format_time(_END - DAY // 2), "--until", format_time(_END - DAY // 6)
    for what, words in (
        ("`status --at`", ("status", "--at", format_time(_END - DAY // 3))),
        ("`history` of 8 hours", ("history", *night)),
    ):
        runs = [[_command(address, one, *words) for one in ("quarter", "day")] for _ in range(3)]
        require(runs[0][0][1] == runs[0][1][1], "the answers differ")
        long, short = (median(pair[side][0] for pair in runs) for side in (0, 1))
        yield at_most(f"{what}, 90 days stored / one day", long / short, 2, versus(long, short))
    pockets = len(runs[0][0][1]["pockets"]) * 3 * _DAYS
    model = len(recorded[0].facts) / 1e6
    detail = f"{size / 1e6:.0f} MB, with {pockets:,} pockets and a model of {model:.1f} MB"
    yield Row("Bytes stored for each change", size / count, f"{size / count:.0f}", detail)


def _latency(address: str, rounds: int) -> Row:
    flags = {"on": (), "off": ("--no-history",)}
    latencies: dict[str, list[float]] = {name: [] for name in flags}
    with ExitStack() as stack:
        rigs = {n: stack.enter_context(closing(Rig(address, n, feed.critical()))) for n in flags}
        services = {name: one.serve(*flags[name]) for name, one in rigs.items()}
        for number in range(-1, rounds):
            for name, one in rigs.items():
                taken = uvloop.run(measure_round(one, time_of_status))
                latencies[name] += taken if number >= 0 else []
        require(services["on"].metric("history_failing") == 0, "history is not kept")
    on, off = median(latencies["on"]), median(latencies["off"])
    return at_most("Median latency with history / without", on / off, 1.1, versus(on, off))


def run(long: bool) -> Iterator[Row]:
    logging.getLogger("gridsight").setLevel(logging.ERROR)
    with broker() as address:
        yield from _quarter(address, 3 if long else 1)
        yield _latency(address, 20 if long else 8)
