"""Whether the bridge sends measured values, and how many."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridsight_stream.settings import options
from gridsight_stream.settings.options import option


def _not_negative(value: Any) -> float:
    try:
        return options.seconds(value)
    except ValueError:
        raise ValueError("must be a number, 0 or more") from None


@dataclass(frozen=True)
class ValueSettings:
    values: bool = option(False, options.switch, "send measured values too, for --check-values")
    values_every: float = option(
        2.0, options.positive_seconds, "at most one value for each point (default 2)", "SECONDS"
    )
    dead_band: float = option(
        0.1, _not_negative, "smaller moves wait, in MW, Mvar or kV (default 0.1)", "SIZE"
    )
