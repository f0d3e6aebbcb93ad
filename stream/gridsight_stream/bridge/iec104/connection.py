"""One connection to an outstation. hat-drivers runs its windows, timers and test frames."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from hat.drivers import net
from hat.drivers.iec60870 import apci

from gridsight_stream.bridge.iec104 import frames
from gridsight_stream.bridge.iec104.parameters import Iec104
from gridsight_stream.bridge.readings import BadFrame, Received


class Iec104Connection:
    def __init__(self, transport: Any) -> None:
        self._transport = transport

    async def interrogate(self, station: int) -> None:
        await self._transport.send(frames.interrogation(station))

    async def receive(self) -> Received:
        return frames.decode(bytes(await self._transport.receive()))


@asynccontextmanager
async def connect(host: str, port: int, given: Iec104) -> AsyncIterator[Iec104Connection]:
    try:
        async with asyncio.timeout(given.t0):
            transport = await apci.connect(
                net.TcpAddress(host, port),
                response_timeout=given.t1,
                supervisory_timeout=given.t2,
                test_timeout=given.t3,
                send_window_size=given.k,
                receive_window_size=given.w,
            )
    except (OSError, UnicodeError):
        raise
    except Exception as error:  # hat-drivers raises plain exceptions for what is not a frame
        raise BadFrame(f"it does not speak IEC 60870-5-104 ({error})") from None
    try:
        yield Iec104Connection(transport)
    finally:
        await transport.async_close()
