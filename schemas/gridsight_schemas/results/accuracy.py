"""How well each flow is known, and how well each point is checked. See docs/accuracy.md."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.names import names_of
from gridsight_schemas.results.frames import Row, WithFrames
from gridsight_schemas.results.verdict import Doubt
from gridsight_schemas.text.spelling import counted, quoted, some

POORLY_CHECKED = 0.05
"""With less redundancy, a reading can be 13 standard deviations off and pass a 3-sigma test."""


class FlowStatus(IntEnum):
    """Whether a branch has an error, or why not."""

    KNOWN = 0
    UNOBSERVABLE = 1
    DEPENDENT = 2
    ROUNDING = 3
    OUT = 4
    """Open or de-energized."""


class BranchAccuracy(NamedTuple):
    id: str
    sigma: float | None
    """The standard deviation of its estimated flow, in MW."""
    reason: str | None
    """Why there is no sigma: "unobservable", "dependent" or "rounding"."""

    def to_dict(self) -> dict[str, Any]:
        entry = {"id": self.id, "sigma": self.sigma}
        return entry if self.reason in (None, "unobservable") else entry | {"reason": self.reason}


class PointAccuracy(NamedTuple):
    id: str
    redundancy: float | None
    """The share of an error on it that shows in its own residual. None if rounding spoils it."""
    exact: bool = False
    """A zero injection that the estimate must obey, so that it never has a residual."""

    def to_dict(self) -> dict[str, Any]:
        entry = {"id": self.id, "redundancy": self.redundancy}
        return entry | {"exact": True} if self.exact else entry


class Improvement(NamedTuple):
    action: str
    """Either "repair" a failed point, or put a flow "meter" on a branch."""
    id: str
    device: str | None
    worst_sigma: float
    """After this one and all before it."""


class WorstError(NamedTuple):
    """The largest error among the flows that have one."""

    branch: str | None
    sigma: float | None
    undetermined: int
    """How many closed, energized branches have none."""


@dataclass(frozen=True)
class Accuracy(WithFrames):
    grid: str
    branches: tuple[BranchAccuracy, ...]
    """Every closed, energized branch, worst first."""
    points: tuple[PointAccuracy, ...]
    """The usable telemetry of the active model, least redundant first."""
    improvements: tuple[Improvement, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    """The reasons to think that the state behind these figures is not the grid's."""

    _TABLES: ClassVar = {"branches": ("sigma", "reason"), "points": ("redundancy", "exact")}

    def _rows_of_branches(self) -> list[Row]:
        return [("branch", *one) for one in self.branches]

    def _rows_of_points(self) -> list[Row]:
        return [("point", *one) for one in self.points]

    def to_dict(self) -> dict[str, Any]:
        """As `gridsight accuracy --json` prints it."""
        return {
            "grid": self.grid,
            "branches": [branch.to_dict() for branch in self.branches],
            "points": [point.to_dict() for point in self.points],
            "improvements": [one._asdict() for one in self.improvements],
            "doubts": [doubt.to_dict() for doubt in self.doubts],
        }


def shown(values: NDArray[np.float64], digits: int = 7) -> NDArray[np.float64]:
    """To significant digits, so that equal figures are equal and sort in the file's order."""
    size = np.log10(values, out=np.zeros(len(values)), where=values > 0)
    scale = 10.0 ** np.clip(digits - 1 - np.floor(size), 0, 22)
    return np.asarray(np.round(values * scale) / scale)


def megawatts(sigma: float) -> str:
    """
    >>> megawatts(0.70711), megawatts(41.27), megawatts(15712.9)
    ('0.707 MW', '41.3 MW', '15,713 MW')
    """
    return f"{sigma:,.0f} MW" if sigma >= 999.5 else f"{sigma:.3g} MW"


def check_reactances(grid: Grid, among: NDArray[np.int64] | None = None) -> None:
    """Raise InputError if any of these branches, or by default any at all, has no reactance."""
    rows = np.arange(len(grid.branches)) if among is None else among
    if grid.branches.reactance is not None:
        rows = rows[np.isnan(grid.branches.reactance[rows])]
    if len(rows):
        names = some(rows.tolist(), 20, lambda row: quoted(names_of(grid).label("branch", row)))
        raise InputError(
            f"accuracy needs a reactance for {counted(len(rows), 'branch')}: {names}. "
            'Give each a "reactance", per unit on the grid\'s base_mva',
            source=grid.source or grid.name,
        )
