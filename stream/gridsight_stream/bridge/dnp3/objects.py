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


def _state(name: str, layout: WireLayout, body: bytes) -> State:
    """An object without flags is online: an outstation must add them as soon as one is not."""
    flags = body[0] if layout.has_flags else _ONLINE
    if name in ("AI", "AO"):
        form = _FLOATS.get(layout.codec)
        if form and not math.isfinite(struct.unpack_from(form, body, 1)[0]):
            return INVALID
        return State(_quality(flags, True))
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
        index = first + place
        if bits := layout.bits_per_point:
            value = data[place * bits // 8] >> (place * bits % 8) & (2**bits - 1)
            state = State("good", _DOUBLE_BIT[value] if bits == 2 else bool(value))
        else:
            at = place * (prefix + layout.width) + prefix
            index = int.from_bytes(data[at - prefix : at], "little") if prefix else index
            state = _state(name, layout, data[at : at + layout.width])
        yield Reading(Address(station, f"{name}{index}"), kind, state, Cause.ANSWER)
