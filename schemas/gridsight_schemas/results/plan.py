"""A metering plan: what to buy, what it costs, and what is proven about it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, TextIO

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.verdict import Doubt

Survive = Literal["point", "device"]
Weigh = Literal["buses"]


@dataclass(frozen=True)
class Addition:
    """One purchase: a new device, or more points for one that is there."""

    device: str
    cost: float
    points: tuple[str, ...]
    missing: int | None = None
    """With a budget: `missing` once this and the earlier additions are in place."""
    critical: int | None = None
    """With a budget, once nothing is missing: how many losses are still not survived."""


@dataclass(frozen=True)
class Plan:
    """The answer of `place`."""

    pmus: tuple[str, ...]
    """The buses that gain an angle."""
    cost: float | None
    """None if there is no plan."""
    bound: float | None
    """No plan that does all that was asked costs less. None if there is no such plan."""
    optimal: bool
    """Whether it is proven that no plan is cheaper or, under a budget too small, does more."""
    complete: bool
    """Whether the plan does all that was asked."""
    additions: tuple[Addition, ...]
    uncoverable: tuple[str, ...]
    """The buses that are unobservable, or one loss away from it, with every candidate bought."""
    survive: Survive | None
    budget: float | None
    missing_before: int
    missing: int
    missing_bound: int
    """Nothing within the budget leaves fewer missing."""
    critical_before: int | None
    critical: int | None
    """How many losses are not survived. None without `survive`, or while something is missing."""
    critical_bound: int | None
    losses_checked: int
    doubts: tuple[Doubt, ...]
    """Reasons to distrust the model that the plan was made for."""
    _rows: tuple[Points, Grid] = field(repr=False, compare=False)
    real_reactances: bool = False
    """Whether the plan was also checked on the model's reactances."""
    losses_checked_on_reactances: int = 0
    darkened_before: int | None = None
    darkened: int | None = None
    """The electrical buses that each critical loss would darken, added up."""
    weigh: Weigh | None = None

    @property
    def points(self) -> Points:
        """The additions."""
        return self._rows[0]

    def to_dict(self) -> dict[str, Any]:
        """As `gridsight place --json` prints it."""
        result = {name: value for name, value in vars(self).items() if name != "_rows"}
        return result | {
            "pmus": list(self.pmus),
            "additions": [vars(one) | {"points": list(one.points)} for one in self.additions],
            "uncoverable": list(self.uncoverable),
            "doubts": [doubt.to_dict() for doubt in self.doubts],
        }

    def write_points(self, stream: TextIO) -> None:
        """Write the additions as a point list."""
        from gridsight_schemas.model.writers import write_points

        write_points(*self._rows, stream)
