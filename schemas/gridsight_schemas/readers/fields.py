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


def star_of(first_second: complex, second_third: complex, third_first: complex) -> list[complex]:
    """The impedance of each winding, from those between pairs of windings."""
    whole = first_second + second_third + third_first
    half = complex(whole.real / 2, whole.imag / 2)
    return [half - second_third, half - third_first, half - first_second]


def series_impedance(magnitude: float, resistance: float) -> complex:
    reactance = math.sqrt(max(magnitude**2 - resistance**2, 0))
    return complex(resistance, math.copysign(reactance, magnitude))
