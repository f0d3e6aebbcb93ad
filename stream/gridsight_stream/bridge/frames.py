"""Decode what an outstation sends, and encode the one request that the bridge ever makes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from enum import Enum
from typing import Any, NamedTuple

from hat.drivers import iec104
from hat.drivers.iec104.encoder import Encoder

from gridsight_stream.bridge.address_map import Address

_HEADER, _ADDRESS, _TIME = 6, 3, 7
_SEQUENCE, _TEST = 0x80, 0x80
_ELEMENT_SIZES = {1: 1, 3: 1, 9: 3, 11: 3, 13: 5, 21: 2}
"""By type: single and double points, and normalized, scaled, float and unqualified values."""
_WITHOUT_TIME = {30: 1, 31: 3, 34: 9, 35: 11, 36: 13}
_END_OF_INITIALIZATION, _INTERROGATION = 70, 100
_WHOLE_STATION = 20
_QUALITY_BITS = {
    "invalid": "invalid",
    "not_topical": "stale",
    "blocked": "blocked",
    "overflow": "overflow",
    "substituted": "substituted",  # last, because a setting can admit it
}
_POSITIONS = {"ON": True, "OFF": False, "INTERMEDIATE": None, "FAULT": None}

_encoder = Encoder()


class BadFrame(ValueError):
    """A frame of a type that matters cannot be decoded, so that a change may have been missed."""


class Reading(NamedTuple):
    address: Address
    quality: str
    """As an event spells it."""
    is_position: bool
    on: bool | None
    """None for a measured value, and for a double point that is intermediate or faulty."""
    interrogated: bool
    stamp: tuple[int, ...] | None
    """The outstation's time. It is only ever compared with another from the same address."""


class Step(Enum):
    ACCEPTED = "accepted"
    REFUSED = "refused"
    FINISHED = "finished"
    RESTARTED = "restarted"


class Notice(NamedTuple):
    """A step of a station's interrogation, or its restart."""

    station: int
    step: Step


def interrogation(station: int) -> bytes:
    request = iec104.InterrogationMsg(
        is_test=False,
        originator_address=0,
        asdu_address=station,
        request=_WHOLE_STATION,
        is_negative_confirm=False,
        cause=iec104.CommandReqCause.ACTIVATION,
    )
    [frame] = _encoder.encode([request])
    return bytes(frame)


def decode(frame: bytes) -> list[Reading | Notice]:
    """What one ASDU says. Frames in test mode and of other types say nothing."""
    if len(frame) < _HEADER:
        raise BadFrame(f"a frame of only {len(frame)} bytes")
    kind = _WITHOUT_TIME.get(frame[0], frame[0])
    if frame[2] & _TEST:
        return []
    if kind == _END_OF_INITIALIZATION:
        return [Notice(int.from_bytes(frame[4:_HEADER], "little"), Step.RESTARTED)]
    try:
        if kind == _INTERROGATION:
            return [notice for message in _encoder.decode(frame) for notice in _notices(message)]
        return list(_readings(frame, kind)) if kind in _ELEMENT_SIZES else []
    except (ValueError, IndexError, KeyError) as error:
        raise BadFrame(f"a frame of type {frame[0]} cannot be decoded: {error}") from None


def _notices(message: Any) -> Iterator[Notice]:
    cause = getattr(message.cause, "name", "")
    if message.is_negative_confirm or cause.startswith("UNKNOWN"):
        yield Notice(message.asdu_address, Step.REFUSED)
    elif cause == "ACTIVATION_CONFIRMATION":
        yield Notice(message.asdu_address, Step.ACCEPTED)
    elif cause == "ACTIVATION_TERMINATION":
        yield Notice(message.asdu_address, Step.FINISHED)


def _readings(frame: bytes, kind: int) -> Iterator[Reading]:
    """Give hat-drivers one object at a time, without its time tag.

    Given a whole frame, it checks no length, reads wrong states from a sequence in which each
    element has a time tag, and fails on a tag from a clock that was never set.
    """
    size, count = _ELEMENT_SIZES[kind], frame[1] & ~_SEQUENCE
    tag = _TIME if frame[0] in _WITHOUT_TIME else 0
    own, shared = (0, _ADDRESS) if frame[1] & _SEQUENCE else (_ADDRESS, 0)
    stride = own + size + tag
    if len(frame) != _HEADER + shared + count * stride:
        raise ValueError(f"{len(frame)} bytes do not make {count} objects")
    for place in range(count):
        at = _HEADER + shared + place * stride + own
        number = int.from_bytes(frame[at - own if own else _HEADER :][:_ADDRESS], "little")
        address = (number + (place if shared else 0)).to_bytes(4, "little")[:_ADDRESS]
        [message] = _encoder.decode(
            bytes([kind, 1]) + frame[2:_HEADER] + address + frame[at : at + size]
        )
        yield _reading(message, frame[at + size : at + size + tag])


def _reading(message: Any, tag: bytes) -> Reading:
    data = message.data
    is_position = isinstance(data, iec104.SingleData | iec104.DoubleData)
    flags = (word for bit, word in _QUALITY_BITS.items() if getattr(data.quality, bit, False))
    quality = next(flags, "good")
    if not is_position and not math.isfinite(data.value.value):
        quality = "invalid"
    return Reading(
        Address(message.asdu_address, message.io_address),
        quality,
        is_position,
        on=_POSITIONS[data.value.name] if is_position else None,
        interrogated=message.cause is iec104.DataResCause.INTERROGATED_STATION,
        stamp=_stamp(tag) if tag else None,
    )


def _stamp(tag: bytes) -> tuple[int, ...]:
    """Year, month, day, hour, minute and millisecond of a CP56Time2a."""
    year, month, day, hour, minute = (
        tag[6] & 127,
        tag[5] & 15,
        tag[4] & 31,
        tag[3] & 31,
        tag[2] & 63,
    )
    return year, month, day, hour, minute, int.from_bytes(tag[:2], "little")
