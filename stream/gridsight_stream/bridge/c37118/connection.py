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

_SECOND = slice(6, 10)
_NO_PMU = "PMU with that id code, or has two"


class C37118Connection:
    def __init__(self, stream: TcpStream, given: C37118, kinds: Kinds) -> None:
        self._stream, self._timeout = stream, given.timeout
        self._id_code = given.stream_id(kinds)
        self._addresses: dict[int, list[Address]] = defaultdict(list)
        for address in kinds:
            self._addresses[address.station].append(address)
        self._modified_is_substituted = given.modified_is_substituted
        self._configuration = frames.Configuration({}, [], 0, 0)
        self._asked: set[int] = set()
        self._states: dict[Address, tuple[str, State]] = {}
        self._last_time = self._second_of_values = self._second_of_misfit = b""
        self._misfit = ""
        self._changing: list[int] = []

    async def _start(self) -> None:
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
        if not self._configuration.data_size:
            await self._start()
        try:
            async with asyncio.timeout(self._timeout + self._configuration.period):
                while not (frame := await self._new_data()):
                    await asyncio.sleep(0)
        except TimeoutError:
            if self._misfit:
                raise BadFrame(self._misfit) from None
            raise
        return self._news(frame)

    async def _new_data(self) -> bytes | None:
        kind, frame = await self._read_frame()
        if kind != frames.DATA:
            return None
        _, offsets, size, _ = self._configuration
        if len(frame) != size:  # a concentrator's frames can change before any STAT word says so
            self._misfit = f"a data frame has {len(frame)} bytes, but its configuration {size}"
            if self._second_of_misfit != frame[_SECOND]:
                self._second_of_misfit = frame[_SECOND]
                await self._configure()
            return None
        self._misfit = ""
        if frame[6 : frames.BODY] == self._last_time:  # a stream that is stuck is no news
            return None
        self._last_time = frame[6 : frames.BODY]
        # The 2005 edition sets the bit after a change, and the 2011 edition clears it after one.
        changing = [
            place
            for place, offset in enumerate(offsets)
            if frames.stat_at(frame, offset) & frames.CONFIGURATION_CHANGE
        ]
        if changing != self._changing:
            self._changing = changing
            await self._configure()
            return None
        return frame

    def _news(self, frame: bytes) -> Received:
        """Once a second, or for any news, all of a frame: only its own phasors fit together."""
        readings = {station: list(self._readings(station, frame)) for station in self._addresses}
        states = {r.address: (r.kind, r.state) for own in readings.values() for r in own}
        if states == self._states and not self._asked and frame[_SECOND] == self._second_of_values:
            return []
        self._states, self._second_of_values = states, frame[_SECOND]
        asked, self._asked = self._asked, set()
        news: list[Reading | StationStep] = []
        for station, own in readings.items():
            if station not in asked:
                news += own
            elif station in self._configuration.pmus:
                answers = (reading._replace(cause=Cause.ANSWER) for reading in own)
                news += StationStep(station, Step.ACCEPTED), *answers
                news.append(StationStep(station, Step.FINISHED))
            else:
                news.append(StationStep(station, Step.REFUSED, f"the stream has no {_NO_PMU}"))
        return news

    def _readings(self, station: int, frame: bytes) -> Iterator[Reading]:
        pmu = self._configuration.pmus.get(station)
        stat = frames.stat_at(frame, pmu.offset) if pmu else 0
        for address in self._addresses[station]:
            if channel := pmu and pmu.channels.get(str(address.item)):
                state, value = frames.read_channel(
                    frame, stat, channel, self._modified_is_substituted
                )
                yield Reading(address, channel.kind, state, Cause.SPONTANEOUS, None, value)
            else:
                what = "channel of that name, or has two" if pmu else _NO_PMU
                yield Reading(
                    address, f"nothing: the stream has no {what}", INVALID, Cause.SPONTANEOUS
                )


@asynccontextmanager
async def connect(
    host: str, port: int, given: C37118, kinds: Kinds
) -> AsyncIterator[C37118Connection]:
    async with open_stream(host, port, given.timeout) as stream:
        yield C37118Connection(stream, given, kinds)
