"""The Prometheus metrics, read from the worker at each scrape.

Counters exist for every configured grid from start-up. A gauge that gives a verdict exists only
while this worker owns the grid and has caught up: no value is better than a wrong one.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate
from typing import Any, Protocol, cast

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from gridsight_schemas.events import event as events
from gridsight_schemas.results.findings import FINDING_KINDS
from gridsight_schemas.results.records import FederationStatus
from gridsight_schemas.results.verdict import CURES
from gridsight_stream.feeds.topics import Feeds
from gridsight_stream.metrics.feeds import feed_metrics
from gridsight_stream.metrics.top_series import top_series
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.pipeline.counters import GridCounters, Samples

Reading = Callable[[GridSession], float | None]
"""None where the gauge does not apply to the grid."""


def _status(field: str) -> Reading:
    return lambda session: cast(dict[str, Any], session.publisher.status)[field]


def _risk(field: str) -> Reading:
    return lambda session: risk.summary[field] if (risk := session.publisher.risk) else None


def _accuracy(field: str) -> Reading:
    return lambda session: latest.summary[field] if (latest := session.accuracy.latest) else None


def _accuracy_lag(session: GridSession) -> float | None:
    return session.accuracy.seconds_behind if session.model.settings.keeps_accuracy else None


def _federation(read: Callable[[FederationStatus], float]) -> Reading:
    return lambda session: read(found) if (found := session.live.federation) else None


def _verdict(session: GridSession) -> float:
    return ["not_observable", "unconfirmed", "observable"].index(str(_status("verdict")(session)))


def _doubts(sessions: Mapping[str, GridSession]) -> Metric:
    help = "The elements or areas that a doubt of this kind is about. 0 without the doubt."
    family = GaugeMetricFamily("gridsight_doubts", help, labels=["grid", "kind"])
    for grid, session in sessions.items():
        status = cast(dict[str, Any], session.publisher.status)
        counts = {doubt["kind"]: doubt["count"] for doubt in status["doubts"]}
        for kind in CURES:
            family.add_metric([grid, kind], counts.get(kind, 0))
    return family


def _findings(sessions: Mapping[str, GridSession]) -> Metric:
    family = GaugeMetricFamily("gridsight_findings", "Findings by kind.", labels=["grid", "kind"])
    for grid, session in sessions.items():
        if session.live.values:
            counts = Counter(finding.kind for finding in session.live.values.findings)
            for kind in FINDING_KINDS:
                family.add_metric([grid, kind], counts[kind])
    return family


def _points_down(session: GridSession) -> float:
    return int((~session.live.element_states().usable_points & ~session.live.points.pseudo).sum())


def _devices_down(session: GridSession) -> float:
    states = session.live.element_states()
    return int((~states.reported["device"].value | states.silent_devices).sum())


def _reactive_observable(session: GridSession) -> float | None:
    count = _status("reactive_unobservable_bus_count")(session)
    return None if count is None else count == 0


GAUGES: dict[str, tuple[str, Reading]] = {
    "observable": ("1 if each energized component is one island.", _status("observable")),
    "confirmed": (
        "1 if there is no doubt about the known state.",
        lambda s: not _status("doubts")(s),
    ),
    "verdict": ("0 for not observable, 1 for unconfirmed and 2 for observable.", _verdict),
    "islands": ("Observable islands.", _status("island_count")),
    "missing_measurements": ("Equations needed to make the grid observable.", _status("missing")),
    "unobservable_buses": (
        "Energized buses outside the largest island of their component.",
        _status("unobservable_bus_count"),
    ),
    "unobservable_branches": (
        "Closed, energized branches whose flow is not known.",
        lambda s: len(s.live.islands.unobservable_branches()),
    ),
    "deenergized_buses": ("Buses cut off from supply.", _status("deenergized_bus_count")),
    "restorable": ("1 if the candidates on offer can restore the grid.", _status("restorable")),
    "state_complete": ("0 while events are lost or are waiting unread.", _status("complete")),
    "feed_stale": ("1 while the feed is past its staleness limit.", _status("feed_stale")),
    "history_failing": (
        "1 while history cannot be written.",
        lambda s: None if s.history_state == "off" else s.recorder.is_failing,
    ),
    "stale_devices": (
        "Devices past their staleness limit.",
        lambda s: int(s.live.events.silence.silent_devices.sum()),
    ),
    "incident_open": ("1 while an incident is open.", lambda s: s.incidents.open is not None),
    "pockets": ("Unobservable places, each with its own causes.", lambda s: len(s.pockets.present)),
    "expected_pockets": (
        "Pockets that are accepted, or dark by a planned outage.",
        lambda s: sum(pocket.expected for pocket in s.pockets.present.values()),
    ),
    "unpaged_pockets": (
        "Pockets of a storm that are only counted.",
        lambda s: s.pockets.announced.count_unsent(),
    ),
    "outages_in_force": (
        "Planned outages and accepted places.",
        lambda s: len(s.live.outages.in_force),
    ),
    "points_down": ("Telemetry points that are not usable.", _points_down),
    "devices_down": ("Devices that have failed or are silent.", _devices_down),
    "unsupplied_buses": (
        "Buses that can draw power and have lost supply, planned outages aside.",
        lambda s: len(s.supply.unexpected()),
    ),
    "reactive_observable": ("1 if every energized bus's voltage is known.", _reactive_observable),
    "reactive_unobservable_buses": (
        "Energized buses whose reactive island holds no usable voltage.",
        _status("reactive_unobservable_bus_count"),
    ),
    "critical_points": ("Usable points whose loss alone raises missing.", _risk("critical_count")),
    "critical_devices": (
        "Devices whose loss alone raises missing.",
        _risk("critical_device_count"),
    ),
    "critical_sets": (
        "Sets of points of which any two raise missing.",
        _risk("critical_set_count"),
    ),
    "critical_branches": (
        "Branches whose opening alone raises missing.",
        _risk("critical_branch_count"),
    ),
    "fragile_branches": (
        "Observable branches that one lost point would make unobservable.",
        _risk("fragile_branch_count"),
    ),
    "worst_flow_error_megawatts": (
        "The largest error of a determined flow.",
        _accuracy("worst_sigma"),
    ),
    "median_flow_error_megawatts": ("The median error of those flows.", _accuracy("median_sigma")),
    "undetermined_branches": (
        "Closed, energized branches with no figure for their error.",
        _accuracy("undetermined_count"),
    ),
    "weak_branches": ("Branches whose error is past --weak-above.", _accuracy("weak_count")),
    "poorly_checked_points": (
        "Meters with a redundancy below 0.05.",
        _accuracy("poorly_checked_count"),
    ),
    "accuracy_lag_seconds": ("How far the errors are behind the events.", _accuracy_lag),
    "suspect_points": (
        "Points that a finding suspects.",
        lambda s: len(s.live.values.suspects.points) if s.live.values else None,
    ),
    "repair_points": ("Unusable points that are worth repairing.", _risk("repair_count")),
    "federation_settled": (
        "1 if every area is present and agrees.",
        _federation(lambda f: f["settled"]),
    ),
    "federation_areas": (
        "Areas heard from, this one included.",
        _federation(lambda f: len(f["areas"])),
    ),
    "federation_silent_areas": (
        "Areas that fell silent; at least 1 while a tie's far end is unclaimed.",
        _federation(lambda f: max(len(f["silent_areas"]), bool(f["unclaimed_far_ends"]))),
    ),
    "federation_tie_conflicts": (
        "This area's ties that a neighbour describes differently.",
        _federation(lambda f: f["tie_conflict_count"]),
    ),
    "last_event_timestamp_seconds": (
        "The record's time of the last event that was not late, or 0 before any.",
        lambda s: s.progress.last_event_time / 1e6,
    ),
}

COUNTERS = {
    "event_times_replaced": ("Events too far ahead of their record.", "times_replaced"),
    "incidents": ("Incidents opened.", "incidents"),
    "short_losses": ("Losses that ended before they could open an incident.", "short_losses"),
    "checkpoints": ("Checkpoints handed to the producer.", "checkpoints"),
}

_TARGETS_OF = {
    "measurement": (events.MEASUREMENT,),
    "device": (events.DEVICE,),
    "branch": (events.BRANCH, events.FROM_END, events.TO_END),
    "switch": (events.SWITCH,),
    "equipment": (events.EQUIPMENT,),
}
_OUTCOMES = {"applied": events.CHANGED, "unchanged": events.UNCHANGED, "late": events.LATE}


def _events(counters: Mapping[str, GridCounters]) -> Metric:
    family = CounterMetricFamily(
        "gridsight_events", "Events by type and outcome.", labels=["grid", "type", "outcome"]
    )
    for grid, own in counters.items():
        for kind, targets in _TARGETS_OF.items():
            for label, outcome in _OUTCOMES.items():
                total = sum(own.outcomes[target][outcome] for target in targets)
                family.add_metric([grid, kind, label], total)
        for kind in (*_TARGETS_OF, "unknown"):
            family.add_metric([grid, kind, "rejected"], own.rejected.get(kind, 0))
    return family


def _histogram(name: str, help: str, series: Mapping[str | None, Samples]) -> Metric:
    family = HistogramMetricFamily(name, help, labels=[] if None in series else ["grid"])
    for grid, samples in series.items():
        samples.fold(at_least=1)
        bounds = [*map(str, samples.bounds), "+Inf"]
        buckets = list(zip(bounds, accumulate(samples.counts.tolist()), strict=True))
        family.add_metric([grid] if grid else [], buckets, samples.total)
    return family


def by_grid(name: str, help: str, values: Mapping[str, float | None]) -> Metric:
    family = GaugeMetricFamily(f"gridsight_{name}", help, labels=["grid"])
    for grid, value in values.items():
        if value is not None:
            family.add_metric([grid], float(value))
    return family


class IntakeCounters(Protocol):
    latency: Samples

    @property
    def rejected(self) -> int: ...

    @property
    def feeds(self) -> Feeds: ...


class Measured(Protocol):
    """What the metrics read of a worker."""

    counters: dict[str, GridCounters]

    @property
    def intake(self) -> IntakeCounters: ...

    def current(self) -> dict[str, GridSession]: ...

    def lag(self) -> Mapping[str, int]: ...


class _WorkerCollector(Collector):
    def __init__(self, worker: Measured) -> None:
        self._worker = worker

    def collect(self) -> Iterator[Metric]:
        sessions, counters = self._worker.current(), self._worker.counters
        for name, (help, read) in GAUGES.items():
            yield by_grid(name, help, {grid: read(session) for grid, session in sessions.items()})
        owned = {grid: grid in sessions for grid in counters}
        yield by_grid("grid_owned", "1 if this worker owns the grid and has caught up.", owned)
        yield _doubts(sessions)
        yield _findings(sessions)
        yield from top_series(sessions)
        yield from self._counters(counters)
        yield from self._pipeline(counters)

    def _counters(self, counters: Mapping[str, GridCounters]) -> Iterator[Metric]:
        yield _events(counters)
        for name, (help, field) in COUNTERS.items():
            counter = CounterMetricFamily(f"gridsight_{name}", help, labels=["grid"])
            for grid, own in counters.items():
                counter.add_metric([grid], getattr(own, field))
            yield counter
        runs = CounterMetricFamily("gridsight_runs", "Engine runs.", labels=["grid", "kind"])
        for grid, own in counters.items():
            runs.add_metric([grid, "warm"], own.warm_runs)
            runs.add_metric([grid, "cold"], own.cold_runs)
        yield runs
        audits = CounterMetricFamily(
            "gridsight_audits", "Audits of the engine.", labels=["grid", "result"]
        )
        for grid, own in counters.items():
            for result, count in own.audits.items():
                audits.add_metric([grid, result], count)
        yield audits

    def _pipeline(self, counters: Mapping[str, GridCounters]) -> Iterator[Metric]:
        intake = self._worker.intake
        yield from feed_metrics(intake.feeds.of_grid)
        yield CounterMetricFamily(
            "gridsight_rejected",
            "Events and records sent to the rejected topic.",
            intake.rejected,
        )
        lag = GaugeMetricFamily(
            "gridsight_consumer_lag_records", "Input records not applied yet.", labels=["topic"]
        )
        for topic, records in self._worker.lag().items():
            lag.add_metric([topic], records)
        yield lag
        yield _histogram(
            "gridsight_update_seconds",
            "Time to update the islands, for each input message that changed something.",
            {grid: own.update_seconds for grid, own in counters.items()},
        )
        yield _histogram(
            "gridsight_message_updates",
            "Variances that factors sent, for each input message that changed something.",
            {grid: own.message_updates for grid, own in counters.items()},
        )
        yield _histogram(
            "gridsight_latency_seconds",
            "From a record's timestamp until its results are handed to the producer.",
            {None: intake.latency},
        )


def create_registry(worker: Measured) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_WorkerCollector(worker))
    ProcessCollector(registry=registry)
    return registry
