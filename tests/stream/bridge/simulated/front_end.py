"""What the simulated front ends of all four protocols have in common."""

import asyncio
from contextlib import suppress

ITEMS = {"flow": "good", "angle": "good", "breaker": "closed"}
"""Each station's addresses. A value is good or invalid. A breaker is closed, open or invalid.
Either can be "unread": of a type that the bridge does not read."""


class FrontEnd:
    """A subclass speaks one protocol. It has `parameters` for the link, and `cells` for the map."""

    def __init__(self, stations):
        self.data = {station: dict(ITEMS) for station in stations}
        self.silent, self.refusing = set(), set()
        self.port, self.numbers = 0, {}

    def cell(self, station, item):
        return self.cells[item]

    async def set(self, station, item, condition):
        self.data[station][item] = condition
        if station not in self.silent:
            await self.report(station, item)

    def number(self, station, item):
        return self.numbers.get((station, item), 1.5)

    async def measure(self, station, item, number):
        self.numbers[station, item] = number
        await self.report(station, item)

    async def fall_silent(self, station):
        self.silent.add(station)

    async def report(self, station, item):
        """Send one address unasked, as far as the protocol can."""


class StreamFrontEnd(FrontEnd):
    async def start(self):
        self.writers = []
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self):
        self._server.close()
        for writer in self.writers:
            writer.close()

    def broadcast(self, data):
        for writer in self.writers:
            writer.write(data)

    async def _accept(self, reader, writer):
        self.writers.append(writer)
        with suppress(OSError, EOFError, asyncio.CancelledError):
            await self.serve(reader, writer)
        self.writers.remove(writer)
        writer.close()
