"""Simulated IEC 104 outstations on loopback, cheap enough to run hundreds beside what they feed."""

from __future__ import annotations

import asyncio
import random
import struct
from collections.abc import Sequence
from contextlib import suppress

POINTS, BREAKERS = 500, 50
"""On each. The points have the addresses from 1, and the breakers those that follow."""
_PER_FRAME = 25
_SPONTANEOUS, _ACCEPTED, _FINISHED, _INTERROGATED = 3, 7, 10, 20


class Outstation:
    def __init__(self) -> None:
        self.invalid: set[int] = set()
        self.values: dict[int, float] = {}
        self._choose = random.Random(104)
        self.interrogations = self.port = self._sent = self._received = 0
        self._writer: asyncio.StreamWriter | None = None

    async def start(self) -> asyncio.Server:
        server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port = server.sockets[0].getsockname()[1]
        return server

    def send_values(self, addresses: Sequence[int], cause: int = _SPONTANEOUS) -> None:
        """Nearly every reading has moved past the dead band."""
        self.values |= {address: self._choose.randrange(4000) / 4 for address in addresses}
        objects = [
            address.to_bytes(3, "little")
            + struct.pack("<fB", self.values[address], 0x80 * (address in self.invalid))
            for address in addresses
        ]
        self._send(13, cause, objects)

    def _send(self, kind: int, cause: int, objects: Sequence[bytes]) -> None:
        body = struct.pack("<BBHH", kind, len(objects), cause, 1) + b"".join(objects)
        numbers = (2 * self._sent % 65_536, 2 * self._received % 65_536)
        if self._writer:
            self._writer.write(struct.pack("<BBHH", 0x68, len(body) + 4, *numbers) + body)
            self._sent += 1

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(EOFError, OSError):
            while True:
                frame = await reader.readexactly((await reader.readexactly(2))[1])
                if frame[0] in (0x07, 0x43):  # start, or test
                    writer.write(bytes([0x68, 4, 2 * frame[0] - 3, 0, 0, 0]))
                    self._writer = writer
                elif not frame[0] & 1:
                    self._received += 1
                    self._answer()
        self._writer = None
        writer.close()

    def _answer(self) -> None:
        self.interrogations += 1
        self._send(100, _ACCEPTED, [b"\0\0\0\x14"])
        for first in range(1, POINTS, _PER_FRAME):
            self.send_values(range(first, first + _PER_FRAME), _INTERROGATED)
        closed = [(POINTS + 1 + n).to_bytes(3, "little") + b"\2" for n in range(BREAKERS)]
        self._send(3, _INTERROGATED, closed)
        self._send(100, _FINISHED, [b"\0\0\0\x14"])
