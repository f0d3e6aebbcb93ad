"""What every protocol's connection hands to the shared core."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple, Protocol

USABLE = ("good", "substituted")


class BadFrame(ValueError):
    """A frame cannot be decoded, so that a change may have been missed. The link is dropped."""


class Maintenance(OSError):
    """The other side has asked its clients to stay away, and may have said for how long."""

    def __init__(self, reason: str, seconds: float | None) -> None:
        super().__init__(reason)
        self.seconds = seconds


class Address(NamedTuple):
    station: int
    """What can be interrogated, and can fall silent, by itself."""
    item: int | str
    """The place within the station, as the protocol's `read_address` spells it."""

    def __str__(self) -> str:
        return f"station {self.station} address {self.item}"


class State(NamedTuple):
    """What is known of one address, apart from its measured value."""

    quality: str
    """As an event spells it."""
    on: bool | None = None
    """None for a measured value, and for a status that is neither on nor off."""
    synchronized: bool = True
    """False for a phasor whose angle means nothing."""
    is_current: bool = False
    """True for a current phasor, which gives no bus's angle."""


GOOD, STALE, INVALID = State("good"), State("stale"), State("invalid")

VALUE, STATUS = "a measured value", "a status"

Value = float | complex | None
"""A phasor is complex, in volts or amperes."""


class Cause(Enum):
    ANSWER = "an answer to an interrogation"
    CYCLIC = "sent again and again, changed or not"
    SPONTANEOUS = "sent for any other reason"


class Reading(NamedTuple):
    address: Address
    kind: str
    """VALUE, STATUS, or the words for whatever else it is."""
    state: State
    cause: Cause
    stamp: tuple[int, ...] | None = None
    """The station's time. It is only ever compared with another from the same address."""
    value: Value = None
    has_flags: bool = True
    """False if it has a form that cannot say that something is wrong."""
    cause_code: int | None = None
    """The protocol's own number for the cause."""


class Step(Enum):
    ACCEPTED = "accepted"
    REFUSED = "refused"
    FINISHED = "finished"
    RESTARTED = "restarted"


class StationStep(NamedTuple):
    """A step of a station's interrogation, or its restart."""

    station: int
    step: Step
    reason: str = ""


Received = Sequence[Reading | StationStep]


class OpenConnection(Protocol):
    """It has no way to write, control or set a clock. Failures are OSError or BadFrame."""

    async def interrogate(self, station: int) -> None:
        """Ask for the station's whole state, without waiting for it."""

    async def receive(self) -> Received: ...
