"""Read one JSON event without building its objects, for `scans` and `bursts`.

These loops know only the plainest spelling of an event, byte for byte. Anything else, valid or not,
is left to the JSON parser and the ordinary path, so nothing here decides what an event means if
there is any question. Each function takes the place to read at, and returns the place after what it
read, or NONE.
"""

from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, Bytes, Ints, Longs, ints
from gridsight_schemas.events.event import BRANCH, MEASUREMENT

QUOTE, BACKSLASH, COLON, COMMA, MINUS, PLUS, DOT, ZERO = b'"\\:,-+.0'
OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY, T, Z, LOWER_E, UPPER_E = b"{}[]TZeE"

PADDING = 32
"""Zero bytes after the text. They end every token, so no loop has to watch for the end."""


class Readings(NamedTuple):
    """An element is a point, a device, a branch or a switch, numbered in that order."""

    text: Bytes
    plain: Bytes
    """By byte: whether it is printable ASCII, and neither a quote nor a backslash."""
    grid: Bytes
    first_of_type: Longs
    ids: Bytes
    id_start: Longs
    """Element e has the id ids[id_start[e]:id_start[e + 1]]."""
    table: Ints
    """A hash table of the elements by id. Its length is a power of two."""
    follower: Ints
    """By element, plus 1: the element that came next when it was last seen."""

    # By event:
    element: Ints
    """NONE for an event that is left to the ordinary path."""
    state: Bytes
    own: Longs
    start: Ints
    end: Ints

    # By signal. A point's or a device's number is also its signal:
    place: Ints
    """A point's event in a scan, if that still names it."""
    value: Bytes
    time: Longs
    own_time: Longs
    recorded: Longs


def with_room(readings: Readings, events: int, text_bytes: int, grid_bytes: int) -> Readings:
    """The same tables, with text and events of their own."""
    return readings._replace(
        text=np.empty(text_bytes + PADDING, np.uint8),
        grid=np.empty(grid_bytes, np.uint8),
        element=ints(events),
        state=np.empty(events, np.uint8),
        own=np.empty(events, np.int64),
        start=ints(events),
        end=ints(events),
    )


def _code(word: str) -> int:
    return sum(byte << 7 * at for at, byte in enumerate(reversed(word.encode())))


TYPE, ID, GRID, QUALITY, AVAILABLE, CLOSED, END, TIME = map(
    _code, ("type", "id", "grid", "quality", "available", "closed", "end", "time")
)
OTHER_TYPES = tuple(map(_code, ("device", "branch", "switch")))
MEASURE, MENT, GOOD, TRUE, FALSE, NULL = map(
    _code, ("measure", "ment", "good", "true", "false", "null")
)
NOT_USABLE = tuple(map(_code, ("invalid", "suspect", "stale", "blocked", "overflow")))
DAYS_BEFORE_MONTH = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365)


@inlined
def _word(text: Bytes, start: int, end: int) -> int:
    """Up to nine ASCII characters as one number, as `_code` gives it."""
    code = 0
    for at in range(start, end if end - start <= 9 else start):
        code = code << 7 | text[at]
    return code


@inlined
def skip_space(text: Bytes, at: int) -> int:
    while text[at] <= 32 and text[at] in (32, 10, 13, 9):
        at += 1
    return at


@inlined
def _equals(text: Bytes, start: int, end: int, other: Bytes, first: int, last: int) -> bool:
    differences = 1 * (end - start != last - first)
    for k in range(0 if differences else end - start):
        differences |= text[start + k] ^ other[first + k]
    return differences == 0


@inlined
def _plain_string(text: Bytes, plain: Bytes, at: int) -> int:
    """Of printable ASCII, with no escape."""
    if text[at] != QUOTE:
        return NONE
    at += 1
    while plain[text[at]]:
        at += 1
    return at + 1 if text[at] == QUOTE else NONE


@inlined
def _digits(text: Bytes, at: int) -> int:
    while ZERO <= text[at] <= ZERO + 9:
        at += 1
    return at


@inlined
def _value_of(text: Bytes, start: int, end: int) -> int:
    """Of these digits, or NONE if one is none."""
    value, others = 0, False
    for at in range(start, end):
        others |= (text[at] < ZERO) | (text[at] > ZERO + 9)
        value = 10 * value + text[at] - ZERO
    return NONE if others else value


