"""Times as people say them."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.events.event import BadEvent, parse_time

When = str | datetime | int
"""An int is microseconds since 1970."""

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}
_LENGTH = r"(\d{1,9}(?:\.\d+)?) ?(s|sec|second|m|min|minute|h|hr|hour|d|day|w|week)s? ?"
_CLOCK = re.compile(r"(today|yesterday)? ?(?:(\d\d?):(\d\d)(?::(\d\d))?)?")
_MONTH = re.compile(r"(\d{4})-(?:(\d\d)|q([1-4]))")


def local(time: int) -> datetime:
    """In this machine's zone, which the variable TZ sets."""
    return datetime.fromtimestamp(time / 1e6, UTC).astimezone()


def _microseconds(moment: datetime) -> int:
    return round(moment.timestamp() * 1e6)


def _on_the_clock(said: re.Match[str], now: int, after: int) -> int:
    hour, minute, second = (int(part or 0) for part in said.groups()[1:])
    today = local(now).replace(hour=hour, minute=minute, second=second, microsecond=0, tzinfo=None)
    later, earlier = _microseconds(today), _microseconds(today - timedelta(days=1))
    if said[1]:
        return later if said[1] == "today" else earlier
    return later if later <= now or earlier <= after else earlier


def read_time(when: When, now: int, what: str, after: int = 0) -> int:
    """`22:00` is the last such time on the local clock, unless that is not `after` this one."""
    if isinstance(when, datetime):
        return _microseconds(when if when.tzinfo else when.replace(tzinfo=UTC))
    if isinstance(when, int):
        return when
    text = " ".join(str(when).lower().split())
    try:
        if text == "now":
            return now
        if re.fullmatch(f"(?:{_LENGTH})+(?:ago)?", text):
            lengths = (
                float(count) * _SECONDS[unit[0]] for count, unit in re.findall(_LENGTH, text)
            )
            return max(1, now - round(sum(lengths) * 1e6))
        if text and (said := _CLOCK.fullmatch(text)):
            return _on_the_clock(said, now, after)
        if said := _MONTH.fullmatch(text):
            return parse_time(f"{said[1]}-{int(said[2] or 3 * int(said[3]) - 2):02}-01")
        return parse_time(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text))  # + in a URL
    except (BadEvent, ValueError):
        raise InputError(
            f"{what} must be a time such as 2027-01-12T22:00Z, 22:00, 'yesterday 22:00', "
            f"8h or 2027-Q1, not {when!r}"
        ) from None
