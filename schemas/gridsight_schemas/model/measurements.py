"""The measurements that a model carries with it, in the words of a point list."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


class Measurement(NamedTuple):
    id: str
    kind: str
    element: str
    device: str = ""
    sigma: float = math.nan
    name: str = ""
    end: str = ""
    device_name: str = ""


@dataclass(frozen=True)
class Measurements:
    placed: Sequence[Measurement] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)
    """By the source's id: why a measurement gives no point."""
    positions: Mapping[str, str] = field(default_factory=dict)
    """For each measurement of a switch's position, the id of that switch."""
