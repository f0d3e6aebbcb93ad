"""A simulated phasor data concentrator."""

import asyncio
import itertools
import struct
from binascii import crc_hqx

from gridsight_stream.bridge.c37118.parameters import C37118
from tests.stream.bridge.simulated.front_end import StreamFrontEnd

STREAM = 900
CELLS = {"flow": "I1", "angle": "V1", "breaker": "Breaker 1"}
_ticks = itertools.count()


def sealed(frame):
    """With the right size and CRC."""
    frame = frame[:2] + (len(frame) + 2).to_bytes(2) + frame[4:]
    return frame + crc_hqx(frame, 0xFFFF).to_bytes(2)


def _frame(kind, body):
    return sealed(struct.pack(">BBHHII", 0xAA, kind << 4 | 2, 0, STREAM, next(_ticks), 0) + body)


def configuration(pmus, currents=()):
    """For each id code, the names of two polar float phasors and of its first digital input."""
    body = struct.pack(">IH", 10**6, len(pmus))
    for id_code, names in pmus.items() if isinstance(pmus, dict) else pmus:
        body += b"PMU".ljust(16) + struct.pack(">5H", id_code, 0b1111, 2, 0, 1)
        body += b"".join(name.encode().ljust(16) for name in (*names, *[""] * 15))
        for name in names[:2]:
            body += ((name.startswith("I") or name in currents) << 24 | 2_000_000).to_bytes(4)
        body += struct.pack(">4H", 0, 1, 0, 0)
    return _frame(3, body + struct.pack(">h", 50))


def data_frame(*blocks):
    return _frame(0, b"".join(blocks))


def block(stat=0, current=1.0, voltage=1.0, closed=True):
    return struct.pack(">H6fH", stat, current, 0.1, voltage, 0.2, 50, 0, closed)


class C37118FrontEnd(StreamFrontEnd):
    parameters = C37118(id_code=STREAM, timeout=30)
    cells = CELLS
    currents, extra = (), b""
    """The names that have become currents, and bytes that no configuration explains."""

    def _names(self):
        """An item is made unread by taking its name from the configuration."""
        pmus = {}
        for station, data in self.data.items():
            names = [self.cells[item] if data[item] != "unread" else "SPARE" for item in data]
            if station not in self.refusing:
                pmus[station] = names
        return pmus

    def _block(self, station):
        data = self.data[station]
        error = station in self.silent or data["breaker"] == "invalid"
        values = (
            float("nan") if data[item] == "invalid" else self.number(station, item)
            for item in ("flow", "angle")
        )
        return block(0x8000 * error, *values, data["breaker"] != "open")

    async def serve(self, reader, writer):
        await reader.readexactly(18)
        writer.write(configuration(*(sent := (self._names(), self.currents))))
        await reader.readexactly(18)
        while not reader.at_eof():
            if sent != (sent := (self._names(), self.currents)) or self.extra:
                writer.write(configuration(*sent))
            writer.write(data_frame(*map(self._block, sent[0]), self.extra))
            await writer.drain()
            await asyncio.sleep(0.02)
