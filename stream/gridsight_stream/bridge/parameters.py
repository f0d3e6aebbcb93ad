"""What the settings of every protocol have in common, and how they give a link its timing."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from gridsight_schemas.readers.tables.cells import whole
from gridsight_stream.bridge.readings import Address
from gridsight_stream.settings import options
from gridsight_stream.settings.options import option

Kinds = Mapping[Address, str]
"""For each mapped address, VALUE or STATUS."""


@dataclass(frozen=True)
class Timing:
    """In seconds."""

    answer: float = 15
    """For the next frame of an interrogation."""
    longest_interrogation: float = 300
    interrogate_every: float = 300
    interrogate_after_silence: float = 30
    interrogate_after_failure: float = 30
    republish_every: float = 0
    """At least, for a protocol that interrogates all the time."""
    heartbeat: float = 30
    """Between repeats of a device's event, by which the service can tell a dead bridge."""
    pause: float = 1
    """Between interrogations, and for whatever may still come at the end of one."""
    one_at_a_time: bool = False
    """An interrogation must end before that of another station begins."""
    buffer_replay: float = 60
    first_contact: float = 5
    """From the start until what has not been heard is reported as lost."""
    failover: float = 3
    """From the loss of a connection until then, if the link has another address to try."""
    first_retry: float = 1
    longest_retry: float = 30
    look_elsewhere: float = 60
    """Between tries of the link's other addresses, while the present one gives nothing usable."""
    maintenance: float = 120
    """Away from a server that has asked for that, and has not said for how long."""
    lasting_connection: float = 900
    """A connection that the other side closes later than this was not contested."""


def integer(first: int, last: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        digits = whole(value) if isinstance(value, str) else str(value)
        if not (digits.isdecimal() and len(digits) < 20 and first <= int(digits) <= last):
            raise ValueError(f"must be a number from {first} to {last}")
        return int(digits)

    return read


@dataclass(frozen=True)
class Parameters(ABC):
    """The fields are the keys of a link's table in the configuration file."""

    protocol: ClassVar[str]
    library: ClassVar[tuple[str, str] | None] = None
    """The module that the protocol needs, and the extra that installs it."""
    has_handshake: ClassVar[bool] = True
    """Whether connecting proves that the other side has taken us on as a client."""
    needs_station: ClassVar[bool] = True
    likely_wrong: ClassVar[str] = ""
    """The settings to check if nothing answers. Empty if trying again can throw nobody off."""

    thrown_off_limit: int = option(3, integer(0, 1000), "times in a row; 0 never gives way")
    give_way_for: float = option(3600.0, options.positive_seconds, "after that")

    @property
    def trusts_flagless(self) -> bool:
        return False

    @staticmethod
    @abstractmethod
    def read_station(cell: str, /) -> int:
        """From a cell of the map. Raises ValueError with what it must be."""

    @staticmethod
    @abstractmethod
    def read_address(cell: str, /) -> int | str:
        """Likewise."""

    @abstractmethod
    def timing(self) -> Timing: ...
