"""Play bytes to a DNP3 or C37.118 connection, with no socket."""

import asyncio

from gridsight_stream.bridge.readings import BadFrame, Reading


class Recording:
    def __init__(self, data):
        self._data, self.written = data, b""

    async def read(self, size):
        if len(self._data) < size:
            raise ConnectionError
        part, self._data = self._data[:size], self._data[size:]
        return part

    async def write(self, data):
        self.written += data


async def played(connection, station):
    """All that it gave, and whether it found a damaged frame before the end."""
    items = []
    try:
        await connection.interrogate(station)
        while True:
            items += await connection.receive()
    except (BadFrame, ConnectionError) as error:
        return items, isinstance(error, BadFrame)


def play(connection, station):
    return asyncio.run(played(connection, station))


def states(items):
    return {item.address.item: item.state for item in items if isinstance(item, Reading)}
