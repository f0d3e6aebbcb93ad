"""The accuracy of one state in columns, and what reports and doubts say of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridsight_engine.jit.arithmetic import Flags, Indices, Numbers
from gridsight_engine.solver.kernels.containers import Bytes
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.names import names_of
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.accuracy import (
    Accuracy,
    BranchAccuracy,
    FlowStatus,
    Improvement,
    PointAccuracy,
    WorstError,
    megawatts,
)
from gridsight_schemas.results.verdict import Doubt, new_doubt
from gridsight_schemas.text.spelling import counted, some

_REASONS = [None if one is FlowStatus.KNOWN else one.name.lower() for one in FlowStatus]


class Figures(NamedTuple):
    grid: Grid
    points: Points
    sigma: Numbers
    """By branch, in MW. NaN unless its `status` is KNOWN."""
    status: Bytes
    redundancy: Numbers
    """By point. NaN where rounding spoils it."""
    is_listed: Flags
    """By point: whether it is usable telemetry of the active model."""
    is_exact: Flags

    @property
    def undetermined(self) -> Flags:
        return np.asarray(np.isnan(self.sigma) & (self.status != FlowStatus.OUT))

    def worst_first(self, among: Flags) -> Indices:
        rows = np.flatnonzero(among)
        return rows[np.argsort(-np.nan_to_num(self.sigma[rows], nan=np.inf), kind="stable")]

    def branch_entries(self, rows: Indices) -> tuple[BranchAccuracy, ...]:
        ids = map(self.grid.branches.ids.__getitem__, rows.tolist())
        reasons = map(_REASONS.__getitem__, self.status[rows].tolist())
        return tuple(map(BranchAccuracy, ids, _or_none(self.sigma[rows]), reasons))

    def point_entries(self, rows: Indices) -> tuple[PointAccuracy, ...]:
        ids, exact = map(self.points.ids.__getitem__, rows.tolist()), self.is_exact[rows].tolist()
        return tuple(map(PointAccuracy, ids, _or_none(self.redundancy[rows]), exact))

    def accuracy(
        self, improvements: tuple[Improvement, ...], doubts: tuple[Doubt, ...]
    ) -> Accuracy:
        rows = np.flatnonzero(self.is_listed)
        rows = rows[np.argsort(np.nan_to_num(self.redundancy[rows], nan=-1), kind="stable")]
        branches = self.branch_entries(self.worst_first(self.status != FlowStatus.OUT))
        return Accuracy(self.grid.name, branches, self.point_entries(rows), improvements, doubts)

    def worst(self) -> WorstError:
        undetermined = int(self.undetermined.sum())
        if np.isnan(self.sigma).all():
            return WorstError(None, None, undetermined)
        row = int(np.nanargmax(self.sigma))
        return WorstError(self.grid.branches.ids[row], float(self.sigma[row]), undetermined)

    def weak_doubt(self, limit: float | None, missing: int) -> Doubt | None:
        """A flow without a figure is past any limit, unless the verdict already tells of it."""
        if limit is None:
            return None
        is_told = (self.status == FlowStatus.UNOBSERVABLE) & bool(missing)
        rows = self.worst_first((self.sigma > limit) | (self.undetermined & ~is_told))
        if not len(rows):
            return None

        def named(entry: BranchAccuracy) -> str:
            name = names_of(self.grid, self.points).label("branch", entry.id)
            return f"{name} ({megawatts(entry.sigma) if entry.sigma else 'not determined'})"

        names = some(self.branch_entries(rows[:3]), 3, named, len(rows))
        summary = f"The error of the flow is past {limit:,g} MW on {counted(len(rows), 'branch')}"
        ids = [self.grid.branches.ids[row] for row in rows.tolist()]
        return new_doubt("weak", f"{summary}: {names}.", ids)


def _or_none(values: Numbers) -> list[float | None]:
    return [value if value == value else None for value in values.tolist()]
