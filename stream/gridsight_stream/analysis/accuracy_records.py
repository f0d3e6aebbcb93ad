"""Encode a grid's accuracy for its topic, its gauges and the page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from gridsight_engine.interface import Questions, Situation
from gridsight_schemas.results.accuracy import POORLY_CHECKED, FlowStatus, shown
from gridsight_stream.session.pipeline.accuracy_state import AccuracyUpdate
from gridsight_stream.session.pipeline.parts import Body, part_count

_WORST = 10
_DIGITS = 3
"""Any event moves every figure a little. Rounded so, few parts change."""


class AccuracyRecords:
    def __init__(self, engine: Questions, weak_above: float | None) -> None:
        self._engine, self._limit = engine, weak_above
        self._epoch, self._published = 0, list[NDArray[Any]]()

    def update(
        self, situation: Situation, status: Body, missing: int, epoch: int
    ) -> AccuracyUpdate:
        exact = self._engine.figures(situation)
        figures = exact._replace(
            sigma=shown(exact.sigma, _DIGITS), redundancy=exact.redundancy.round(_DIGITS)
        )
        count, in_service = part_count(len(figures.grid.buses)), figures.status != FlowStatus.OUT
        published = [
            np.where(np.isnan(figures.sigma), -1.0 * figures.status, figures.sigma),
            np.where(figures.is_listed, np.nan_to_num(figures.redundancy, nan=-1), -2),
        ]
        # Neighbours are mostly near each other in a file, so a part is a run of rows.
        part_of = [np.arange(len(one)) * count // max(1, len(one)) for one in published]
        changed: Sequence[int] = range(count)
        if epoch == self._epoch:
            columns = zip(part_of, published, self._published, strict=True)
            changed = np.union1d(*(at[new != old] for at, new, old in columns)).tolist()
        self._epoch, self._published = epoch, published

        def encoded(part: int) -> dict[str, bytes]:
            branches = figures.branch_entries(np.flatnonzero(in_service & (part_of[0] == part)))
            points = figures.point_entries(np.flatnonzero(figures.is_listed & (part_of[1] == part)))
            return {
                "branches": orjson.dumps([one.to_dict() for one in branches]),
                "points": orjson.dumps([one.to_dict() for one in points]),
            }

        weak, is_known = exact.weak_doubt(self._limit, missing), ~np.isnan(exact.sigma)
        worst = exact.branch_entries(exact.worst_first(is_known)[:_WORST])
        is_poor = exact.is_listed & ~exact.is_exact & ~(exact.redundancy >= POORLY_CHECKED)
        summary = {
            "as_of": status["seq"],
            "worst_sigma": worst[0].sigma if worst else None,
            "median_sigma": float(np.median(figures.sigma[is_known])) if worst else None,
            "undetermined_count": int(exact.undetermined.sum()),
            "weak_above": self._limit,
            "weak_count": weak.count if weak else 0,
            "poorly_checked_count": int(is_poor.sum()),
            "worst": [one.to_dict() for one in worst],
            "improvements": [one._asdict() for one in self._engine.improvements(situation)],
        }
        parts = {part: encoded(part) for part in changed}
        return AccuracyUpdate(summary, parts, weak, exact.sigma, exact.undetermined)