@inlined
def _plain_value(text: Bytes, plain: Bytes, at: int) -> int:
    """A plain string, true, false, null, or a number that is sure to be finite."""
    if text[at] == QUOTE:
        return _plain_string(text, plain, at)
    start = at
    while 97 <= text[at] <= 122:
        at += 1
    if at > start:
        return at if _word(text, start, at) in (TRUE, FALSE, NULL) else NONE
    start = at + (text[at] == MINUS)
    at = _digits(text, start)
    if not 0 < at - start < 19 or (text[start] == ZERO and at - start > 1):
        return NONE
    if text[at] == DOT:
        start, at = at + 1, _digits(text, at + 1)
        if at == start:
            return NONE
    if text[at] == LOWER_E or text[at] == UPPER_E:
        start = at + 1 + (text[at + 1] == MINUS or text[at + 1] == PLUS)
        at = _digits(text, start)
        if not 0 < at - start < 3:
            return NONE
    return at


@inlined
def _microseconds(text: Bytes, start: int, end: int) -> int:
    """Of the digits after a decimal point."""
    value = 0
    for at in range(start, start + 6):
        value = 10 * value + (text[at] - ZERO if at < end else 0)
    return value


@kernel
def _iso_time(text: Bytes, at: int, end: int) -> int:
    """2026-03-01T10:00:00.120Z, from 1971 to 2099, with any fraction and offset or none."""
    if end - at < 19 or text[at + 4] != MINUS or text[at + 7] != MINUS:
        return NONE
    if text[at + 10] != T or text[at + 13] != COLON or text[at + 16] != COLON:
        return NONE
    year, month = _value_of(text, at, at + 4), _value_of(text, at + 5, at + 7)
    day, hour = _value_of(text, at + 8, at + 10), _value_of(text, at + 11, at + 13)
    minute, second = _value_of(text, at + 14, at + 16), _value_of(text, at + 17, at + 19)
    if not (1971 <= year <= 2099 and 1 <= month <= 12 and 0 <= hour < 24):
        return NONE
    is_leap = year % 4 == 0
    length = DAYS_BEFORE_MONTH[month] - DAYS_BEFORE_MONTH[month - 1] + (is_leap and month == 2)
    if not (1 <= day <= length and 0 <= minute < 60 and 0 <= second < 60):
        return NONE
    days = (year - 1970) * 365 + (year - 1969) // 4 + DAYS_BEFORE_MONTH[month - 1]
    days += (is_leap and month > 2) + day - 1
    time: int = (((days * 24 + hour) * 60 + minute) * 60 + second) * 10**6
    at += 19
    if text[at] == DOT:
        start, at = at + 1, _digits(text, at + 1)
        if at == start:
            return NONE
        time += _microseconds(text, start, at)
    if at == end or (at + 1 == end and text[at] == Z):
        return time
    sign = (text[at] == PLUS) * 1 - (text[at] == MINUS) * 1
    hour, minute = _value_of(text, at + 1, at + 3), _value_of(text, at + 4, at + 6)
    if at + 6 != end or not sign or text[at + 3] != COLON:
        return NONE
    return (
        time - sign * (hour * 60 + minute) * 60 * 10**6
        if 0 <= hour < 24 and 0 <= minute < 60
        else NONE
    )


@kernel
def _time(text: Bytes, start: int, end: int) -> int:
    """In microseconds, as `parse_time` gives it. Up to the year 2096, a float has them all."""
    if text[start] == QUOTE:
        return _iso_time(text, start + 1, end - 1)
    point = _digits(text, start)
    whole = _value_of(text, start, point)
    if point == end and 10**12 <= whole < 4 * 10**12:
        return whole * 1000
    has_fraction = text[point] == DOT and _digits(text, point + 1) == end <= point + 7
    if 10**9 <= whole < 4 * 10**9 and (point == end or has_fraction):
        return whole * 10**6 + _microseconds(text, point + 1, end)
    return NONE


@inlined
def _slot(text: Bytes, start: int, end: int, slots: int) -> int:
    """FNV-1a, 32 bits. `slots` is a power of two."""
    code = 2166136261
    for at in range(start, end):
        code = (code ^ text[at]) * 16777619 & 0xFFFFFFFF
    return (code ^ code >> 15) & (slots - 1)


def fill_table(readings: Readings) -> None:
    slots, id_start = len(readings.table), readings.id_start
    for element in range(len(id_start) - 1):
        slot = _slot(readings.ids, id_start[element], id_start[element + 1], slots)
        while readings.table[slot] != NONE:
            slot = (slot + 1) & (slots - 1)
        readings.table[slot] = element


