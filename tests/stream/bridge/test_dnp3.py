"""DNP3's flags, objects and confirmations, given as bytes."""

import pytest
from dnp3.datalink import builder
from dnp3.datalink.parser import FrameParser

from gridsight_stream.bridge.dnp3.connection import Dnp3Connection
from gridsight_stream.bridge.dnp3.parameters import Dnp3
from gridsight_stream.bridge.readings import STATUS, VALUE, Address, Step
from tests.stream.bridge import wire
from tests.stream.bridge.replay import Recording, play, states
from tests.stream.bridge.simulated.dnp3 import MASTER, response

KINDS = {Address(7, "AI0"): VALUE, Address(7, "DBI0"): STATUS}


def answer(objects, control=0xC1, **options):
    return response(7, bytes.fromhex(objects), control, **options)


def poll(*frames, **parameters):
    stream = Recording(b"".join(frames))
    connection = Dnp3Connection(stream, Dnp3(master_address=MASTER, **parameters), KINDS)
    items, damaged = play(connection, 7)
    assert not damaged
    return items, list(wire.dnp3(stream.written))


@pytest.mark.parametrize(
    ("flags", "analog", "binary"),
    [
        (0x01, "good", "good"),
        (0x00, "invalid", "invalid"),
        (0x03, "invalid", "invalid"),
        (0x04, "stale", "stale"),
        (0x05, "stale", "stale"),
        (0x09, "substituted", "substituted"),
        (0x11, "substituted", "substituted"),
        (0x10, "invalid", "invalid"),
        (0x21, "overflow", "suspect"),
        (0x41, "invalid", "good"),
    ],
)
def test_flags(flags, analog, binary):
    found = states(poll(answer(f"1e02 00 0000 {flags:02x} 0500 0102 00 0000 {flags:02x}"))[0])
    assert (found["AI0"].quality, found["BI0"].quality) == (analog, binary)


def test_packed_indexed_and_flagless_objects():
    objects = "0101 00 0709 05  0301 01 0001 0301 e4  1e04 00 0303 0500"
    found = states(poll(answer(f"{objects} 1e05 28 0100 0002 01 0000c07f  0a02 17 01 04 81"))[0])
    assert {name: (state.quality, state.on) for name, state in found.items()} == {
        "BI7": ("good", True),
        "BI8": ("good", False),
        "BI9": ("good", True),
        **{f"DBI{256 + n}": ("good", on) for n, on in enumerate((None, False, True, None))},
        "AI3": ("good", None),
        "AI512": ("invalid", None),
        "BO4": ("good", True),
    }


def test_a_response_in_two_fragments_is_confirmed_and_an_old_one_is_not_read():
    old = answer("1e02 00 0909 01 0500", 0xC0)
    items, sent = poll(old, answer("1e02 00 0000 01 0500", 0xA1), answer("0302 00 0000 81", 0x42))
    assert list(states(items)) == ["AI0", "DBI0"] and items[-1].step is Step.FINISHED
    assert sent == ["read 3", "read 30", "confirm"]


@pytest.mark.parametrize("objects", ["2002 17 01 00 01 0500", "6363 17 01 00 00"])
@pytest.mark.parametrize(("control", "function"), [(0xE1, 0x81), (0xF0, 0x82)])
def test_what_holds_or_may_hold_an_event_is_never_confirmed(objects, control, function):
    items, sent = poll(answer(objects, control, function=function), class_0=True)
    assert (states(items), sent) == ({}, ["read class 0"])


def test_the_link_layer_is_answered():
    asks = (builder.build_request_link_status, builder.build_reset_link_state)
    assert poll(*(ask(MASTER, 7, False).to_bytes() for ask in asks))[1][2:] == [
        "link status",
        "link ack",
    ]


@pytest.mark.parametrize(
    ("iin", "ignore", "quality"),
    [((0x40, 0), False, "suspect"), ((0x40, 0), True, "good"), ((0, 0x20), True, "suspect")],
)
def test_an_outstation_in_trouble(iin, ignore, quality):
    items, _ = poll(answer("1e02 00 0000 01 0500", iin=iin), ignore_device_trouble=ignore)
    assert states(items)["AI0"].quality == quality


def asked(*frames):
    """The variations of groups 3 and 30 in each request, and what came of it all."""
    stream = Recording(b"".join(frames))
    items, _ = play(Dnp3Connection(stream, Dnp3(master_address=MASTER), KINDS), 7)
    return [tuple(frame.user_data[4::3]) for frame in FrameParser().feed(stream.written)], items


def test_it_asks_for_flags_and_settles_for_less_only_when_it_is_refused():
    binary, unknown = "0302 00 0000 81", (0, 2)
    requests, items = asked(
        answer(binary, iin=unknown), answer(f"{binary} 1e01 00 0000 01 fbffffff", 0xC2)
    )
    assert requests == [(2, 5), (2, 1)]
    assert (items[-2].value, items[-2].has_flags) == (-5, True)
    assert [item.step for item in items if hasattr(item, "step")].count(Step.FINISHED) == 1

    refusals = [answer("", 0xC1 + n, iin=unknown) for n in range(5)]
    requests, items = asked(*refusals[:4], answer("0301 00 0000 02 1e04 00 0001 0500 ff7f", 0xC5))
    assert requests == [(2, 5), (2, 1), (2, 2), (2, 0), (0, 0)]
    assert [item.has_flags for item in items[-4:-1]] == [False] * 3
    assert states(items)["AI1"].quality == "overflow"
    assert asked(*refusals)[1][-1].step is Step.REFUSED


def test_a_frame_for_another_master_names_the_setting(caplog):
    poll(builder.build_request_link_status(3, 7, False).to_bytes())
    assert "sends to master 3; master_address is 100" in caplog.text
