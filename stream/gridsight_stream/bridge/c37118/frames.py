"""Read configuration frame 2 and data frames, of the 2005 and 2011 editions."""

from __future__ import annotations

import cmath
import math
import struct
import time
from binascii import crc_hqx
from collections import Counter
from typing import NamedTuple

from gridsight_stream.bridge.c37118.parameters import channel_name
from gridsight_stream.bridge.readings import INVALID, STATUS, VALUE, BadFrame, State, Value

DATA, CONFIGURATION = 0, 3
START_DATA, SEND_CONFIGURATION = 2, 5
HEAD, BODY = 4, 14
"""The bytes that give a frame's size, and the offset of what follows its time."""
CONFIGURATION_CHANGE = 0x0400

_SYNC, _COMMAND, _NAME, _CRC = 0xAA, 0x41, 16, 2
_DATA_ERROR, _NO_SYNC, _SORTED_BY_ARRIVAL, _MODIFIED, _UNLOCKED = (
    0xC000,
    0x2000,
    0x1000,
    0x200,
    0x30,
)
_WORST_IN_STAT, _WORST_IN_FRAME = 3, 5
"""Each means 10 microseconds: the worst time quality within the standard's 26."""
_PHASOR_UNIT, _ANGLE_UNIT = 1e-5, 1e-4
_ABSENT = -0x8000


class Channel(NamedTuple):
    form: str
    """stat, polar, rectangular, analog, digital or unused."""
    offset: int = 0
    layout: str = ""
    bit: int = 0
    is_current: bool = False
    unit: float = 1
    """The volts or amperes of one step of a phasor."""

    @property
    def kind(self) -> str:
        return VALUE if self.form in ("polar", "rectangular", "analog") else STATUS


class Pmu(NamedTuple):
    offset: int
    """Of its STAT word in a data frame."""
    channels: dict[str, Channel]
    """By name, and by number as in PHASOR 1. A name that is used twice is left out."""


class Configuration(NamedTuple):
    pmus: dict[int, Pmu]
    """By id code. One that is used twice is left out."""
    offsets: list[int]
    """Of every STAT word."""
    data_size: int
    period: float
    """Seconds between data frames."""


def command(id_code: int, what: int) -> bytes:
    frame = struct.pack(">BBHHIIH", _SYNC, _COMMAND, 18, id_code, int(time.time()), 0, what)
    return frame + crc_hqx(frame, 0xFFFF).to_bytes(2)


def frame_size(head: bytes) -> int:
    size = int.from_bytes(head[2:HEAD])
    if head[0] != _SYNC or size < BODY + _CRC:
        raise BadFrame("it does not speak IEEE C37.118, or a frame's start is damaged")
    return size


def frame_type(frame: bytes, id_code: int) -> int:
    if crc_hqx(frame, 0xFFFF):
        raise BadFrame("a C37.118 frame fails its CRC")
    if frame[1] & 15 not in (1, 2):
        raise BadFrame(f"version {frame[1] & 15} of C37.118 is not read")
    if (given := int.from_bytes(frame[HEAD : HEAD + 2])) != id_code:
        raise BadFrame(f"the stream's id_code is {given}, not {id_code}")
    return frame[1] >> 4 & 7


def read_configuration(frame: bytes) -> Configuration:
    pmus: list[tuple[int, Pmu]] = []
    at, offset = BODY + 6, BODY
    try:
        for _ in range(struct.unpack_from(">H", frame, BODY + 4)[0]):
            id_code = struct.unpack_from(">H", frame, at + _NAME)[0]
            channels, at, end = _read_channels(frame, at + _NAME + 2, offset)
            pmus.append((id_code, Pmu(offset, channels)))
            offset = end
        (rate,) = struct.unpack_from(">h", frame, at)
    except struct.error:
        raise BadFrame("a configuration frame is cut short") from None
    if at + 2 + _CRC != len(frame):
        raise BadFrame("a configuration frame is longer than what it lists")
    uses = Counter(id_code for id_code, _ in pmus)
    single = {id_code: pmu for id_code, pmu in pmus if uses[id_code] == 1}
    offsets = [pmu.offset for _, pmu in pmus]
    return Configuration(single, offsets, offset + _CRC, 1 / rate if rate > 0 else -rate)


