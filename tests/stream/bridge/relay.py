"""A TCP relay on loopback, between the bridge and a peer. It records, and it can cut the link."""

import asyncio
from contextlib import suppress


class Relay:
    def __init__(self, peer_port, rewrite=bytes):
        self._rewrite = rewrite
        self._peer_port, self._writers, self._server = peer_port, [], None
        self.port = 0
        self.is_quiet = False
        """While it is, what the peer sends is dropped."""
        self.sent = []
        """For each connection, all that the bridge wrote on it."""

    async def start(self):
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self):
        self._server.close()
        await self.throw_off()

    async def throw_off(self):
        """Close the connections, but go on listening."""
        while self._writers:
            self._writers.pop().close()

    async def _accept(self, reader, writer):
        self._writers.append(writer)
        with suppress(OSError, asyncio.CancelledError):
            from_peer, to_peer = await asyncio.open_connection("127.0.0.1", self._peer_port)
            self._writers.append(to_peer)
            self.sent.append(record := bytearray())
            await asyncio.gather(
                self._copy(reader, to_peer, record), self._copy(from_peer, writer, None)
            )
        writer.close()

    async def _copy(self, reader, writer, record):
        with suppress(OSError):
            while data := await reader.read(65_536):
                if record is not None:
                    record += data
                    data = self._rewrite(data)
                elif self.is_quiet:
                    continue
                writer.write(data)
        writer.close()
