"""One reading a record through the service, against a consumer that only parses them."""

import gc
import signal
from collections.abc import Callable, Iterator
from time import perf_counter, sleep
from typing import Any

import orjson
import uvloop
from aiokafka import TopicPartition

from benchmarks import feed
from benchmarks.relay import reader
from benchmarks.results import Row, at_least, median, ratio, require, timed
from benchmarks.sections.scans import FEED, Scans, own_shape, their_shape
from benchmarks.service import BROKER, NAME, Rig, rig


async def _parse_only(one: Rig, count: int) -> float:
    consumer = await reader(one.address, one.topic)
    consumer.seek(TopicPartition(one.topic, 0), one.sent - count)
    gc.freeze()  # as in the worker, and so that earlier sections' objects do not slow it
    began, parsed = perf_counter(), 0
    while parsed < count:
        for records in (await consumer.getmany(timeout_ms=1000)).values():
            for record in records:
                orjson.loads(record.value)
            parsed += len(records)
    seconds = perf_counter() - began
    gc.unfreeze()
    await consumer.stop()
    return seconds


def _rates(ours: list[float], bare: list[float]) -> tuple[float, str]:
    detail = f"{median(ours):,.0f} against {median(bare):,.0f} records/s, on {BROKER}"
    return median(ours) / median(bare), detail


def _live(one: Rig, service: Any, send: Callable[[], None], turns: int) -> tuple[float, str]:
    """The worker is paused while the records are sent, and so meets them live and all at once."""
    bare, ours = [], []
    for _ in range(turns):
        service.process.send_signal(signal.SIGSTOP)
        before = one.sent
        send()
        count = one.sent - before
        bare.append(count / uvloop.run(_parse_only(one, count)))
        service.process.send_signal(signal.SIGCONT)
        ours.append(count / timed(one.wait_for, service)[0])
    return _rates(ours, bare)


def _scans(turns: int, *, grids: int = 1, is_mapped: bool = False) -> tuple[float, str]:
    def of_grid(name: str) -> Callable[..., Any]:
        return lambda *reading: own_shape(*reading) | {"grid": name}

    shapes = [their_shape if is_mapped else own_shape]
    feeds = list(map(Scans, shapes if grids == 1 else [of_grid(NAME), of_grid(f"{NAME}1")]))
    with rig(feed.mixed()) as one:
        flags = one.their_topic(FEED) if is_mapped else ()
        service = one.serve("--session-timeout", "60", *flags, grids=grids)

        def send() -> None:
            in_turn = zip(*(scans.take(4 // grids, per_record=1) for scans in feeds), strict=True)
            records = [record for together in in_turn for record in together]
            one.send_records(records, len(records))

        figures = _live(one, service, send, turns)
        missing = sum(scans.missing() for scans in feeds)
        require(service.metric("missing_measurements") == missing, "the service ends wrongly")
    return figures


def _catching_up() -> tuple[float, str]:
    """From the first record that a new worker has applied to the last."""
    scans = Scans()
    with rig(feed.mixed()) as one:
        for _ in range(3):
            records = scans.take(4, per_record=1)
            one.send_records(records, len(records))
        bare = one.sent / uvloop.run(_parse_only(one, one.sent))
        service = one.start()
        while not (first := service.metric("events_total")):
            sleep(0.05)
        ours = (one.sent - first) / timed(one.wait_for, service)[0]
        missing = service.ready().metric("missing_measurements")
        require(missing == scans.missing(), "the service ends wrongly")
    return _rates([ours], [bare])


def run(long: bool) -> Iterator[Row]:
    turns = 9 if long else 3
    for what, (figure, detail) in (
        ("One reading a record", _scans(turns)),
        ("The same from a mapped feed", _scans(turns, is_mapped=True)),
        ("The same for two grids", _scans(turns, grids=2)),
        ("The same while catching up", _catching_up()),
    ):
        yield at_least(f"{what} / a bare consumer", figure, 0.5, detail)
    with rig(feed.mixed()) as one:
        service = one.serve("--session-timeout", "60")
        figure, detail = _live(one, service, lambda: one.send(100_000), turns)
        one.check()
    yield ratio("Records that each change something / a bare consumer", figure, detail)
