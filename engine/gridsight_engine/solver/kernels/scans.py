"""Find the readings in a JSON array that merely confirm their point, and keep their times."""

from gridsight_engine.jit.native import inlined, kernel
from gridsight_engine.solver.kernels.containers import NONE, Bytes
from gridsight_engine.solver.kernels.readings import (
    BACKSLASH,
    CLOSE_ARRAY,
    CLOSE_OBJECT,
    COMMA,
    OPEN_ARRAY,
    OPEN_OBJECT,
    QUOTE,
    Readings,
    is_timely,
    keep_times,
    read_event,
    skip_space,
)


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


@inlined
def _is_routine(scan: Readings, event: int, recorded: int, latest: int) -> bool:
    """Whether it is a measurement, the first on its point, in order, and no news."""
    point, own = scan.element[event], scan.own[event]
    if point >= scan.first_of_type[1] or scan.state[event] != scan.value[point]:
        return False
    is_first = scan.place[point] >= event or scan.element[scan.place[point]] != point
    return bool(is_first and own <= latest and is_timely(scan, point, own, recorded))


def read_array(scan: Readings, length: int, grid_length: int, recorded: int, latest: int) -> int:
    """Fill in the columns for each event, and return their number. NONE if the text is anything
    but an array of objects, or has more than the columns hold."""
    text = scan.text
    at, count = skip_space(text, 0), 0
    while text[at] == (COMMA if count else OPEN_ARRAY) and count < len(scan.element):
        start = skip_space(text, at + 1)
        if text[start] != OPEN_OBJECT:
            return NONE
        end = read_event(scan, start, count, grid_length, grid_length == 0)
        if end != NONE and _is_routine(scan, count, recorded, latest):
            scan.place[scan.element[count]] = count
        else:
            scan.element[count], end = NONE, _any_object(text, start, length)
        if end == NONE:
            return NONE
        scan.start[count], scan.end[count] = start, end
        at, count = skip_space(text, end), count + 1
    is_whole = text[at] == CLOSE_ARRAY and skip_space(text, at + 1) == length
    return count if count and is_whole else NONE


def confirm(scan: Readings, count: int, recorded: int) -> None:
    """Keep the times of the routine readings."""
    for event in range(count):
        if scan.element[event] != NONE and (scan.own[event] or recorded):
            keep_times(scan, scan.element[event], scan.own[event], recorded)
