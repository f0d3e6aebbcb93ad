"""Run the links and the producer together, and report the links as lost on the way out."""

from __future__ import annotations

import asyncio
import logging
import signal
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress

from gridsight_stream.bridge.link import Link
from gridsight_stream.bridge.producer import EventProducer
from gridsight_stream.bridge.state import GatewayState
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.http_access import HttpAccess

log = logging.getLogger("gridsight")

_LAST_WORDS_WITHIN = 5


async def run_until_stopped(
    links: Sequence[Link],
    state: GatewayState,
    producer: EventProducer,
    http: tuple[str, int] | None,
    access: HttpAccess,
) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with AsyncExitStack() as stack:
        if http:
            from gridsight_stream.bridge.monitoring import create_web_app
            from gridsight_stream.web.server import listening

            app = create_web_app(links, producer)
            address = await stack.enter_async_context(listening(app, *http, access))
            log.info("Serving /metrics and /healthz at %s", address)
        following = [asyncio.create_task(link.run()) for link in links]
        producing = asyncio.create_task(producer.run())
        tasks: list[asyncio.Task[object]] = [*following, producing]
        tasks.append(asyncio.create_task(state.send_values()))
        tasks.append(asyncio.create_task(stop.wait()))
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)

        for task in following:
            task.cancel()
        await asyncio.wait(following)
        told = not producing.done() and await _delivered(state, producer)
        for other in tasks:
            other.cancel()
        await asyncio.wait(tasks)
    for other in done:
        other.result()
    if not told:
        raise ServiceError(
            "stopped without reaching Kafka, so the service may still trust its links"
        )


async def _delivered(state: GatewayState, producer: EventProducer) -> bool:
    """Wait for as long as Kafka keeps acknowledging."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_LAST_WORDS_WITHIN) as limit:
            sent = producer.events_sent
            while state.has_changes or not producer.idle.is_set():
                await asyncio.sleep(0.01)
                if sent != (sent := producer.events_sent):
                    limit.reschedule(asyncio.get_running_loop().time() + _LAST_WORDS_WITHIN)
            return True
    return False
