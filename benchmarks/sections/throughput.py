"""Records a second through the live service, against a consumer that only parses them."""

import gc
import signal
from collections.abc import Iterator
from time import perf_counter

import orjson
import uvloop
from aiokafka import TopicPartition

from benchmarks import feed
from benchmarks.relay import reader
from benchmarks.results import Row, at_least, median, timed
from benchmarks.service import BROKER, Rig, rig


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


def run(long: bool) -> Iterator[Row]:
    """The worker is paused while the records are sent, and so meets them live and all at once."""
    count, bare, ours = 400_000, [], []
    with rig(feed.mixed()) as one:
        service = one.serve("--session-timeout", "40")
        for _ in range(15 if long else 3):
            service.process.send_signal(signal.SIGSTOP)
            one.send(count)
            bare.append(count / uvloop.run(_parse_only(one, count)))
            service.process.send_signal(signal.SIGCONT)
            ours.append(count / timed(one.wait_for, service)[0])
            one.check()
    detail = f"{median(ours):,.0f} against {median(bare):,.0f} records/s, on {BROKER}"
    yield at_least("Throughput / a bare consumer's", median(ours) / median(bare), 0.75, detail)
