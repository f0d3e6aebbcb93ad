"""The public interface of the engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gridsight_engine.events.apply import EventRules
from gridsight_engine.live.live_grid import LiveGrid
from gridsight_engine.live.stored_state import StoredState
from gridsight_engine.values.rules import ValueRules
from gridsight_schemas.events.by_name import with_hints, with_ids
from gridsight_schemas.events.event import Rejection
from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Points
from gridsight_schemas.results.accuracy import Accuracy
from gridsight_schemas.results.frames import named_by
from gridsight_schemas.results.questions import Explanation, Forecast
from gridsight_schemas.results.records import Verdict
from gridsight_schemas.results.report import Report
from gridsight_schemas.results.variances import Messages
from gridsight_schemas.results.verdict import Doubt, known_kinds

Message = Mapping[str, Any] | Sequence[Mapping[str, Any]] | Any
"""The last is a DataFrame, with one event in each row."""


class Monitor:
    """The observability of one grid, kept up to date as events arrive.

    Every point starts available, and branches and switches start as the grid has them. With
    `admit_substituted`, a point of quality "substituted" counts as available. Doubts of the kinds
    in `ignore_doubt` are not raised. With `check_values`, a report has the `findings` of each
    point's last value. Use a monitor from one thread at a time.

    >>> from gridsight import load_grid, load_points
    >>> grid = load_grid("examples/six-bus/grid.json")
    >>> monitor = Monitor(grid, load_points("examples/six-bus/points.csv", grid))
    >>> monitor.apply({"type": "device", "id": "RTU1", "available": False})
    []
    >>> monitor.observable, monitor.missing
    (False, 1)
    >>> [island.buses for island in monitor.report().islands]
    [('4', '5', '6'), ('1', '2'), ('3',)]
    """

    def __init__(
        self,
        grid: Grid,
        points: Points,
        *,
        admit_substituted: bool = False,
        ignore_doubt: Sequence[str] = (),
        check_values: bool = False,
    ) -> None:
        self._live = LiveGrid(
            grid.name,
            grid,
            points,
            EventRules(
                admit_substituted,
                ignore_doubt=known_kinds(ignore_doubt),
                values=ValueRules() if check_values else None,
            ),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle is a new engine in the same state, since this one holds addresses."""
        live = self._live
        values = live.values and (live.readings.copy(), live.values.save())
        return _rebuilt, (
            type(self),
            live.grid,
            live.points,
            live.rules,
            live.storage.export(),
            values,
        )

    def apply(self, message: Message) -> list[Rejection]:
        """Apply one event, or a list or DataFrame of events as one step. An id may be a name.

        Returns the events that could not be used. The others still apply, and one that may have
        been bad news raises a doubt. An event's `grid` is not looked at.
        """
        live = self._live
        events = with_ids(message, live.names)
        rejections = live.events.apply(events).rejections
        return with_hints(rejections, events, live.names) if rejections else []

    @property
    def verdict(self) -> Verdict:
        """ "not_observable", or "unconfirmed" if nothing is missing but there is a doubt, or else
        "observable"."""
        return self._live.verdict

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """The reasons to think that the known state is not the grid's."""
        return self._live.doubts()

    @property
    def observable(self) -> bool:
        """Whether each energized component is one island, in the state as known."""
        return self._live.missing == 0

    @property
    def missing(self) -> int:
        """How many more equations would make the grid observable."""
        return self._live.missing

    @property
    def island_count(self) -> int:
        return self._live.islands.count

    def report(self, *, risk: bool = False) -> Report:
        """The islands and the restoration. Unlike the properties, this lists every bus.

        With `risk`, also the critical points, the critical devices and the repairs.

        >>> from gridsight import load_grid, load_points
        >>> grid = load_grid("examples/six-bus/grid.json")
        >>> monitor = Monitor(grid, load_points("examples/six-bus/points.csv", grid))
        >>> monitor.apply({"type": "device", "id": "RTU1", "available": False})
        []
        >>> monitor.report(risk=True).risk.repair
        ('P1',)
        """
        live = self._live
        report = live.report()
        if risk:
            report = replace(report, risk=live.questions.risk(live.situation(copy=False)))
        return named_by(live.names, report)

    def messages(self, probe: str) -> Messages:
        """Every variance message and marginal variance of the paper's pass that probes this bus.

        KeyError for an unknown id, and ValueError for a bus that is de-energized.

        >>> from gridsight import load_grid, load_points
        >>> grid = load_grid("examples/six-bus/grid.json")
        >>> monitor = Monitor(grid, load_points("examples/six-bus/points.csv", grid))
        >>> monitor.apply({"type": "device", "id": "RTU1", "available": False})
        []
        >>> marginals = monitor.messages("1").marginals
        >>> marginals["bus 2"], marginals["bus 3"]
        (0.0, inf)
        """
        return self._live.passes.variances(self._live.names.find(probe, "bus").id)

    def accuracy(self) -> Accuracy:
        """Each flow's error in MW, and each point's redundancy. Later calls reuse the work.

        Raises InputError if a closed, energized branch has no reactance.

        >>> from gridsight import load_grid, load_points
        >>> grid = load_grid("examples/ring/grid.json")
        >>> monitor = Monitor(grid, load_points("examples/ring/points.csv", grid))
        >>> monitor.apply({"type": "device", "id": "RTU-Town", "available": False})
        []
        >>> worst = monitor.accuracy().branches[0]
        >>> worst.id, round(worst.sigma, 1)
        ('Cable', 30.0)
        """
        return self._live.questions.accuracy(self._live.situation(copy=False))

    def what_if(self, message: Message, *, accuracy: bool = False) -> Forecast:
        """What `apply` would lead to. The monitor is left as it is.

        The events are supposed to happen next, so none is too late for the present state. With
        `accuracy`, the forecast also has the worst error of any flow. An unknown name is a doubt.

        >>> from gridsight import load_grid, load_points
        >>> grid = load_grid("examples/six-bus/grid.json")
        >>> monitor = Monitor(grid, load_points("examples/six-bus/points.csv", grid))
        >>> monitor.what_if({"type": "device", "id": "RTU1", "available": False}).goes_dark
        ('1', '2', '3')
        >>> monitor.observable
        True
        """
        questions = self._live.questions
        ask = questions.what_if_with_errors if accuracy else questions.what_if
        return ask(self._live.situation(copy=False), message)

    def explain(self, bus: str) -> Explanation:
        """Why a bus is unobservable, and what would bring it back. KeyError for an unknown id.

        >>> from gridsight import load_grid, load_points
        >>> grid = load_grid("examples/six-bus/grid.json")
        >>> monitor = Monitor(grid, load_points("examples/six-bus/points.csv", grid))
        >>> monitor.apply({"type": "device", "id": "RTU1", "available": False})
        []
        >>> [(point.id, point.causes) for point in monitor.explain("3").unusable]
        [('P1', ('device',))]
        """
        live = self._live
        row = live.names.one_bus(bus, live.islands.unobservable_buses())
        return live.questions.explain(live.situation(copy=False, with_times=True), row)


def _rebuilt(
    kind: type[Monitor],
    grid: Grid,
    points: Points,
    rules: EventRules,
    state: StoredState,
    values: Any = None,
) -> Monitor:
    monitor = kind.__new__(kind)
    monitor._live = LiveGrid(grid.name, grid, points, rules)
    monitor._live.storage.load(state)
    if monitor._live.values:
        monitor._live.values.copy_from(*values)
    return monitor
