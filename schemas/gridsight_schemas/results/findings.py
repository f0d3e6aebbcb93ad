"""What the value checks have found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NotRequired, TypedDict, get_args

from gridsight_schemas.results.records import Result

FindingKind = Literal[
    "flow_while_open", "imbalance", "disagreement", "frozen", "out_of_range", "no_value", "manual"
]
FINDING_KINDS: tuple[FindingKind, ...] = get_args(FindingKind)
"""In the order in which reports list them."""

MAX_SUSPECTS = 200
"""It bounds the size of a record."""


class FindingEntry(TypedDict):
    """`suspects` is cut short, and `suspect_count` is not."""

    kind: FindingKind
    suspects: list[str]
    suspect_count: int
    amount: float | None
    unit: str | None
    summary: str
    since: NotRequired[str]


class FindingsRecord(Result):
    """Keyed by grid. `findings` is cut short to fit a record, and the counts are not."""

    time: str
    finding_count: int
    counts: dict[str, int]
    """By kind."""
    findings: list[FindingEntry]


class Correction(TypedDict):
    """A row of a point list, with the `scale` and `end` that it should have."""

    id: str
    wrong: list[str]
    """Any of end, sign and scale."""
    scale: float
    end: str | None


@dataclass(frozen=True)
class Finding:
    """Readings that cannot all be right."""

    kind: FindingKind
    suspects: tuple[str, ...]
    """The first 200 ids of the points or positions of which one would explain it."""
    suspect_count: int
    amount: float | None
    """The mismatch, or else the value that was read."""
    unit: str | None
    summary: str
    since: str | None = None
    """When the service first saw it."""

    def to_dict(self) -> FindingEntry:
        entry: FindingEntry = {
            "kind": self.kind,
            "suspects": list(self.suspects),
            "suspect_count": self.suspect_count,
            "amount": self.amount,
            "unit": self.unit,
            "summary": self.summary,
        }
        if self.since:
            entry["since"] = self.since
        return entry


def finding_from(entry: Mapping[str, Any]) -> Finding:
    return Finding(
        entry["kind"],
        tuple(entry["suspects"]),
        entry["suspect_count"],
        entry["amount"],
        entry["unit"],
        entry["summary"],
        entry.get("since"),
    )
