"""Run the link and the publisher together, and report the link as lost on the way out."""

from __future__ import annotations

import asyncio
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, NoReturn

from gridsight_stream.bridge.feed import Feed
from gridsight_stream.bridge.publisher import Publisher
from gridsight_stream.errors import ServiceError

_LAST_WORDS_WITHIN = 5


async def run_until_stopped(
    link: Coroutine[Any, Any, NoReturn], feed: Feed, publisher: Publisher
) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    following, publishing = asyncio.create_task(link), asyncio.create_task(publisher.run())
    tasks = [following, publishing, asyncio.create_task(stop.wait())]
    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)

    following.cancel()
    await asyncio.wait([following])
    feed.link_down()
    told = not publishing.done() and await _delivered(feed, publisher)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    for task in done:
        task.result()
    if not told:
        raise ServiceError(
            "stopped without reaching Kafka, so the service may still trust this link"
        )


async def _delivered(feed: Feed, publisher: Publisher) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(_LAST_WORDS_WITHIN):
            while feed.changed.is_set() or not publisher.idle.is_set():
                await asyncio.sleep(0.01)
            return True
    return False
