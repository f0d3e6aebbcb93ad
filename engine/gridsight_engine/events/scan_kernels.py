"""Compiled loops that find the routine readings in a JSON array, without building its objects.

They know only the plainest spelling of a measurement event, byte for byte. Anything else, valid or
not, is left to the JSON parser and the ordinary path, so nothing here decides what an event means
if there is any question. Each function takes the place to read at, and returns the place after what
it read, or NONE.
"""

from typing import NamedTuple

from gridsight_engine.kernels.containers import NONE, Bytes, Ints, Longs
from gridsight_engine.kernels.native import inlined, kernel

QUOTE, BACKSLASH, COLON, COMMA, MINUS, PLUS, DOT, ZERO = b'"\\:,-+.0'
OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY, T, Z, LOWER_E, UPPER_E = b"{}[]TZeE"

PADDING = 32
"""Zero bytes after the text. They end every token, so no loop has to watch for the end."""


class Scan(NamedTuple):
    text: Bytes
    plain: Bytes
    """By byte: whether it is printable ASCII, and neither a quote nor a backslash."""
    grid: Bytes
    ids: Bytes
    id_start: Longs
    """Point p has the id ids[id_start[p]:id_start[p + 1]]."""
    table: Ints
    """A hash table of the points by id. Its length is a power of two."""
    follower: Ints
    """By point, plus 1: the point that came next when it was last seen."""

    # By event of the array:
    point: Ints
    """NONE for an event that is left to the ordinary path."""
    state: Bytes
    own: Longs
    start: Ints
    end: Ints

    # By signal, and a point's row is also its signal:
    place: Ints
    """Its event, if that still names it."""
    value: Bytes
    time: Longs
    own_time: Longs
    recorded: Longs


def _code(word: str) -> int:
    return sum(byte << 7 * at for at, byte in enumerate(reversed(word.encode())))


TYPE, ID, GRID, QUALITY, AVAILABLE, TIME = map(
    _code, ("type", "id", "grid", "quality", "available", "time")
)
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
def _skip_space(text: Bytes, at: int) -> int:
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


def fill_table(scan: Scan) -> None:
    slots = len(scan.table)
    for point in range(len(scan.id_start) - 1):
        slot = _slot(scan.ids, scan.id_start[point], scan.id_start[point + 1], slots)
        while scan.table[slot] != NONE:
            slot = (slot + 1) & (slots - 1)
        scan.table[slot] = point


@inlined
def _has_id(scan: Scan, point: int, start: int, end: int) -> bool:
    return _equals(scan.text, start, end, scan.ids, scan.id_start[point], scan.id_start[point + 1])


@inlined
def _point(scan: Scan, start: int, end: int, before: int) -> int:
    """Scans keep their order, so the point that followed `before` last time is tried first."""
    if scan.text[start] == QUOTE:
        start, end = start + 1, end - 1
    elif _digits(scan.text, start) != end:
        return NONE
    point: int = scan.follower[before + 1]
    if point != NONE and _has_id(scan, point, start, end):
        return point
    slot = _slot(scan.text, start, end, len(scan.table))
    while scan.table[slot] != NONE and not _has_id(scan, scan.table[slot], start, end):
        slot = (slot + 1) & (len(scan.table) - 1)
    point = scan.follower[before + 1] = scan.table[slot]
    found: int = point
    return found


@kernel
def _any_object(text: Bytes, at: int, length: int) -> int:
    """By its brackets alone. The JSON parser will judge what is between them."""
    depth = 0
    while at < length:
        byte = text[at]
        at += 1
        if byte == QUOTE:
            while at < length and text[at] != QUOTE:
                at += 1 + (text[at] == BACKSLASH)
            at += 1
        depth += (byte in (OPEN_OBJECT, OPEN_ARRAY)) * 1 - (byte in (CLOSE_OBJECT, CLOSE_ARRAY)) * 1
        if depth == 0:
            return at
    return NONE


