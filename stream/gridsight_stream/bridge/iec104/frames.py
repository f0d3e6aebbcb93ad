"""Decode what an outstation sends, and encode the one request that the bridge ever makes.

The decoder of hat-drivers is not used: it checks no length, reads wrong states from a sequence in
which each element has a time tag, and fails on a tag from a clock that was never set.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Iterator

from gridsight_stream.bridge.readings import (
    GOOD,
    INVALID,
    STATUS,
    VALUE,
    Address,
    BadFrame,
    Cause,
    Reading,
    Received,
    State,
    StationStep,
    Step,
)

_HEADER, _ADDRESS, _SHORT_TAG, _LONG_TAG = 6, 3, 3, 7
_SEQUENCE, _TEST, _NEGATIVE, _CAUSE = 0x80, 0x80, 0x40, 0x3F
_END_OF_INITIALIZATION, _INTERROGATION = 70, 100
_NOT_DATA = range(45, 128)
"""Commands, parameters and files. Their addresses may be the same as those of data."""
_WHOLE_STATION = 20
_CAUSES = {1: Cause.CYCLIC, 2: Cause.CYCLIC} | dict.fromkeys((5, *range(20, 37)), Cause.ANSWER)
"""What was requested, or interrogated by station or by group, is the present state."""
_REFUSALS = {
    44: "cause 44, unknown type",
    45: "cause 45, unknown cause",
    46: "cause 46, unknown common address",
    47: "cause 47, unknown object address",
}
_WITHOUT_QUALITY = 21
_STEPS = {7: Step.ACCEPTED, 10: Step.FINISHED} | dict.fromkeys(_REFUSALS, Step.REFUSED)
_FLAGS = (
    (0x80, "invalid"),
    (0x40, "stale"),
    (0x10, "blocked"),
    (0x01, "overflow"),
    (0x20, "substituted"),  # last, because a setting can admit it
)
_BY_FLAGS = [
    State(next((word for bit, word in _FLAGS if flags & bit), "good")) for flags in range(256)
]


Content = tuple[State, float | None]


def _single(body: bytes) -> Content:
    return State(_BY_FLAGS[body[0] & 0xF0].quality, bool(body[0] & 1)), None


def _double(body: bytes) -> Content:
    quality, on = _BY_FLAGS[body[0] & 0xF0].quality, (None, False, True, None)[body[0] & 3]
    # Not being topical must not make an intermediate position look better.
    return State("suspect" if on is None and quality == "stale" else quality, on), None


def _scaled(body: bytes) -> Content:
    return _BY_FLAGS[body[2]], struct.unpack_from("<h", body)[0]


def _normalized(body: bytes) -> Content:
    """From -1 to just under 1."""
    return _BY_FLAGS[body[2]] if body[2:] else GOOD, struct.unpack_from("<h", body)[0] / 2**15


def _float(body: bytes) -> Content:
    number, flags = struct.unpack("<fB", body)
    return (_BY_FLAGS[flags], number) if math.isfinite(number) else (INVALID, None)


_TYPES: dict[int, tuple[str, int, int, Callable[[bytes], Content]]] = {
    number: (kind, size, tag, read)
    for kind, size, read, numbers in (
        (STATUS, 1, _single, (1, 2, 30)),
        (STATUS, 1, _double, (3, 4, 31)),
        (VALUE, 3, _normalized, (9, 10, 34)),
        (VALUE, 3, _scaled, (11, 12, 35)),
        (VALUE, 5, _float, (13, 14, 36)),
    )
    for number, tag in zip(numbers, (0, _SHORT_TAG, _LONG_TAG), strict=True)
} | {_WITHOUT_QUALITY: (VALUE, 2, 0, _normalized)}
"""What each type holds, in how many bytes, the length of its time tag, and its reader."""


def interrogation(station: int) -> bytes:
    activation = bytes([_INTERROGATION, 1, 6, 0])
    return activation + station.to_bytes(2, "little") + bytes([0, 0, 0, _WHOLE_STATION])


def decode(frame: bytes) -> Received:
    """What one ASDU says. Frames in test mode say nothing."""
    if len(frame) < _HEADER + _ADDRESS:
        raise BadFrame(f"a frame of only {len(frame)} bytes")
    kind, station = frame[0], int.from_bytes(frame[4:_HEADER], "little")
    if frame[2] & _TEST:
        return []
    if kind == _END_OF_INITIALIZATION:
        return [StationStep(station, Step.RESTARTED)]
    if kind == _INTERROGATION:
        if len(frame) != _HEADER + _ADDRESS + 1:
            raise BadFrame(f"an interrogation's reply of {len(frame)} bytes")
        step = Step.REFUSED if frame[2] & _NEGATIVE else _STEPS.get(frame[2] & _CAUSE)
        return [StationStep(station, step, _REFUSALS.get(frame[2] & _CAUSE, ""))] if step else []
    return [] if kind in _NOT_DATA else list(_readings(frame, station))


def _readings(frame: bytes, station: int) -> Iterator[Reading]:
    count, code = frame[1] & ~_SEQUENCE, frame[2] & _CAUSE
    cause, has_flags = _CAUSES.get(code, Cause.SPONTANEOUS), frame[0] != _WITHOUT_QUALITY
    own, shared = (0, _ADDRESS) if frame[1] & _SEQUENCE else (_ADDRESS, 0)
    length = len(frame) - _HEADER - shared
    if frame[0] in _TYPES:
        kind, size, tag, read = _TYPES[frame[0]]
        if length != count * (own + size + tag) or not count:
            raise BadFrame(f"{len(frame)} bytes do not make {count} objects of type {frame[0]}")
    else:
        # Its addresses can still be found, if its objects are all of one size, or else the first.
        count = count if count and length % count == 0 and length // count >= own else 1
        kind, size, tag = f"type {frame[0]}, which is not read", length // count - own, 0
        read = _unread
    if frame[2] & _NEGATIVE:
        read = _unread
    first = int.from_bytes(frame[_HEADER : _HEADER + _ADDRESS], "little")
    for place in range(count):
        at = _HEADER + shared + place * (own + size + tag) + own
        number = int.from_bytes(frame[at - own : at], "little") if own else first + place
        stamp = _stamp(frame[at + size : at + size + tag]) if tag else None
        state, value = read(frame[at : at + size])
        yield Reading(Address(station, number), kind, state, cause, stamp, value, has_flags, code)


def _unread(body: bytes) -> Content:
    return INVALID, None


def _stamp(tag: bytes) -> tuple[int, ...]:
    """Year, month, day, hour, minute and millisecond. A short tag cannot be put in order."""
    if len(tag) == _SHORT_TAG:
        return ()
    date = tag[6] & 127, tag[5] & 15, tag[4] & 31
    return *date, tag[3] & 31, tag[2] & 63, int.from_bytes(tag[:2], "little")
