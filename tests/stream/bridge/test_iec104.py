"""Frames are given as bytes where the point is that a library would get them wrong."""

import asyncio

import pytest
from hat.drivers.iec104.encoder import Encoder

from gridsight_stream.bridge.iec104 import frames
from gridsight_stream.bridge.readings import STATUS, VALUE, Cause
from tests.stream.bridge.outstation import message, value
from tests.stream.bridge.site import Site, of_stations, until

TAG = "1027 1e 0c 15 0c 1a"  # 2026-12-21 12:30:10


def decode(text):
    return frames.decode(bytes.fromhex(text))


@pytest.mark.parametrize(
    ("data", "quality"),
    [
        (value(), "good"),
        (value(invalid=True), "invalid"),
        (value(not_topical=True), "stale"),
        (value(blocked=True), "blocked"),
        (value(overflow=True), "overflow"),
        (value(substituted=True), "substituted"),
        (value(substituted=True, blocked=True), "blocked"),
        (value(float("nan")), "invalid"),
        (value(float("-inf")), "invalid"),
        (value(3e38), "good"),
    ],
)
def test_quality_bits(data, quality):
    [frame] = Encoder().encode([message(70_000, data, station=513)])
    [reading] = frames.decode(bytes(frame))
    assert (reading.address, reading.state.quality) == ((513, 70_000), quality)


def test_every_kind_of_value_and_position():
    bodies = {1: "01", 3: "81", 9: "0040 00", 11: "0500 10", 21: "0040"}
    bodies |= {
        30: f"00 {TAG}",
        34: f"0040 01 {TAG}",
        35: f"0500 40 {TAG}",
        36: f"00000000 20 {TAG}",
    }
    readings = [
        decode(f"{kind:02x} 01 0300 0100 050000 {body}")[0] for kind, body in bodies.items()
    ]
    assert [(reading.state.quality, reading.state.on) for reading in readings] == [
        *[("good", True), ("invalid", False), ("good", None), ("blocked", None), ("good", None)],
        *[("good", False), ("overflow", None), ("stale", None), ("substituted", None)],
    ]


def test_a_sequence_of_double_points_with_a_time_tag_each():
    readings = decode(f"1f 84 0300 0100 c80000 02 {TAG} 01 {TAG} 00 {TAG} 03 {TAG}")
    states = [(reading.address.item, reading.state.on) for reading in readings]
    assert states == [(200, True), (201, False), (202, None), (203, None)]
    assert readings[3].stamp == (26, 12, 21, 12, 30, 10_000)


def test_several_objects_with_an_address_each():
    readings = decode("01 02 1400 0100 090000 01 000001 00")
    assert [(r.address.item, r.state.on, r.cause is Cause.ANSWER) for r in readings] == [
        (9, True, True),
        (65_536, False, True),
    ]


@pytest.mark.parametrize("tag", ["00" * 7, "ff" * 7])
def test_a_clock_that_was_never_set_loses_no_reading(tag):
    assert decode(f"1f 01 0300 0100 c80000 01 {tag}")[0].state.on is False


@pytest.mark.parametrize("frame", ["01 01 8300 0100 050000 01", "2e 01 0700 0100 050000 01"])
def test_test_frames_and_commands_say_nothing(frame):
    assert decode(frame) == []


@pytest.mark.parametrize(
    "frame", ["0d 01", "0d 02 0300 0100 050000 00000000 00", "64 01 0700 0100"]
)
def test_a_damaged_frame_is_not_passed_over(frame):
    with pytest.raises(frames.BadFrame):
        decode(frame)


def test_the_request_is_a_station_interrogation():
    assert frames.interrogation(513) == bytes.fromhex("64 01 0600 0102 000000 14")


def test_short_time_tags_are_read():
    [value] = decode("0e 01 0300 0100 050000 00000000 80 10271e")
    [position] = decode("04 01 0300 0100 050000 02 10271e")
    assert (value.kind, value.state.quality) == (VALUE, "invalid")
    assert (position.kind, position.state.on) == (STATUS, True)


@pytest.mark.parametrize(
    ("frame", "addresses"),
    [
        ("0f 02 0300 0100 050000 0100000000 070000 0100000000", [5, 7]),
        ("07 82 0300 0100 050000 0000000000 0000000000", [5, 6]),
        ("c8 01 0300 0100 050000 ffff", [5]),
    ],
)
def test_other_types_make_their_addresses_invalid(frame, addresses):
    found = [(reading.address.item, reading.state.quality) for reading in decode(frame)]
    assert found == [(address, "invalid") for address in addresses]


def test_only_periodic_and_background_data_is_cyclic():
    causes = {n: decode(f"01 01 {n:02x}00 0100 050000 01")[0].cause for n in range(64)}
    assert [number for number, cause in causes.items() if cause is Cause.CYCLIC] == [1, 2]


def test_an_outstation_with_a_small_window_is_never_kept_waiting(tmp_path):
    async def scenario():
        async with Site("iec104", tmp_path) as site:
            front_end = await site.front_end(send_window_size=1)
            await site.connect(front_end, parameters={"t1": 900, "t2": 600, "t3": 600})
            await site.healthy()

    asyncio.run(scenario())


def test_numbers():
    bodies = {9: "00c0 00", 11: "fbff 00", 13: "0000c03f 00", 21: "0040"}
    found = [decode(f"{kind:02x} 01 0300 0100 050000 {body}")[0] for kind, body in bodies.items()]
    assert [reading.value for reading in found] == [-0.5, -5, 1.5, 0.5]


@pytest.mark.parametrize(
    "cause", ["INTERROGATED_GROUP01", "REQUEST", "BACKGROUND_SCAN", "SPONTANEOUS"]
)
def test_an_answer_with_another_cause_is_read_or_the_cause_is_named(tmp_path, caplog, cause):
    async def scenario():
        async with Site("iec104", tmp_path, [1]) as site:
            front_end = await site.front_end()
            front_end.answers_as = cause
            await site.connect(front_end, answer=0.3 if cause[0] in "BS" else 60)
            if cause == "SPONTANEOUS":
                await site.shows(of_stations([1], "unusable", "unknown"))
                await until(lambda: "with cause 3, which is no answer" in caplog.text)
            else:
                await site.healthy()

    asyncio.run(scenario())


def test_a_refusal_names_its_cause():
    assert "unknown common address" in decode("64 01 6e00 0100 000000 14")[0].reason
