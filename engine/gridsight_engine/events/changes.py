"""What applying a message has led to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from msgspec import Struct

from gridsight_schemas.events.event import (
    DEVICE,
    ENDS,
    FROM_END,
    MEASUREMENT,
    NO_TIME,
    STATE_KEYS,
    TO_END,
    TYPES,
    Rejection,
    format_time,
)
from gridsight_schemas.results.records import Cause

AREA, FEED_SILENCE, DEVICE_SILENCE, POINT_SILENCE = range(-4, 0)
"""The targets of changes that no event names."""

_TYPE_NAMES = {target: name for name, target in TYPES.items()} | {
    FROM_END: "branch",
    TO_END: "branch",
    AREA: "area",
    FEED_SILENCE: "feed",
    DEVICE_SILENCE: "device",
    POINT_SILENCE: "measurement",
}
_END_NAMES = {target: end for end, target in ENDS.items()}


class Change(Struct, frozen=True, gc=False):
    target: int
    row: int
    id: str
    state: bool
    """Available, closed or connected. Of a silence or another area: heard."""
    time: int = NO_TIME

    @property
    def type(self) -> str:
        return _TYPE_NAMES[self.target]

    @property
    def is_switching(self) -> bool:
        return self.target > DEVICE

    @property
    def is_from_another_area(self) -> bool:
        return self.target == AREA

    @property
    def is_of_a_point_or_device(self) -> bool:
        return self.target in (MEASUREMENT, DEVICE)

    @property
    def is_loss_of_telemetry(self) -> bool:
        """A point, a device, the feed or another area failed or fell silent."""
        return not (self.is_switching or self.state)

    def cause(self) -> Cause:
        """In the form that alerts list."""
        cause: dict[str, object] = {"type": self.type}
        if self.target != FEED_SILENCE:
            cause["id"] = self.id
        if self.target >= MEASUREMENT:
            cause[STATE_KEYS[self.type]] = self.state
        elif self.target != AREA or not self.state:
            cause["stale"] = not self.state
        if self.target in _END_NAMES:
            cause["end"] = _END_NAMES[self.target]
        if self.time != NO_TIME:
            cause["time"] = format_time(self.time)
        return cast(Cause, cause)


class Applied(Struct, frozen=True):
    changes: Sequence[Change] = ()
    rejections: Sequence[Rejection] = ()
    is_sign_of_life: bool = False
    """Of the feed."""


class Arrival(Struct, frozen=True, gc=False):
    """How a message came. One from a file or from Python has none of these times."""

    recorded: int = NO_TIME
    """When its record was written."""
    now: int = NO_TIME
    at_most: int = NO_TIME
    """For a record whose stamp cannot be believed: it was written from `recorded` to this."""
    is_resent: bool = False
    """Whether it follows a loss of input, and so helps to make that good."""
    is_rest: bool = False
    """Whether it is what is left of the last message, whose other readings were set aside."""


WITHOUT_RECORD = Arrival()
