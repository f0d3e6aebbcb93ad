"""The variance messages of Gaussian belief propagation, for people to look at."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Edge(NamedTuple):
    """The two messages between a factor, such as "flow 1-2", and a variable, such as "bus 2"."""

    factor: str
    variable: str
    to_variable: float
    to_factor: float


@dataclass(frozen=True)
class Messages:
    """The fixed point on the graph of the independent equations. Each variance is 0 or infinite."""

    probes: tuple[str, ...]
    """The variables whose virtual factor has variance 0."""
    edges: tuple[Edge, ...]
    marginals: Mapping[str, float]
    """By variable. It is 0 for those in a probe's island."""
    sweeps: int
    """How many the update rules took, started from the engine's messages."""