@inlined
def _is_named(readings: Readings, element: int, kind: int, start: int, end: int) -> bool:
    if not readings.first_of_type[kind] <= element < readings.first_of_type[kind + 1]:
        return False
    first, last = readings.id_start[element], readings.id_start[element + 1]
    return _equals(readings.text, start, end, readings.ids, first, last)


@inlined
def _element(readings: Readings, kind: int, start: int, end: int, before: int) -> int:
    """Feeds keep their order, so the element that followed `before` last time is tried first."""
    text, table = readings.text, readings.table
    if text[start] == QUOTE:
        start, end = start + 1, end - 1
    elif _digits(text, start) != end:
        return NONE
    found: int = readings.follower[before + 1]
    if _is_named(readings, found, kind, start, end):
        return found
    slot = _slot(text, start, end, len(table))
    while table[slot] != NONE and not _is_named(readings, table[slot], kind, start, end):
        slot = (slot + 1) & (len(table) - 1)
    named: int = table[slot]
    readings.follower[before + 1] = named
    return named


@inlined
def _type_named(text: Bytes, start: int, end: int) -> int:
    """Of a string with its quotes: MEASUREMENT to SWITCH, or NONE."""
    if end - start == 13:
        halves = _word(text, start + 1, start + 8), _word(text, start + 8, start + 12)
        return MEASUREMENT if halves == (MEASURE, MENT) else NONE
    word = _word(text, start + 1, end - 1)
    for place in range(len(OTHER_TYPES)):
        if word == OTHER_TYPES[place]:
            return place + 1
    return NONE


@kernel
def read_event(into: Readings, at: int, event: int, grid_length: int, may_omit_grid: bool) -> int:
    """An event of `into.grid`, on a point, a device, a switch or both ends of a branch."""
    text, kind, id_start, id_end, time = into.text, NONE, NONE, NONE, 0
    quality, available, closed, is_ours = NONE, NONE, NONE, may_omit_grid
    while True:
        key = skip_space(text, at + 1)
        key_end = _plain_string(text, into.plain, key)
        at = skip_space(text, key_end) if key_end != NONE else key
        if key_end == NONE or text[at] != COLON:
            return NONE
        start = skip_space(text, at + 1)
        end = _plain_value(text, into.plain, start)
        if end == NONE:
            return NONE
        name, is_text = _word(text, key + 1, key_end - 1), text[start] == QUOTE
        if name == ID:
            id_start, id_end = start, end
        elif name == TYPE:
            kind = _type_named(text, start, end) if is_text else NONE
        elif name == TIME:
            time = _time(text, start, end)
        elif name == QUALITY:
            word = _word(text, start + 1, end - 1)
            quality = 1 * (word == GOOD)
            if not is_text or not (quality or word in NOT_USABLE):
                return NONE
        elif name in (AVAILABLE, CLOSED):
            word = _word(text, start, end)
            if word not in (TRUE, FALSE):
                return NONE
            available = 1 * (word == TRUE) if name == AVAILABLE else available
            closed = 1 * (word == TRUE) if name == CLOSED else closed
        elif name == GRID:
            is_ours = is_text and grid_length > 0
            is_ours &= _equals(text, start + 1, end - 1, into.grid, 0, grid_length)
        elif name == END:
            return NONE
        at = skip_space(text, end)
        if text[at] != COMMA:
            break
    if text[at] != CLOSE_OBJECT or not is_ours or NONE in (kind, id_start, time):
        return NONE
    if kind >= BRANCH:
        into.state[event], is_plain = closed == 1, closed != NONE and quality != 0
    else:
        into.state[event] = quality != 0 and available != 0
        is_plain = quality != NONE or available != NONE
    element = _element(into, kind, id_start, id_end, into.element[event - 1] if event else NONE)
    into.element[event], into.own[event] = element, time
    return at + 1 if is_plain and element != NONE else NONE


@inlined
def is_timely(readings: Readings, signal: int, own: int, recorded: int) -> bool:
    """Whether `EventOrder.admit` would take a report with no further question."""
    is_next = (own or recorded) >= readings.time[signal] >= readings.own_time[signal]
    return bool((is_next and recorded >= readings.recorded[signal]) or own == recorded == 0)


@inlined
def keep_times(readings: Readings, signal: int, own: int, recorded: int) -> None:
    readings.time[signal], readings.recorded[signal] = own or recorded, recorded
    readings.own_time[signal] = max(own, readings.own_time[signal])
