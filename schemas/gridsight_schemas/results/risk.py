"""What could make a grid unobservable, and what to mend first."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from gridsight_schemas.results.frames import Row, WithFrames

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
    darkens: int | None = None
    """How many electrical buses would become unobservable, where `goes_dark` does not show it:
    in a node-breaker model, or past 100."""

    @property
    def buses_darkened(self) -> int:
        return len(self.goes_dark) if self.darkens is None else self.darkens

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "missing": self.missing,
            "unobservable_buses": self.unobservable_buses,
            "goes_dark": list(self.goes_dark),
            **({} if self.darkens is None else {"darkens": self.darkens}),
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
class Risk(WithFrames):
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

    _TABLES: ClassVar = {
        "points": ("standing", "critical_set"),
        "devices": ("missing", "darkens", "goes_dark"),
        "branches": ("fragile", "critical"),
        "repairs": ("device", "rank", "missing"),
    }

    def _rows_of_points(self) -> Iterator[Row]:
        yield from (("point", point, "critical", None) for point in self.critical)
        for number, points in enumerate(self.critical_sets, 1):
            yield from (("point", point, "critical_set", number) for point in points)

    def _rows_of_devices(self) -> Iterator[Row]:
        for one in self.worst_devices:
            yield "device", one.id, one.missing, one.buses_darkened, one.goes_dark

    def _rows_of_branches(self) -> Iterator[Row]:
        fragile, critical = set(self.fragile_branches), set(self.critical_branches)
        for branch in dict.fromkeys(self.fragile_branches + self.critical_branches):
            yield "branch", branch, branch in fragile, branch in critical

    def _rows_of_repairs(self) -> Iterator[Row]:
        for rank, one in enumerate(self.repair_by_device, 1):
            yield from (("point", point, one.device, rank, one.missing) for point in one.points)

    @property
    def worst_devices(self) -> tuple[CriticalDevice, ...]:
        """`critical_devices` by the buses that people count, which are not a model's nodes."""
        devices = self.critical_devices
        return tuple(sorted(devices, key=lambda one: (-one.buses_darkened, -one.missing)))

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
