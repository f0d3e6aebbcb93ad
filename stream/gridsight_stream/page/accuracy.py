"""The map's layer of errors. The page asks for it only while the layer is shown."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridsight_schemas.results.accuracy import megawatts, shown
from gridsight_stream.page.catalog import Rows
from gridsight_stream.page.grid_state import GridState

SHADES, _DIGITS = 5, 3
_QUANTILES = (0.4, 0.7, 0.9, 0.98)


def _bounds(errors: Rows, count: int) -> list[float]:
    """Up to `count` of these errors, short of the greatest, with few errors above the last."""
    distinct = np.unique(errors)
    if len(distinct) <= count + 1:
        return list(distinct[:-1].tolist())
    places = (np.array(_QUANTILES[-count:]) * (len(distinct) - 1)).astype(int)
    places = np.minimum(places, len(distinct) - 1 - np.arange(count, 0, -1))
    return list(distinct[np.unique(places)].tolist())


def shades(state: GridState) -> tuple[Rows, list[dict[str, Any]]]:
    """By link: its shade, or -1. And the legend. The bands follow the grid's own errors, and the
    brightest is for the worst of them or, with a limit, for those past it."""
    sigma, limit = shown(state.sigma, _DIGITS), state.frame.model.settings.weak_above
    if limit is not None:  # rounding must not take one across it
        sigma = np.where(state.sigma > limit, state.sigma, np.minimum(sigma, limit))
    known = sigma[~np.isnan(sigma)]
    if limit is None or (len(known) > 0 and known.min() > limit):
        bounds = _bounds(known, SHADES - 1)
        used = np.linspace(0, SHADES - 1, len(bounds) + 1).round()
    else:
        bounds = [*_bounds(known[known <= limit], SHADES - 2), limit]
        used = np.append(np.linspace(0, SHADES - 2, len(bounds)).round(), SHADES - 1)
    texts = [f"to {megawatts(bound)}" for bound in bounds]
    texts += [f"over {megawatts(bounds[-1])}"] if bounds else list(map(megawatts, known[:1]))
    legend = [{"shade": int(shade), "text": text} for shade, text in zip(used, texts, strict=False)]
    return np.where(np.isnan(sigma), -1, used[np.searchsorted(bounds, sigma)]).astype(int), legend


def accuracy_layer(state: GridState) -> dict[str, Any]:
    by_link, legend = shades(state)
    note = "From before the latest changes" * state.frame.accuracy_is_old
    return {
        "links": [np.flatnonzero(by_link == shade) for shade in range(SHADES)],
        "legend": legend,
        "note": note if state.frame.accuracy else "Working it out…",
    }
