"""Simulated DNP3 outstations behind one port. They ask for writes: of the time, and of IIN1.7."""

import struct
from contextlib import suppress

from dnp3.datalink.builder import build_unconfirmed_user_data
from dnp3.datalink.parser import FrameParser

from gridsight_stream.bridge.dnp3.parameters import Dnp3
from tests.stream.bridge.simulated.front_end import StreamFrontEnd

MASTER, RESTARTED_AND_NEEDS_TIME = 100, 0x90
CELLS = {"flow": "AI0", "angle": "AI1", "breaker": "DBI0"}


def response(station, objects, control=0xC0, function=0x81, iin=(RESTARTED_AND_NEEDS_TIME, 0)):
    user_data = bytes([0xC0, control, function, *iin]) + objects
    return build_unconfirmed_user_data(MASTER, station, False, user_data).to_bytes()


def static_objects(data, numbers):
    blocks = []
    for index, condition in enumerate((data["flow"], data["angle"])):
        if condition == "unread":
            blocks.append(bytes([30, 99, 0, index, index, 1, 0]))
        else:
            flags = int(condition == "good")
            blocks.append(
                bytes([30, 5, 0, index, index, flags]) + struct.pack("<f", numbers[index])
            )
    flags = {"open": 0x41, "invalid": 0x80}.get(data["breaker"], 0x81)
    blocks.append(bytes([3, 99 if data["breaker"] == "unread" else 2, 0, 0, 0, flags]))
    return b"".join(sorted(blocks, key=lambda block: block[1] == 99))


class Dnp3FrontEnd(StreamFrontEnd):
    parameters = Dnp3(master_address=MASTER)
    cells = CELLS

    async def report(self, station, item):
        event = bytes([32, 2, 0x17, 1, 0, int(self.data[station]["flow"] == "good"), 7, 0])
        self.broadcast(response(station, event, control=0xF0, function=0x82))

    async def serve(self, reader, writer):
        parser = FrameParser()
        while data := await reader.read(4096):
            for frame in parser.feed(data):
                station, request = frame.header.destination, frame.user_data
                if request[2:3] == b"\1" and station not in self.silent:
                    with suppress(KeyError):
                        writer.write(self.answer(station, request[1]))

    def answer(self, station, control):
        if station in self.refusing:
            return response(station, b"", control, iin=(0, 1))
        numbers = [self.number(station, item) for item in ("flow", "angle")]
        return response(station, static_objects(self.data[station], numbers), control)
