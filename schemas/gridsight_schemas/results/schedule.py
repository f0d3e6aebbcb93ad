"""What a plan of outages would do, window by window."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridsight_schemas.events.event import format_time


@dataclass(frozen=True)
class Clash:
    """Buses that go dark only because these outages overlap."""

    outages: tuple[str, ...]
    buses: tuple[str, ...]


@dataclass(frozen=True)
class Window:
    """A stretch of time in which the same outages are in force."""

    start: int
    end: int
    """Microseconds since 1970."""
    outages: tuple[str, ...]
    missing: int
    unobservable_buses: tuple[str, ...]
    """As a report would list them."""
    goes_dark: tuple[str, ...]
    """The buses that would be in a pocket, and are in none without any outage."""
    loses_supply: tuple[str, ...]
    clashes: tuple[Clash, ...]
    becomes_critical: tuple[str, ...]
    """The points that are critical in this window, and not without any outage."""
    devices_become_critical: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        clashes = [{"outages": list(one.outages), "buses": list(one.buses)} for one in self.clashes]
        fields = {
            key: list(one) if isinstance(one, tuple) else one for key, one in vars(self).items()
        }
        times = {"start": format_time(self.start), "end": format_time(self.end)}
        return fields | times | {"clashes": clashes}


@dataclass(frozen=True)
class Schedule:
    windows: tuple[Window, ...]
    """In order of time. A stretch without an outage has none."""

    @property
    def dark_seconds(self) -> float:
        """How long the outages darken anything."""
        return sum(window.end - window.start for window in self.windows if window.goes_dark) / 1e6

    def to_dict(self) -> dict[str, Any]:
        windows = [window.to_dict() for window in self.windows]
        return {"windows": windows, "dark_seconds": self.dark_seconds}
