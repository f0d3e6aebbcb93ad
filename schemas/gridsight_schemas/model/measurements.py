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
    scale: float = math.nan
    no_value: bool = False
    """The model holds no reading of it, so it may be only a placeholder."""


@dataclass(frozen=True)
class Measurements:
    placed: Sequence[Measurement] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)
    """By the source's id: why a measurement gives no point."""
    positions: Mapping[str, str] = field(default_factory=dict)
    """For each measurement of a switch's position, the id of that switch."""
    names: Mapping[str, str] = field(default_factory=dict)
    """By id: the names of those that are left out."""

    @property
    def has_meters(self) -> bool:
        """Whether any gives a point other than a status."""
        return any(one.kind != "status" for one in self.placed)
