"""The settings of the value checks."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ValueRules:
    """docs/values.md explains each. Times are in seconds."""

    finding_after: float | None = None
    """None where there is no clock. The findings are then of the last value of each point."""
    frozen_after: float = 900.0
    manual_after: float = 86_400.0
    ercot_tolerance: bool = False
