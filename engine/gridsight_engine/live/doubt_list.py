"""All of one grid's doubts. Each is worked out again only when what it rests on has changed."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable
from functools import cached_property

from gridsight_engine.events.apply import EventApplier
from gridsight_engine.live import doubts
from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.results.verdict import CURES, Doubt


class DoubtList:
    """`spare` gives a second engine in the same state, on which to try the unknown positions."""

    def __init__(
        self,
        solver: Solver,
        events: EventApplier,
        answers: Answers,
        spare: Callable[[], Solver | None],
        ignored: Collection[str],
    ) -> None:
        self._solver, self._events, self._answers = solver, events, answers
        self._spare, self._ignored = spare, ignored
        self._given: dict[str, Doubt] = {}
        self._found: dict[str, tuple[Hashable, Doubt | None]] = {}
        self._latest: tuple[Hashable, tuple[Doubt, ...]] = None, ()

    def warm_up(self) -> None:
        """Do now what the first loss of supply would otherwise have to wait for."""
        self._cut_off  # noqa: B018

    def give(self, kind: str, doubt: Doubt | None) -> None:
        if doubt != self._given.get(kind):
            self._given.pop(kind, None)
            self._given |= {kind: doubt} if doubt else {}
            self._latest = None, ()

    def current(self, step: int, any_deenergized: bool) -> tuple[Doubt, ...]:
        events, numbering = self._events, self._solver.numbering
        dropped = events.dropped
        spares = step if any_deenergized and self._cut_off.any_metered else -1
        moment = step if events.unknown else 0, events.revision, dropped.revision, spares
        if self._latest[0] == moment:
            return self._latest[1]
        finders: dict[str, tuple[Hashable, Callable[[], Doubt | None]]] = {
            "report_discarded": (
                events.revision,
                lambda: doubts.discarded_reports(numbering, events.discarded),
            ),
            "state_dropped": (dropped.revision, lambda: doubts.dropped_state(numbering, dropped)),
            "position_unknown": (moment, self._position_doubt),
            "model": (spares, lambda: self._model_doubt(spares >= 0)),
        }
        found: dict[str, Doubt | None] = dict(self._given)
        for kind, (rests_on, find) in finders.items():
            if kind not in self._ignored:
                if self._found.get(kind, (None,))[0] != rests_on:
                    self._found[kind] = rests_on, find()
                found[kind] = self._found[kind][1]
        kinds = (kind for kind in CURES if kind not in self._ignored)
        self._latest = moment, tuple(doubt for kind in kinds if (doubt := found.get(kind)))
        return self._latest[1]

    def _position_doubt(self) -> Doubt | None:
        if not self._events.unknown:
            return None
        return doubts.unknown_positions(self._solver.numbering, self._events.unknown, self._spare())

    def _model_doubt(self, any_cut_off: bool) -> Doubt | None:
        answers = self._answers
        dead = answers.ids(answers.in_order(self._cut_off.suspect())) if any_cut_off else ()
        return doubts.faulty_model(self._solver.grid, dead)

    @cached_property
    def _cut_off(self) -> doubts.CutOffBuses:
        return doubts.CutOffBuses(self._solver)
