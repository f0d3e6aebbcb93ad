"""Turn the static objects of a response into readings. dnp3py finds where each block lies."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator

from dnp3.application.fragment import ObjectBlock
from dnp3.objects.layout import ValueCodec, WireLayout, layout_for

from gridsight_stream.bridge.dnp3.parameters import GROUPS
from gridsight_stream.bridge.readings import (
    INVALID,
    STATUS,
    VALUE,
    Address,
    BadFrame,
    Cause,
    Reading,
    State,
)

_NAMES = {group: name for name, group in GROUPS.items()}
_ONLINE, _RESTART, _COMM_LOST, _FORCED = 0x01, 0x02, 0x04, 0x18
_CHATTER_OR_OVER_RANGE, _REFERENCE_ERROR = 0x20, 0x40
_DOUBLE_BIT = (None, False, True, None)
_FLOATS = {ValueCodec.FLOAT32: "<f", ValueCodec.FLOAT64: "<d"}
_WIDTHS = (1, 2, 4)


def _quality(flags: int, is_analog: bool) -> str:
    if flags & _COMM_LOST:
        return "stale"
    if flags & _RESTART or not flags & _ONLINE or (is_analog and flags & _REFERENCE_ERROR):
        return "invalid"
    if flags & _CHATTER_OR_OVER_RANGE:
        return "overflow" if is_analog else "suspect"
    return "substituted" if flags & _FORCED else "good"


def _analog(layout: WireLayout, body: bytes) -> tuple[State, float | None]:
    flags, data = (body[0], body[1:]) if layout.has_flags else (_ONLINE, body)
    if form := _FLOATS.get(layout.codec):
        number = struct.unpack_from(form, data)[0]
    else:
        number = int.from_bytes(data[: layout.value_width], "little", signed=True)
        limit = 2 ** (8 * layout.value_width - 1)
        if not layout.has_flags and number in (-limit, limit - 1):  # where it is clamped
            flags |= _CHATTER_OR_OVER_RANGE
    return (State(_quality(flags, True)), number) if math.isfinite(number) else (INVALID, None)


def _status(name: str, flags: int) -> State:
    quality = _quality(flags, False)
    on = _DOUBLE_BIT[flags >> 6] if name == "DBI" else bool(flags >> 7)
    return State("suspect" if on is None and quality == "stale" else quality, on)


def readings(block: ObjectBlock, station: int) -> Iterator[Reading]:
    """Blocks of other groups give nothing, so that what is mapped to them stays unanswered."""
    header, data = block.header, block.data
    name, layout = _NAMES.get(header.group), layout_for(header.group, header.variation)
    if name is None or layout is None:
        return
    prefix_code, range_code = header.qualifier >> 4, header.qualifier & 15
    if range_code <= 2 and not prefix_code:
        width, prefix = _WIDTHS[range_code], 0
        first, last = (int.from_bytes(data[at : at + width], "little") for at in (0, width))
        count, data = last - first + 1, data[2 * width :]
    elif 7 <= range_code <= 9 and prefix_code <= 3:
        width, prefix = _WIDTHS[range_code - 7], (0, *_WIDTHS)[prefix_code]
        first, count, data = 0, int.from_bytes(data[:width], "little"), data[width:]
    else:
        raise BadFrame(f"group {header.group} has the qualifier {header.qualifier:#04x}")

    kind = VALUE if name in ("AI", "AO") else STATUS
    for place in range(count):
        index, value = first + place, None
        if bits := layout.bits_per_point:
            packed = data[place * bits // 8] >> (place * bits % 8) & (2**bits - 1)
            state = State("good", _DOUBLE_BIT[packed] if bits == 2 else bool(packed))
        else:
            at = place * (prefix + layout.width) + prefix
            index = int.from_bytes(data[at - prefix : at], "little") if prefix else index
            body = data[at : at + layout.width]
            state, value = (
                _analog(layout, body) if kind == VALUE else (_status(name, body[0]), None)
            )
        address = Address(station, f"{name}{index}")
        yield Reading(address, kind, state, Cause.ANSWER, None, value, layout.has_flags)
