"""The paper's variance passes, read off a live solver."""

from __future__ import annotations

from collections.abc import Callable

from gridsight_engine.gbp.audit import Audit
from gridsight_engine.gbp.messages import LiveMessages
from gridsight_engine.gbp.trace import Trace, Tracer
from gridsight_engine.solver.grid_solver import GridSolver
from gridsight_schemas.results.variances import Messages


class Passes:
    def __init__(self, solver: GridSolver) -> None:
        self._solver, self._local = solver, solver.local
        self._sent = self._local.state.effort.sent.data
        self.take_sent_count()

    def take_sent_count(self) -> int:
        """How many variances the factors have sent since the last call."""
        count, self._sent[0] = self._sent[0], 0
        return count

    def variances(self, probe: str | None) -> Messages:
        """For a probe at this bus, or with each island's own."""
        row = None if probe is None else self._solver.grid.buses.index[probe]
        if row is not None and not self._solver.island_ids[row]:
            raise ValueError(f"bus {probe} is de-energized, so it is not in the factor graph")
        return LiveMessages(self._local).named(row)

    def tracer(self) -> Callable[[], Trace]:
        """Each call of the result gives the variances that have changed since the call before."""
        return Tracer(self._local).since_last

    def audit(self) -> Audit:
        return Audit(self._local)
