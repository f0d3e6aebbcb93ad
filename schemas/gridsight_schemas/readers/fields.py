"""One element of a model, as its fields by name."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

Record = dict[str, Any]


def number(value: Any, default: float = math.nan) -> float:
    """A field as a number. It is NumPy's, so that dividing by 0 gives no error but no value."""
    try:
        found = float(value)
    except (TypeError, ValueError, OverflowError):
        found = math.nan
    return np.float64(default if math.isnan(found) else found)


def star_of(first_second: float, second_third: float, third_first: float) -> list[float]:
    """The impedance of each winding, from those between pairs of windings."""
    half = (first_second + second_third + third_first) / 2
    return [half - second_third, half - third_first, half - first_second]


def reactive_part(impedance: float, resistance: float) -> float:
    return math.copysign(math.sqrt(max(impedance**2 - resistance**2, 0)), impedance)
