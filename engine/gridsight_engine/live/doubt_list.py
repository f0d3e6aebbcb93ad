"""All of one grid's doubts. Each is worked out again only when what it rests on has changed."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable

from gridsight_engine.events.apply import EventApplier
from gridsight_engine.live import doubts
from gridsight_engine.live.unknown_positions import UnknownPositions
from gridsight_engine.solver.answers import Answers
from gridsight_engine.solver.solver import Solver
from gridsight_schemas.model.names import names_of
from gridsight_schemas.results.verdict import CURES, Doubt


class DoubtList:
    """`spare` gives a solver in the same state, on which to try things. An area has none."""

    def __init__(
        self,
        events: EventApplier,
        answers: Answers,
        spare: Callable[[], Solver] | None,
        ignored: Collection[str],
    ) -> None:
        self._solver, self._events, self._answers = events.solver, events, answers
        self._spare, self._ignored = spare, ignored
        self._names = names_of(events.solver.grid, events.solver.points)
        self._cut_off: doubts.CutOffBuses | None = None
        self._unknown = UnknownPositions(events.solver.numbering, (), self._names)
        self.start_from(())

    def start_from(self, present: Iterable[Doubt]) -> None:
        """Take these as given, but for the kinds that are worked out here."""
        self._given = {doubt.kind: doubt for doubt in present}
        self._found: dict[str, tuple[object, Doubt | None]] = {}
        self._latest: tuple[object, tuple[Doubt, ...]] = None, ()

    def warm_up(self) -> doubts.CutOffBuses:
        """Do now what the first loss of supply would otherwise have to wait for."""
        self._cut_off = self._cut_off or doubts.CutOffBuses(self._solver)
        return self._cut_off

    def give(self, kind: str, doubt: Doubt | None) -> None:
        if doubt != self._given.get(kind):
            self._given.pop(kind, None)
            self._given |= {kind: doubt} if doubt else {}
            self._latest = None, ()

    def current(self, step: int) -> tuple[Doubt, ...]:
        events, numbering, notes = self._events, self._solver.numbering, self._events.notes
        dropped = events.dropped.listed()
        is_tried = notes.unknown or notes.never_heard or len(events.status.points)
        trial = step if is_tried else -1, notes.revision
        spares = step if self._solver.deenergized_count and self.warm_up().any_metered else -1
        if self._latest[0] == (moment := (trial, spares, dropped)):
            return self._latest[1]
        finders: dict[str, tuple[object, Callable[[], Doubt | None]]] = {
            "report_discarded": (
                notes.revision,
                lambda: doubts.discarded_reports(numbering, notes.discarded, self._names),
            ),
            "state_dropped": (
                (dropped,),
                lambda: doubts.dropped_state(numbering, dropped, self._names),
            ),
            "position_unknown": (trial, self._position_doubt),
            "never_heard": (
                trial,
                lambda: doubts.never_heard(self._solver, notes.never_heard, self._spare),
            ),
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
        if (signals := self._events.unknown_positions()) != self._unknown.signals:
            self._unknown = UnknownPositions(self._solver.numbering, signals, self._names)
        return self._unknown.doubt(self._spare)

    def _model_doubt(self, any_cut_off: bool) -> Doubt | None:
        answers = self._answers
        dead = answers.ids(answers.in_order(self.warm_up().suspect())) if any_cut_off else ()
        return doubts.faulty_model(self._solver.grid, dead)
