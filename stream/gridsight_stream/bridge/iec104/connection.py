"""One connection to an outstation. hat-drivers runs its windows, timers and test frames."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

from hat.drivers import net
from hat.drivers.iec60870 import apci
from hat.drivers.iec60870.apci.common import APDUU, ApduFunction
from hat.drivers.iec60870.apci.transport import Transport

from gridsight_stream.bridge.iec104 import frames
from gridsight_stream.bridge.iec104.parameters import Iec104
from gridsight_stream.bridge.readings import BadFrame, Received

_QUEUED = 1024


class _Transport(Transport):  # type: ignore[misc]
    """It keeps why it ended. hat-drivers says ConnectionError even after its own timeouts."""

    failure: Exception | None = None

    async def read(self) -> Any:
        try:
            return await super().read()
        except ConnectionError as error:
            self.failure = error
        except Exception as error:  # hat-drivers raises plain exceptions for what is not a frame
            self.failure = BadFrame(f"it does not speak IEC 60870-5-104 ({error})")
        raise ConnectionError

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except ConnectionError:
            raise self.failure or TimeoutError from None

    async def start_data(self) -> None:
        await self.write(APDUU(ApduFunction.STARTDT_ACT))
        while (frame := await self.read()) != APDUU(ApduFunction.STARTDT_CON):
            if frame == APDUU(ApduFunction.TESTFR_ACT):
                await self.write(APDUU(ApduFunction.TESTFR_CON))


class Iec104Connection:
    def __init__(self, transport: _Transport, given: Iec104) -> None:
        self._transport = transport
        self._connection = apci.Connection(
            transport=transport,
            always_enabled=True,
            response_timeout=given.t1,
            supervisory_timeout=given.t2,
            test_timeout=given.t3,
            send_window_size=given.k,
            receive_window_size=given.w,
            send_queue_size=_QUEUED,
            receive_queue_size=_QUEUED,
        )

    async def interrogate(self, station: int) -> None:
        with self._transport.explained():
            await self._connection.send(frames.interrogation(station))

    async def receive(self) -> Received:
        with self._transport.explained():
            return frames.decode(bytes(await self._connection.receive()))


@asynccontextmanager
async def connect(host: str, port: int, given: Iec104) -> AsyncIterator[Iec104Connection]:
    async with asyncio.timeout(given.t0):
        transport = _Transport(await net.connect(net.TcpAddress(host, port)))
    try:
        with transport.explained():
            async with asyncio.timeout(min(given.t0, given.t1)):
                await transport.start_data()
        yield Iec104Connection(transport, given)
    finally:
        await transport.async_close()
