"""Keep a connection to the outstation. The only request ever sent on it is an interrogation."""

from __future__ import annotations

import asyncio
import logging
import os
from contextlib import suppress
from typing import Any, NoReturn

from hat.drivers import net
from hat.drivers.iec60870 import apci

from gridsight_stream.bridge import frames
from gridsight_stream.bridge.address_map import AddressMap
from gridsight_stream.bridge.feed import Feed
from gridsight_stream.bridge.session import Session, Timing
from gridsight_stream.settings.options import joined

log = logging.getLogger("gridsight")


async def follow(host: str, port: int, entries: AddressMap, feed: Feed, timing: Timing) -> NoReturn:
    """Connect, and connect again after each failure, until cancelled."""
    loop, name = asyncio.get_running_loop(), joined(host, port)
    delay, last_reason = timing.first_retry, ""

    def still_no_contact() -> None:
        if feed.is_up is None:
            feed.link_down()

    patience = loop.call_later(timing.first_contact, still_no_contact)
    try:
        while True:
            began = loop.time()
            try:
                await _connection(net.TcpAddress(host, port), entries, feed, timing)
            except (OSError, ValueError) as error:  # a bad frame, or a host name that is none
                reason = _reason(error)
            if feed.is_up or reason != last_reason:
                log.warning("no link to %s: %s. Its points are out; trying again.", name, reason)
            if feed.is_up and loop.time() - began > timing.longest_retry:
                delay = timing.first_retry
            feed.link_down()
            await asyncio.sleep(delay)
            delay, last_reason = min(2 * delay, timing.longest_retry), reason
    finally:
        patience.cancel()


def _reason(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer"
    number = getattr(error, "errno", None) or 0
    return os.strerror(number) if number > 0 else str(error) or "the connection was closed"


async def _connection(address: Any, entries: AddressMap, feed: Feed, timing: Timing) -> NoReturn:
    loop = asyncio.get_running_loop()
    try:
        async with asyncio.timeout(timing.answer):
            connection = await apci.connect(address, response_timeout=timing.answer)
    except OSError:
        raise
    except Exception as error:  # hat-drivers raises plain exceptions for what is not a frame
        raise frames.BadFrame(f"it does not speak IEC 60870-5-104 ({error})") from None
    try:
        session, announced = Session(entries, feed, timing, loop.time()), False
        while True:
            if (station := session.poll(loop.time())) is not None:
                await connection.send(frames.interrogation(station))
            if session.is_up and not announced:
                log.info("The link to %s is up", joined(*address))
                announced = True
            with suppress(TimeoutError):
                async with asyncio.timeout_at(session.wake_at):
                    frame = bytes(await connection.receive())
                for item in frames.decode(frame):
                    session.receive(item, loop.time())
    finally:
        await connection.async_close()
