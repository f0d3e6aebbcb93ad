"""What could make a grid unobservable, and what to mend first."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

MAX_GOES_DARK = 100
"""Buses named for each critical device. On a radial grid, whole lists would grow quadratically."""


@dataclass(frozen=True, slots=True)
class CriticalDevice:
    """A device whose loss alone raises `missing`, and the state after that loss."""

    id: str
    missing: int
    unobservable_buses: int
    """How many there would be, those of today included."""
    goes_dark: tuple[str, ...]
    """The first 100 of the buses that would become unobservable. A what-if names them all."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "missing": self.missing,
            "unobservable_buses": self.unobservable_buses,
            "goes_dark": list(self.goes_dark),
        }


@dataclass(frozen=True, slots=True)
class Repair:
    """Unusable points of one device that are worth bringing back."""

    device: str | None
    """None for the points that have no device."""
    points: tuple[str, ...]
    missing: int
    """After this repair and those listed before it."""

    def to_dict(self) -> dict[str, Any]:
        return {"device": self.device, "points": list(self.points), "missing": self.missing}


@dataclass(frozen=True)
class Risk:
    """The single failures that would raise `missing`, and the repairs that would lower it."""

    critical: tuple[str, ...]
    """The usable points whose loss alone raises `missing`. Bad data on them cannot be detected."""
    critical_devices: tuple[CriticalDevice, ...]
    """Worst first."""
    repair_by_device: tuple[Repair, ...]
    """The most useful first. Together they do all that repairs can, with no point to spare."""
    fragile_branches: tuple[str, ...] = ()
    """The observable branches that the loss of some one point would make unobservable."""
    critical_branches: tuple[str, ...] = ()
    """The closed branches whose opening alone raises `missing`."""
    critical_sets: tuple[tuple[str, ...], ...] = ()
    """Points of which none is critical, but losing any two of a set raises `missing`. Bad data in
    a set can be noticed, but not located."""

    @property
    def repair(self) -> tuple[str, ...]:
        """The points of `repair_by_device`, in its order."""
        return tuple(point for repair in self.repair_by_device for point in repair.points)

    def to_dict(self) -> dict[str, Any]:
        return {
            "critical": list(self.critical),
            "critical_devices": [device.to_dict() for device in self.critical_devices],
            "repair": list(self.repair),
            "repair_by_device": [repair.to_dict() for repair in self.repair_by_device],
            "fragile_branches": list(self.fragile_branches),
            "critical_branches": list(self.critical_branches),
            "critical_sets": [list(points) for points in self.critical_sets],
        }
