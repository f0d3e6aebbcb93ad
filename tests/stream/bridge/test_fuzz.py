"""Seeded fuzzing of our frame parsers. GRIDSIGHT_FUZZ_ROUNDS makes it longer.

Every sound frame here says "invalid". Damage that a CRC covers must never make that good. Damage
under a right CRC, or in IEC 104, which has none, can say anything, but must not crash or hang.
"""

import asyncio
import os
import random
from contextlib import suppress

import pytest
from dnp3.datalink.builder import build_unconfirmed_user_data

from gridsight_stream.bridge.c37118.connection import C37118Connection
from gridsight_stream.bridge.c37118.parameters import C37118
from gridsight_stream.bridge.dnp3.connection import Dnp3Connection
from gridsight_stream.bridge.dnp3.parameters import Dnp3
from gridsight_stream.bridge.iec104 import frames
from gridsight_stream.bridge.readings import USABLE, VALUE, Address, BadFrame
from tests.stream.bridge.replay import Recording, played, states
from tests.stream.bridge.simulated import c37118, dnp3
from tests.stream.bridge.site import Site, of_stations, until

ROUNDS = int(os.environ.get("GRIDSIGHT_FUZZ_ROUNDS", 3000))
DNP3_OBJECTS = bytes.fromhex(
    "1e05 00 0001 00 0000c03f 00 0000c03f 0302 28 0100 0000 80 0102 00 0000 80"
)
ASDUS = [
    bytes.fromhex(text)
    for text in (
        "0d 02 1400 0100 050000 0000c03f 80 060000 0000c03f 80",
        "1f 82 0300 0100 c80000 82 10271e0c150c1a 81 10271e0c150c1a",
        "0a 01 0100 0100 050000 0040 80 10271e",
    )
]


def damaged(data, choose):
    result = bytearray(data)
    while result == data:
        for _ in range(choose.randint(1, 3)):
            at, size = choose.randrange(len(result) + 1), choose.choice((1, 1, 1, 2, 8))
            how = choose.randrange(5)
            if how == 0 and at < len(result):
                result[at] ^= 1 << choose.randrange(8)
            elif how == 1:
                result[at : at + size] = choose.randbytes(size)
            elif how == 2:
                result[at : at + size] = choose.choice((b"\0", b"\xff")) * size
            elif how == 3:
                del result[at : at + size]
            else:
                result[at:at] = choose.randbytes(size)
    return bytes(result)


def dnp3_connection(data):
    given = Dnp3(master_address=dnp3.MASTER)
    return Dnp3Connection(Recording(data), given, {Address(7, "AI0"): VALUE})


def c37118_connection(data):
    names = ("I1", "V1", "CB", "ANALOG 1", "PHASOR 3", "DIGITAL 17")
    kinds = {Address(7, name): VALUE for name in names}
    return C37118Connection(Recording(data), C37118(id_code=c37118.STREAM), kinds)


def c37118_frames():
    blocks = [c37118.block(0x8000)] * 2
    return c37118.configuration(dict.fromkeys((6, 7), ("I1", "V1", "CB"))), c37118.data_frame(
        *blocks
    )


@pytest.mark.parametrize("protocol", ["dnp3", "c37118"])
def test_damage_on_the_wire_is_noticed_and_makes_nothing_good(protocol):
    choose = random.Random(1815)
    if protocol == "dnp3":
        connection, sound = dnp3_connection, dnp3.response(7, DNP3_OBJECTS, 0xC1)
    else:
        connection, sound = c37118_connection, b"".join(c37118_frames())

    async def fuzz():
        items, noticed = await played(connection(sound), 7)
        assert states(items) and not noticed
        for _ in range(ROUNDS):
            # More follows, as on a live link, so that a frame that was cut short gets its length.
            items, noticed = await played(connection(damaged(sound, choose) + bytes(65_536)), 7)
            assert noticed
            assert not any(state.quality in USABLE for state in states(items).values())

    asyncio.run(fuzz())


def test_nonsense_under_a_right_crc_is_read_or_refused():
    choose, outcomes = random.Random(37118), set()
    user_data = bytes([0xC0, 0xC1, 0x81, 0, 0]) + DNP3_OBJECTS

    async def fuzz():
        for _ in range(ROUNDS):
            frame = build_unconfirmed_user_data(dnp3.MASTER, 7, False, damaged(user_data, choose))
            outcomes.add(("dnp3", (await played(dnp3_connection(frame.to_bytes()), 7))[1]))
            pair, which = list(c37118_frames()), choose.randrange(2)
            cut = choose.choice((14, 48, 1000))  # the counts are near the start
            pair[which] = c37118.sealed(
                damaged(pair[which][:-2][:cut], choose) + pair[which][cut:-2]
            )
            outcomes.add(("c37118", (await played(c37118_connection(b"".join(pair)), 7))[1]))

    asyncio.run(fuzz())
    assert len(outcomes) == 4


def test_an_iec104_frame_is_read_or_refused_and_a_wrong_length_is_always_refused():
    choose = random.Random(104)
    for _ in range(10 * ROUNDS):
        sound = choose.choice(ASDUS)
        frame, items = damaged(sound, choose), None
        with suppress(BadFrame):
            items = frames.decode(frame)
        if frame[:3] == sound[:3] and len(frame) != len(sound):
            assert items is None


@pytest.mark.parametrize("protocol", ["iec104", "dnp3", "c37118"])
def test_a_damaged_frame_drops_the_link(tmp_path, protocol):
    async def scenario():
        async with Site(protocol, tmp_path, [1]) as site:
            front_end = await site.front_end()
            await site.connect(front_end, first_retry=600)
            await site.healthy()
            if protocol == "iec104":
                await front_end.connections[0]._conn.send(ASDUS[0][:-1])
            else:
                sound = (
                    c37118_frames()[1] if protocol == "c37118" else dnp3.response(1, DNP3_OBJECTS)
                )
                front_end.broadcast(sound[:-3] + b"\x55" + sound[-2:])
            await site.shows(of_stations([1], "unusable", "unknown", "lost"))
            await until(lambda: site.links["link0"].damaged_frames == 1)

    asyncio.run(scenario())
