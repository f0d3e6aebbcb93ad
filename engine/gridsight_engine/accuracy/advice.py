"""The few further readings that would most cut the worst error, chosen one after another."""

from __future__ import annotations

import numpy as np

from gridsight_engine.accuracy.covariance import Covariance
from gridsight_engine.jit.arithmetic import Indices, Numbers

_WORST_FLOWS = 6
_SHORTLIST = 6
_POWER = 4
"""A choice is judged by the sum of the variances to this power. That follows the worst flow, and
still sees a gain where two are equally bad."""
_WORTHWHILE = 0.98


def best_additions(
    covariance: Covariance, flows: Indices, rows: Indices, gains: Numbers, count: int
) -> list[tuple[int, float]]:
    """Candidate c adds gains[c] to the weight of rows[c]. Of equal ones the first is taken.

    Returns each chosen candidate, with the worst variance of the `flows` after it.
    """
    variance, gains = np.maximum(covariance.variance, 0), gains.copy()
    if not len(flows) or not len(rows) or variance[flows].max() <= covariance.floor:
        return []
    taken: list[Numbers] = []
    solved: dict[int, Numbers] = {}

    def with_row(row: int) -> Numbers:
        if row not in solved:
            solved[row] = covariance.with_row(row)
        return solved[row] - sum(earlier * earlier[row] for earlier in taken)

    chosen, worst = [], [float(variance[flows].max())]
    for _ in range(count):
        shrink, score = gains / (1 + gains * variance[rows]), np.zeros(len(rows))
        for flow in flows[np.argsort(-variance[flows], kind="stable")[:_WORST_FLOWS]].tolist():
            score += ((variance[flow] - shrink * with_row(flow)[rows] ** 2) / worst[-1]) ** _POWER
        shortlist = np.argsort(score.round(9), kind="stable")[:_SHORTLIST].tolist()
        steps = {one: with_row(int(rows[one])) * shrink[one] ** 0.5 for one in shortlist}
        left = {
            one: round(float((((variance - step**2)[flows] / worst[-1]) ** _POWER).sum()), 9)
            for one, step in steps.items()
        }
        best = min(sorted(left), key=left.__getitem__)
        if not gains[best]:
            break
        variance, gains[best] = np.maximum(variance - steps[best] ** 2, 0), 0
        taken.append(steps[best])
        chosen.append(best)
        worst.append(max(float(variance[flows].max()), covariance.floor))
    while chosen and worst[len(chosen)] > _WORTHWHILE**2 * worst[len(chosen) - 1]:
        chosen.pop()
    return list(zip(chosen, worst[1:], strict=False))
