"""A measured figure beside its target, and the clock that measures it."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import TypeVar

import numpy as np

T = TypeVar("T")

ROOT = Path(__file__).resolve().parent.parent
BUILD, BENCHMARKS = ROOT / "build", ROOT / "benchmarks"


class WrongAnswer(Exception):
    """Gridsight gave an answer that the reference does not."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise WrongAnswer(what)


@dataclass(frozen=True)
class Row:
    what: str
    value: float | None
    figure: str
    detail: str = ""
    target: str = ""
    met: bool | None = None

    @property
    def verdict(self) -> str:
        return {True: "met", False: "MISSED", None: ""}[self.met]


def times(ratio: float) -> str:
    if 0 < ratio < 0.21:
        return f"1/{1 / ratio:,.0f}" if ratio <= 0.1001 else f"1/{1 / ratio:.2g}"
    return f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:.3g}x"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size * 0.9995 or unit == "µs":
            break
    return f"{seconds / size:.3g} {unit}"


def ratio(what: str, value: float, detail: str = "") -> Row:
    return Row(what, value, times(value), detail)


def at_most(what: str, value: float, limit: float, detail: str = "") -> Row:
    return Row(what, value, times(value), detail, f"≤ {times(limit)}", value <= limit)


def at_least(what: str, value: float, limit: float, detail: str = "") -> Row:
    return Row(what, value, times(value), detail, f"≥ {times(limit)}", value >= limit)


def versus(one: float, other: float) -> str:
    return f"{duration(one)} against {duration(other)}"


def timed(work: Callable[..., T], *arguments: object) -> tuple[float, T]:
    """Seconds, and the result. As in `timeit`, the cycle collector waits."""
    gc.disable()
    try:
        began = perf_counter()
        result = work(*arguments)
        return perf_counter() - began, result
    finally:
        gc.enable()


def median(values: Iterable[float]) -> float:
    return float(np.median(list(values)))


def p99(values: Iterable[float]) -> float:
    return float(np.percentile(list(values), 99))
