"""One connection to a PMU or concentrator. An interrogation is answered by the next data frame."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager

from gridsight_stream.bridge.c37118 import frames
from gridsight_stream.bridge.c37118.parameters import C37118
from gridsight_stream.bridge.parameters import Kinds
from gridsight_stream.bridge.readings import (
    INVALID,
    Address,
    BadFrame,
    Cause,
    Reading,
    Received,
    State,
    StationStep,
    Step,
)
from gridsight_stream.bridge.tcp import TcpStream, open_stream


class C37118Connection:
    def __init__(self, stream: TcpStream, given: C37118, kinds: Kinds) -> None:
        self._stream, self._timeout = stream, given.timeout
        self._id_code = given.stream_id(kinds)
        self._addresses: dict[int, list[Address]] = defaultdict(list)
        for address in kinds:
            self._addresses[address.station].append(address)
        self._configuration = frames.Configuration({}, 0, 0)
        self._asked: set[int] = set()
        self._states: dict[Address, tuple[str, State]] = {}
        self._last_time = b""
        self._changing: set[int] = set()

    async def start(self) -> None:
        await self._configure()
        await self._stream.write(frames.command(self._id_code, frames.START_DATA))

    async def _configure(self) -> None:
        async with asyncio.timeout(self._timeout):
            await self._stream.write(frames.command(self._id_code, frames.SEND_CONFIGURATION))
            while (await self._read_frame())[0] != frames.CONFIGURATION:
                await asyncio.sleep(0)

    async def _read_frame(self) -> tuple[int, bytes]:
        head = await self._stream.read(frames.HEAD)
        frame = head + await self._stream.read(frames.frame_size(head) - frames.HEAD)
        kind = frames.frame_type(frame, self._id_code)
        if kind == frames.CONFIGURATION:
            self._configuration = frames.read_configuration(frame)
        return kind, frame

    async def interrogate(self, station: int) -> None:
        self._asked.add(station)

    async def receive(self) -> Received:
        async with asyncio.timeout(self._timeout + self._configuration.period):
            while not (frame := await self._new_data()):
                await asyncio.sleep(0)
        return [item for station in self._addresses for item in self._news_of(station, frame)]

    async def _new_data(self) -> bytes | None:
        kind, frame = await self._read_frame()
        if kind != frames.DATA:
            return None
        pmus, size, _ = self._configuration
        if len(frame) != size:
            raise BadFrame(f"a data frame has {len(frame)} bytes, but its configuration {size}")
        if frame[6 : frames.BODY] == self._last_time:  # a stream that is stuck is no news
            return None
        self._last_time = frame[6 : frames.BODY]
        # The 2005 edition sets the bit after a change, and the 2011 edition clears it after one.
        changing = {
            number
            for number, pmu in pmus.items()
            if frames.stat_of(frame, pmu) & frames.CONFIGURATION_CHANGE
        }
        if changing != self._changing:
            self._changing = changing
            await self._configure()
            return None
        return frame

    def _news_of(self, station: int, frame: bytes) -> Iterator[Reading | StationStep]:
        pmu, asked = self._configuration.pmus.get(station), station in self._asked
        self._asked.discard(station)
        if asked:
            yield StationStep(station, Step.ACCEPTED if pmu else Step.REFUSED)
        stat = frames.stat_of(frame, pmu) if pmu else 0
        for address in self._addresses[station]:
            if channel := pmu and pmu.channels.get(str(address.item)):
                news = channel.kind, frames.state_of(frame, stat, channel)
            else:
                what = "channel of that name, or has two" if pmu else "such PMU"
                news = f"nothing: the stream has no {what}", INVALID
            if asked or news != self._states.get(address):
                self._states[address] = news
                yield Reading(address, *news, Cause.ANSWER if asked else Cause.SPONTANEOUS)
        if asked and pmu:
            yield StationStep(station, Step.FINISHED)


@asynccontextmanager
async def connect(
    host: str, port: int, given: C37118, kinds: Kinds
) -> AsyncIterator[C37118Connection]:
    async with open_stream(host, port, given.timeout) as stream:
        connection = C37118Connection(stream, given, kinds)
        await connection.start()
        yield connection