def _read_channels(frame: bytes, at: int, offset: int) -> tuple[dict[str, Channel], int, int]:
    """One PMU's channels, and where the next PMU starts in this frame and in a data frame."""
    form, phasors, analogs, words = struct.unpack_from(">4H", frame, at)
    names_at, count = at + 8, phasors + analogs + 16 * words
    masks_at = names_at + _NAME * count + 4 * (phasors + analogs)
    valid_inputs = struct.unpack_from(f">{2 * words}H", frame, masks_at)[1::2]

    numbered: dict[str, Channel] = {}
    offset += 2
    shape = "polar" if form & 1 else "rectangular"
    layout = ">ff" if form & 2 else ">Hh" if form & 1 else ">hh"
    for number, unit in enumerate(
        struct.unpack_from(f">{phasors}I", frame, names_at + _NAME * count)
    ):
        step = 1 if form & 2 else (unit & 0xFFFFFF) * _PHASOR_UNIT
        numbered[f"PHASOR {number + 1}"] = Channel(shape, offset, layout, 0, unit >> 24 > 0, step)
        offset += struct.calcsize(layout)
    offset += 8 if form & 8 else 4  # the frequency and its rate of change
    for number in range(analogs):
        numbered[f"ANALOG {number + 1}"] = Channel("analog", offset, ">f" if form & 4 else ">h")
        offset += 4 if form & 4 else 2
    for word, valid in enumerate(valid_inputs):
        for bit in range(16):
            shape = "digital" if valid >> bit & 1 else "unused"
            numbered[f"DIGITAL {16 * word + bit + 1}"] = Channel(shape, offset, ">H", bit)
        offset += 2

    starts = range(names_at, names_at + _NAME * count, _NAME)
    names = [channel_name(frame[start : start + _NAME].decode("latin-1")) for start in starts]
    uses = Counter(names)
    named = {
        n: channel for n, channel in zip(names, numbered.values(), strict=True) if uses[n] == 1
    }
    return numbered | named | {"STAT": Channel("stat")}, masks_at + 4 * words + 4, offset


def stat_at(frame: bytes, offset: int) -> int:
    return frame[offset] << 8 | frame[offset + 1]


def read_channel(
    frame: bytes, stat: int, channel: Channel, modified_is_substituted: bool
) -> tuple[State, Value]:
    if channel.form == "stat":
        return State("good", not stat & _DATA_ERROR), None
    if stat & _DATA_ERROR or channel.form == "unused":
        return INVALID, None
    quality = "substituted" if modified_is_substituted and stat & _MODIFIED else "good"
    numbers = struct.unpack_from(channel.layout, frame, channel.offset)
    if channel.form == "digital":
        return State(quality, bool(numbers[0] >> channel.bit & 1)), None
    if not all(map(math.isfinite, numbers)) or (channel.layout[-1] == "h" and _ABSENT in numbers):
        return INVALID, None
    has_clock = not (
        stat & (_NO_SYNC | _SORTED_BY_ARRIVAL | _UNLOCKED)
        or stat >> 6 & 7 > _WORST_IN_STAT
        or frame[10] & 15 > _WORST_IN_FRAME
    )
    if channel.form == "analog":
        return State(quality, None, has_clock), numbers[0]
    if channel.form == "polar":
        phasor = cmath.rect(numbers[0], numbers[1] * (_ANGLE_UNIT if "h" in channel.layout else 1))
    else:
        phasor = complex(*numbers)
    return State(
        quality, None, has_clock and phasor != 0, channel.is_current
    ), phasor * channel.unit