@kernel
def _reading(scan: Scan, at: int, event: int, grid_length: int) -> int:
    """A measurement event of `scan.grid`, or with no `grid` if that is empty."""
    text, point, quality, available, time = scan.text, NONE, NONE, NONE, 0
    is_measurement, is_ours = False, grid_length == 0
    while True:
        key = _skip_space(text, at + 1)
        key_end = _plain_string(text, scan.plain, key)
        at = _skip_space(text, key_end) if key_end != NONE else key
        if key_end == NONE or text[at] != COLON:
            return NONE
        start = _skip_space(text, at + 1)
        end = _plain_value(text, scan.plain, start)
        if end == NONE:
            return NONE
        name, is_text = _word(text, key + 1, key_end - 1), text[start] == QUOTE
        if name == ID:
            point = _point(scan, start, end, scan.point[event - 1] if event else NONE)
        elif name == TYPE:
            is_measurement = is_text and end - start == 13
            is_measurement &= _word(text, start + 1, start + 8) == MEASURE
            is_measurement &= _word(text, start + 8, start + 12) == MENT
        elif name == TIME:
            time = _time(text, start, end)
        elif name == QUALITY:
            word = _word(text, start + 1, end - 1)
            quality = 1 * (word == GOOD)
            if not is_text or not (quality or word in NOT_USABLE):
                return NONE
        elif name == AVAILABLE:
            word = _word(text, start, end)
            available = 1 * (word == TRUE)
            if not available and word != FALSE:
                return NONE
        elif name == GRID:
            is_ours = is_text and grid_length > 0
            is_ours &= _equals(text, start + 1, end - 1, scan.grid, 0, grid_length)
        at = _skip_space(text, end)
        if text[at] != COMMA:
            break
    if text[at] != CLOSE_OBJECT or not (is_measurement and is_ours) or time == NONE:
        return NONE
    scan.point[event], scan.own[event] = point, time
    scan.state[event] = quality != 0 and available != 0
    return at + 1 if point != NONE and (quality != NONE or available != NONE) else NONE


@inlined
def _is_routine(scan: Scan, event: int, recorded: int, latest: int) -> bool:
    """Whether it is the first on its point, repeats that point's state, and would be taken by
    `EventOrder.admit` with no further question."""
    point, own = scan.point[event], scan.own[event]
    is_first = scan.place[point] >= event or scan.point[scan.place[point]] != point
    is_next = (own or recorded) >= scan.time[point] >= scan.own_time[point]
    is_timely = (is_next and recorded >= scan.recorded[point]) or own == recorded == 0
    return bool(is_first and is_timely and own <= latest and scan.state[event] == scan.value[point])


def read_array(scan: Scan, length: int, grid_length: int, recorded: int, latest: int) -> int:
    """Fill in the columns for each event, and return their number. NONE if the text is anything
    but an array of objects, or has more than the columns hold."""
    text = scan.text
    at, count = _skip_space(text, 0), 0
    while text[at] == (COMMA if count else OPEN_ARRAY) and count < len(scan.point):
        start = _skip_space(text, at + 1)
        if text[start] != OPEN_OBJECT:
            return NONE
        end = _reading(scan, start, count, grid_length)
        if end != NONE and _is_routine(scan, count, recorded, latest):
            scan.place[scan.point[count]] = count
        else:
            scan.point[count], end = NONE, _any_object(text, start, length)
        if end == NONE:
            return NONE
        scan.start[count], scan.end[count] = start, end
        at, count = _skip_space(text, end), count + 1
    is_whole = text[at] == CLOSE_ARRAY and _skip_space(text, at + 1) == length
    return count if count and is_whole else NONE


def confirm(scan: Scan, count: int, recorded: int) -> None:
    """Keep the times of the routine readings."""
    for event in range(count):
        point, own = scan.point[event], scan.own[event]
        if point != NONE and (own or recorded):
            scan.time[point], scan.recorded[point] = own or recorded, recorded
            scan.own_time[point] = max(own, scan.own_time[point])
