"""The answers to an operator's two questions: what if, and why."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from gridsight_schemas.events.event import Rejection
from gridsight_schemas.results.accuracy import WorstError
from gridsight_schemas.results.records import Verdict
from gridsight_schemas.results.report import Report, Suggestion
from gridsight_schemas.results.verdict import Doubt, verdict_of


@dataclass(frozen=True, eq=False)
class Forecast:
    """What would follow from some events, and how that differs from the present."""

    missing_before: int
    missing: int
    goes_dark: tuple[str, ...]
    """The buses that would become unobservable."""
    comes_back: tuple[str, ...]
    """The unobservable buses that would become observable."""
    loses_supply: tuple[str, ...]
    gains_supply: tuple[str, ...]
    reactive_goes_dark: tuple[str, ...]
    """As `goes_dark`, in the reactive model."""
    restoration: tuple[Suggestion, ...]
    rejections: tuple[Rejection, ...]
    """The events that could not be used. The forecast leaves them out."""
    _build_report: Callable[[], Report] = field(repr=False)
    doubts: tuple[Doubt, ...] = ()
    """Those of the present state, and of any position that would be unknown."""
    worst_error_before: WorstError | None = None
    worst_error: WorstError | None = None
    """Only when accuracy is asked for."""
    switch_positions: Any = field(default=None, repr=False)
    """Private to Gridsight: by switch, 0 if it would be open. Buses are counted by these."""

    @property
    def observable(self) -> bool:
        return self.missing == 0

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.missing, self.doubts)

    @cached_property
    def report(self) -> Report:
        """The report that would follow. It lists every bus, so it is built when first read."""
        return self._build_report()

    def changes(self) -> dict[str, Any]:
        """The difference from the present, in JSON form."""
        errors = {"worst_error_before": self.worst_error_before, "worst_error": self.worst_error}
        return {
            "missing_before": self.missing_before,
            "goes_dark": list(self.goes_dark),
            "comes_back": list(self.comes_back),
            "loses_supply": list(self.loses_supply),
            "gains_supply": list(self.gains_supply),
            "reactive_goes_dark": list(self.reactive_goes_dark),
            **{key: error._asdict() for key, error in errors.items() if error},
        }

    def to_dict(self) -> dict[str, Any]:
        """As `gridsight whatif --json` prints it: the report, with `changes` and `rejected`."""
        rejected = [{"index": one.index, "reason": one.reason} for one in self.rejections]
        return self.report.to_dict() | {"changes": self.changes(), "rejected": rejected}


@dataclass(frozen=True)
class FailedPoint:
    """An unusable point on the border of an island."""

    id: str
    kind: str
    element: str
    device: str | None
    causes: tuple[str, ...]
    """Any of "point" (it failed itself), "device" (its device did), "front_end" and "silence"."""
    since: str | None
    """ISO 8601: when the oldest cause began. None if its event had no time."""
    enough: bool
    """Whether this point alone would bring the bus back."""
    element_kind: str | None = None
    """Where the element is no bus or branch: one of switch, load, generator and other."""
    front_end: str | None = None
    """The one that is down, if it is a cause. Of several in a row, the farthest from the device."""

    def to_dict(self) -> dict[str, Any]:
        optional = ("element_kind", "front_end")
        fields = vars(self) | {"causes": list(self.causes)}
        return {key: value for key, value in fields.items() if value or key not in optional}


@dataclass(frozen=True)
class Remedy:
    """Points and pseudo-measurements that together bring a bus back, with none to spare."""

    repair: tuple[str, ...]
    restoration: tuple[Suggestion, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"repair": list(self.repair), "restoration": [s.to_dict() for s in self.restoration]}


@dataclass(frozen=True)
class Explanation:
    """Why a bus is unobservable. For any other bus, only `status` says anything."""

    bus: str
    status: str
    """One of observable, unobservable and deenergized."""
    island: tuple[str, ...] = ()
    """The buses of its island."""
    unusable: tuple[FailedPoint, ...] = ()
    remedies: tuple[Remedy, ...] = ()
    """Alternatives: repairs alone, then the restoration alone, or else a mix of the two."""

    def to_dict(self) -> dict[str, Any]:
        """As `gridsight explain --json` prints it."""
        return {
            "bus": self.bus,
            "status": self.status,
            "island": list(self.island),
            "unusable": [point.to_dict() for point in self.unusable],
            "remedies": [remedy.to_dict() for remedy in self.remedies],
        }
