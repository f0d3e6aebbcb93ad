"""The STAT word, the channels and changes of configuration, given as bytes."""

import struct

import pytest

from gridsight_stream.bridge.c37118.connection import C37118Connection
from gridsight_stream.bridge.c37118.parameters import C37118
from gridsight_stream.bridge.readings import VALUE, Address, Step
from tests.stream.bridge import wire
from tests.stream.bridge.replay import Recording, play, states
from tests.stream.bridge.simulated.c37118 import STREAM, block, configuration, data_frame, sealed

NAMES = ("I1", "V1", "BREAKER")
KINDS = {Address(7, name): VALUE for name in (*NAMES, "STAT", "PHASOR 2", "DIGITAL 2")}


def read(*frames, **parameters):
    stream = Recording(b"".join(frames))
    items, damaged = play(C37118Connection(stream, C37118(id_code=STREAM, **parameters), KINDS), 7)
    return states(items), damaged, list(wire.c37118(stream.written))


@pytest.mark.parametrize(
    ("stat", "quality", "has_angle"),
    [
        (0x0000, "good", True),
        (0x080F, "good", True),  # a trigger
        (0x00C0, "good", True),  # within 10 microseconds
        (0x0100, "good", False),  # within 100
        (0x2000, "good", False),  # not synchronized
        (0x1000, "good", False),  # sorted by arrival
        (0x0010, "good", False),  # unlocked for 10 s
        (0x0200, "good", True),  # calibrated or down-sampled
        (0x4000, "invalid", None),  # PMU error
        (0x8000, "invalid", None),  # test mode, or absent
        (0xC000, "invalid", None),
    ],
)
def test_each_pmu_has_its_own_stat_word(stat, quality, has_angle):
    pmus = configuration({6: NAMES, 7: NAMES, 8: NAMES})
    found, _, _ = read(pmus, data_frame(block(0xC000), block(stat), block(0)))
    assert (found["V1"].quality, found["BREAKER"].quality) == (quality, quality)
    assert has_angle is None or found["V1"].synchronized is has_angle
    assert found["STAT"].on is (quality != "invalid")


def test_what_gives_no_value_or_no_angle():
    pmu = configuration({7: NAMES})
    found, _, _ = read(pmu, data_frame(block(current=float("nan"), voltage=0, closed=False)))
    assert found["I1"].quality == found["DIGITAL 2"].quality == "invalid"
    assert (found["V1"].synchronized, found["BREAKER"].on) == (False, False)


def test_a_name_that_is_used_twice_means_neither():
    found, _, _ = read(configuration({7: ("V1", "v1", "BREAKER")}), data_frame(block()))
    assert (found["V1"].quality, found["PHASOR 2"].quality) == ("invalid", "good")


def test_whole_numbers_and_their_mark_of_absence():
    pmu = configuration({7: NAMES})
    whole = sealed(pmu[:38] + b"\0\0" + pmu[40:-2])
    found, _, _ = read(whole, data_frame(struct.pack(">8h", 0, -0x8000, -0x8000, 5, -5, 0, 0, 1)))
    assert [found[name].quality for name in NAMES] == ["invalid", "good", "good"]


def test_the_configuration_is_read_again_when_the_pmu_says_that_it_changes():
    before, after = configuration({7: NAMES}), configuration({7: ("V1", "I1", "BREAKER")})
    frames = [data_frame(block(stat, current=float("nan"))) for stat in (0, 0x400, 0x400)]
    found, _, sent = read(before, *frames[:2], after, frames[2])
    assert (found["V1"].quality, found["I1"].quality) == ("invalid", "good")
    assert sent == ["command 5", "command 2", "command 5"]


def test_modified_data_can_be_called_substituted():
    frames = configuration({7: NAMES}), data_frame(block(0x0200))
    assert read(*frames, modified_is_substituted=True)[0]["V1"].quality == "substituted"


@pytest.mark.parametrize("code", range(16))
def test_a_frame_s_time_quality_must_be_within_10_microseconds(code):
    frame = data_frame(block())
    found, _, _ = read(configuration({7: NAMES}), sealed(frame[:10] + bytes([code]) + frame[11:-2]))
    assert (found["V1"].quality, found["V1"].synchronized) == ("good", code <= 5)


def test_the_others_go_on_when_a_frame_grows_unannounced_or_an_id_code_is_shared():
    before, after = configuration({7: NAMES}), configuration([(5, NAMES), (5, NAMES), (7, NAMES)])
    frames = [data_frame(block(0x8000), block(0x8000), block(closed=False)) for _ in range(2)]
    found, damaged, sent = read(before, data_frame(block()), frames[0], after, frames[1])
    assert (found["BREAKER"][:2], damaged, sent[2:]) == (("good", False), False, ["command 5"])


def test_an_id_code_that_is_shared_means_neither():
    frames = configuration([(7, NAMES), (7, NAMES)]), data_frame(block(), block())
    items, _ = play(C37118Connection(Recording(b"".join(frames)), C37118(id_code=STREAM), KINDS), 7)
    assert [item.step for item in items] == [Step.REFUSED] and "or has two" in items[0].reason


def test_whole_numbers_are_scaled_by_the_phasor_s_unit():
    pmu = configuration({7: NAMES})
    for form, numbers in ((b"\0\0", (300, 400)), (b"\0\1", (500, 9273))):
        frame = data_frame(struct.pack(">8h", 0, 1, 1, *numbers, 0, 0, 1))
        stream = Recording(sealed(pmu[:38] + form + pmu[40:-2]) + frame)
        items, _ = play(C37118Connection(stream, C37118(id_code=STREAM), KINDS), 7)
        assert items[2].value == pytest.approx(6000 + 8000j, rel=1e-4)  # 20 V a step


def test_a_frame_whose_time_stands_still_is_no_news():
    first = data_frame(block(0x8000))
    found, _, _ = read(configuration({7: NAMES}), first, sealed(first[:14] + block()))
    assert found["V1"].quality == "invalid"
