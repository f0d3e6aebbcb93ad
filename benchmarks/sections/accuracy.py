"""Each flow's error, against SuperLU on a gain matrix that is built here from the wiring."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack
from scipy.sparse.linalg import splu

from benchmarks import page
from benchmarks.grids import case
from benchmarks.results import (
    Row,
    at_most,
    duration,
    median,
    ratio,
    require,
    timed,
    versus,
)
from benchmarks.rivals.loopy_variances import loopy_variances
from benchmarks.sets import DENSE, Metering, draw, outages
from gridsight_engine.accuracy.flow_errors import FlowErrors
from gridsight_engine.interface import EventRules, LiveGrid

_SAMPLE = 30


class Gain:
    """The rows inside the islands, with the first bus of each island as its probe."""

    def __init__(self, metering: Metering, islands: Any) -> None:
        grid, ends = metering.grid, metering.grid.branches.ends
        assert grid.branches.reactance is not None
        closed, places = grid.branches.closed.all(axis=1), (np.arange(ends.size) // 2, ends.ravel())
        incidence = csr_array((np.tile([1.0, -1.0], len(ends)), places))
        flows = (diags_array(closed * grid.base_mva / grid.branches.reactance) @ incidence).tocsr()
        crossing = closed & (islands[ends[:, 0]] != islands[ends[:, 1]])
        inside = metering.injections & ~np.isin(np.arange(len(islands)), ends[crossing])
        is_free = np.ones(len(islands), np.bool_)
        is_free[np.unique(islands, return_index=True)[1]] = False
        rows = [flows[metering.flows], (incidence.T @ flows).tocsr()[inside]]
        self.jacobian, self.flows = vstack(rows).tocsr()[:, is_free], flows[:, is_free]
        self.matrix = (self.jacobian.T @ self.jacobian).tocsc()

    def factorize(self) -> Any:
        options = {"SymmetricMode": True}
        return splu(self.matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)

    def variances(self, rows: Any) -> Any:
        """Of these combinations of the angles, refined against the rows themselves."""
        factor, wanted = self.factorize(), rows.T.toarray()
        solved = factor.solve(wanted)
        for _ in range(2):
            solved += factor.solve(wanted - self.jacobian.T @ (self.jacobian @ solved))
        return (wanted * solved).sum(axis=0)


def _cold(live: LiveGrid) -> FlowErrors:
    errors = FlowErrors(live.grid, live.points)
    _follow(errors, live)
    return errors


def _follow(errors: FlowErrors, live: LiveGrid) -> Any:
    return errors.follow(live.situation(copy=False).snapshot.signals).flows()[0]


def _speed(live: LiveGrid, gain: Gain, rounds: int) -> Iterator[Row]:
    _cold(live)
    timings = [(timed(gain.factorize)[0], timed(_cold, live)[0]) for _ in range(rounds)]
    base, whole = map(median, zip(*timings, strict=True))
    yield at_most("All variances from nothing / SuperLU", whole / base, 1.5, versus(whole, base))

    errors = _cold(live)
    for kind in ("measurement", "branch"):
        seconds = []
        for event in islice(outages(live.grid, live.points, [kind]), 20):
            live.events.apply(event)
            seconds.append(timed(_follow, errors, live)[0])
            live.events.apply(event | {"closed" if kind == "branch" else "available": True})
            _follow(errors, live)
        middle, what = median(seconds), f"All variances again after one {kind} is lost / SuperLU"
        detail = f"{versus(middle, base)}; slowest {duration(max(seconds))}"
        is_judged = kind == "measurement"
        yield (
            at_most(what, middle / base, 1 / 50, detail)
            if is_judged
            else ratio(what, middle / base, detail)
        )


def _drift(live: LiveGrid, count: int) -> Row:
    errors, worst = _cold(live), 0.0
    events = outages(live.grid, live.points, ["measurement"] * 99 + ["branch"])
    for number, event in enumerate(islice(events, count), 1):
        live.events.apply(event)
        warm = _follow(errors, live)
        if number % (count // 10) == 0:
            cold = _cold(live).flows()[0]
            require((np.isnan(warm) == np.isnan(cold)).all(), "which flows have a figure")
            worst = max(worst, float(np.nanmax(np.abs(warm - cold) / np.maximum(cold, 1e-3))))
    detail = f"{errors.work['updated']:,} rows updated, {errors.work['passes'] - 1:,} fresh passes"
    what = f"Worst drift from a cold run, over {count:,} events"
    return Row(what, worst, f"{worst:.0e}", detail, "≤ 1e-04", worst <= 1e-4)


def _against_loopy(live: LiveGrid, gain: Gain, chances: tuple[float, float]) -> Iterator[Row]:
    rng, name = np.random.default_rng(0), f"{chances[0]:.0%} of flows, {chances[1]:.0%} of buses"
    seconds, errors = timed(_cold, live)
    sigma = errors.flows()[0]
    known = np.flatnonzero(sigma > 0)
    sample = np.r_[rng.choice(known, _SAMPLE), np.nanargmax(sigma)]
    angles = rng.choice(gain.matrix.shape[0], _SAMPLE)
    units = csr_array(
        (np.ones(_SAMPLE), (np.arange(_SAMPLE), angles)), (_SAMPLE, gain.matrix.shape[0])
    )
    exact = np.sqrt(gain.variances(vstack([gain.flows[sample], units])))
    miss = float(np.abs(sigma[sample] / exact[: len(sample)] - 1).max())
    require(miss <= 1e-4, f"a flow's error with {name} is off by {miss:.0e}")
    detail = f"{duration(seconds)}; {len(sample)} flows within {miss:.0e} of SuperLU's"
    yield Row(f"Worst flow with {name}", sigma[sample[-1]], f"{sigma[sample[-1]]:,.0f} MW", detail)
    loopy, sweeps = loopy_variances(gain.jacobian)
    short = exact[len(sample) :] / np.sqrt(loopy[angles])
    detail = f"from {short.min():.3g} to {short.max():.3g}, after {sweeps} sweeps"
    yield ratio("An angle's true standard deviation / loopy GBP's, median", median(short), detail)


def run(long: bool) -> Iterator[Row]:
    grid = case()
    for chances in (DENSE, (0.7, 0.5), (0.3, 0.8)):
        metering = draw(grid, chances)
        live = LiveGrid(grid.name, grid, metering.points(), EventRules())
        gain = Gain(metering, live.islands.ids)
        if chances == DENSE:
            yield from _speed(live, gain, 9 if long else 5)
        yield from _against_loopy(live, gain, chances)
        if chances == DENSE:
            yield (drift := _drift(live, 100_000 if long else 2000))
            if long:
                page.rewrite("long accuracy", page.table([drift]))
