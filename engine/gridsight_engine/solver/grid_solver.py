"""What a live grid needs of its solver. A whole grid has a `Solver`, and an area its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from gridsight_engine.solver.kernels.containers import Bytes, Ints, Longs
from gridsight_engine.solver.numbering import Numbering
from gridsight_engine.solver.solver import RestorationRows, Solver
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.records import FederationStatus


class GridSolver(Protocol):
    """`Solver` says what each member means."""

    grid: Grid
    points: Points
    numbering: Numbering
    missing: int
    warm_runs: int
    cold_runs: int

    @property
    def values(self) -> Bytes: ...

    @property
    def usable(self) -> Bytes: ...

    @property
    def island_labels(self) -> Ints: ...

    @property
    def set_signal(self) -> Callable[[int, bool], None]: ...

    def settle(self) -> None: ...

    def restart(self, island_ids: Longs | None = None, next_id: int = 1) -> None: ...

    @property
    def local(self) -> Solver: ...

    @property
    def federation(self) -> FederationStatus | None: ...

    @property
    def may_have_changed(self) -> bool: ...

    @property
    def island_ids(self) -> Longs: ...

    @property
    def island_count(self) -> int: ...

    @property
    def deenergized_count(self) -> int: ...

    @property
    def suggestion_count(self) -> int: ...

    def take_changed_buses(self) -> Ints: ...

    def unobservable_buses(self) -> Ints: ...

    def unobservable_branches(self) -> Ints: ...

    def restoration(self) -> RestorationRows: ...
