"""A plain TCP connection, for the protocols whose frames the bridge reads itself."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager


class TcpStream:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    async def read(self, size: int) -> bytes:
        try:
            return await self._reader.readexactly(size)
        except asyncio.IncompleteReadError:
            raise ConnectionError from None

    async def write(self, data: bytes) -> None:
        self._writer.write(data)
        await self._writer.drain()


@asynccontextmanager
async def open_stream(host: str, port: int, within: float) -> AsyncIterator[TcpStream]:
    async with asyncio.timeout(within):
        reader, writer = await asyncio.open_connection(host, port)
    try:
        yield TcpStream(reader, writer)
    finally:
        writer.transport.abort()
