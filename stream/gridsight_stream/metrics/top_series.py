"""Series that name things: the incident, the largest islands, the suggestions and the risks.

Each has a limit for a grid, however much of it is dark, so Prometheus is never flooded.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from prometheus_client.core import GaugeMetricFamily, Metric

from gridsight_schemas.model.stations import stations_of
from gridsight_schemas.results.accuracy import Improvement
from gridsight_schemas.results.verdict import doubts_in
from gridsight_schemas.text.spelling import counted
from gridsight_stream.analysis.risk_lists import best_repairs, worst_devices
from gridsight_stream.metrics import pages
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.incidents.announced import INCIDENT_ALERTS
from gridsight_stream.session.incidents.incident_repairs import advice_on, repairs_of
from gridsight_stream.session.incidents.tracker import first_and_peak_size
from gridsight_stream.text import wording
from gridsight_stream.text.accuracy import improvement

TOP = 10
MAX_LABEL_LENGTH = 1500
GROWTH_FACTORS = (3, 10, 30, 100, 300, 1000, 3000, 10_000)
_LEAST_GROWTH = 5
"""Buses. From one to three is not much worse."""
_NAMED = 3
_MOST_COUNTED = 10_000
"""Nodes. A scrape must not hold up the events to count the electrical buses of a vast island."""

Samples = Iterable[tuple[list[str], float]]
"""The labels after `grid`, and the value."""


def _present_state(session: GridSession, since: str) -> str:
    """For an incident whose alerts were written by an earlier owner."""
    live, buses = session.live, session.incidents.buses()
    if not len(buses):
        return f"{live.name} has recovered, and the incident resolves if that lasts."
    lost = wording.bus_list_of_rows(live, buses, _NAMED)
    advice = " " + advice_on(live, repairs_of(live, buses))
    dark = counted(lost.number, f"unobservable {lost.noun}")
    return f"{live.name} lost observability at {since}. It has {dark}{lost.after_amount}.{advice}"


def _incident(session: GridSession) -> Samples:
    if incident := session.incidents.open:
        told = (
            alert["summary"]
            for alert in reversed(session.publisher.recent_alerts)
            if alert["incident"] == incident and alert["type"] in INCIDENT_ALERTS
        )
        yield [incident["id"], next(told, None) or _present_state(session, incident["since"])], 1


def _growth(session: GridSession) -> Samples:
    """Each series is a new alert to Alertmanager, and lasts as long as the incident."""
    if incident := session.incidents.open:
        first, peak = first_and_peak_size(incident)
        for factor in GROWTH_FACTORS:
            if peak >= max(first * factor, first + _LEAST_GROWTH):
                yield [incident["id"], str(factor)], 1


def _doubts(session: GridSession) -> Samples:
    for doubt in doubts_in(session.publisher.status) if session.publisher.status else ():
        yield [doubt.kind, wording.plain(doubt.summary), doubt.cure], 1


def _islands(session: GridSession) -> Samples:
    live = session.live
    of_bus = live.islands.ids
    ids, sizes = np.unique(of_bus[of_bus > 0], return_counts=True)
    dark = of_bus[live.islands.unobservable_buses()]
    for place in np.argsort(-sizes, kind="stable")[:TOP]:
        island, size = ids[place], int(sizes[place])
        rows = (of_bus == island).nonzero()[0].astype(np.int32)
        if size > _MOST_COUNTED and (stations := stations_of(live.grid)):
            count = int(np.count_nonzero(np.bincount(stations.of_node[rows])))
            named = f"in {counted(count, 'substation')}"
        else:
            named = wording.bus_list_of_rows(live, rows, _NAMED).listed
        yield [str(island), "unobservable" if island in dark else "observable", named], size


def _suggestions(session: GridSession) -> Samples:
    name_of = wording.names_in(session.live)
    for entry in session.live.restoration.first(TOP):
        yield [wording.suggestion(entry, name_of)], entry.cost


def _named(session: GridSession, type: str, id: str) -> list[str]:
    return [wording.label(type, id, wording.names_in(session.live))]


def _devices(session: GridSession) -> Samples:
    if risk := session.publisher.risk:
        for device, buses in worst_devices(risk, TOP):
            yield _named(session, "device", device), buses


def _repairs(session: GridSession) -> Samples:
    if risk := session.publisher.risk:
        for one in best_repairs(risk, TOP):
            yield [wording.repair(one, wording.names_in(session.live))], one.missing


def _flow_errors(session: GridSession) -> Samples:
    for entry in latest.summary["worst"][:TOP] if (latest := session.accuracy.latest) else ():
        yield _named(session, "branch", entry["id"]), entry["sigma"]


def _improvements(session: GridSession) -> Samples:
    for entry in latest.summary["improvements"] if (latest := session.accuracy.latest) else ():
        name_of = wording.names_in(session.live)
        yield [improvement(Improvement(**entry), name_of)], entry["worst_sigma"]


def _findings(session: GridSession) -> Samples:
    """The first of each kind come first, so that every kind's alert has one to quote."""
    places, ranked = Counter[str](), []
    for finding in session.live.values.findings if session.live.values else ():
        places[finding.kind] += 1
        ranked.append((places[finding.kind], finding))
    for _, finding in sorted(ranked, key=lambda one: one[0])[:TOP]:
        yield [finding.kind, wording.plain(finding.summary)], finding.suspect_count


class _Family(NamedTuple):
    help: str
    labels: list[str]
    rows: Callable[[GridSession], Samples]
    ranked: bool = True


_FAMILIES = {
    "incident_info": _Family(
        "The open incident, in a sentence.", ["incident", "summary"], _incident, ranked=False
    ),
    "incident_grown": _Family(
        "1 for each factor by which the open incident has outgrown its first size.",
        ["incident", "factor"],
        _growth,
        ranked=False,
    ),
    "pocket_page": _Family(
        "1 for each page of a pocket, and 0 just after its end.",
        pages.PAGE_LABELS,
        pages.pages,
        ranked=False,
    ),
    "supply_info": _Family(
        "The buses that have lost supply, in a sentence.",
        ["summary"],
        pages.lost_supply,
        ranked=False,
    ),
    "top_pocket_missing_measurements": _Family(
        "What each of the twenty largest pockets lacks.", pages.POCKET_LABELS, pages.largest_pockets
    ),
    "doubt_info": _Family(
        "Each doubt, with its cause and its cure.",
        ["kind", "summary", "cure"],
        _doubts,
        ranked=False,
    ),
    "top_island_buses": _Family(
        "Buses in each of the ten largest islands.", ["island", "state", "buses"], _islands
    ),
    "top_suggestion_cost": _Family(
        "The cost of each of the ten cheapest suggestions.", ["suggestion"], _suggestions
    ),
    "top_critical_device_buses": _Family(
        "Buses that would go dark with each of the ten worst devices.",
        ["device"],
        _devices,
    ),
    "top_repair_missing_measurements": _Family(
        "Measurements still missing after each of the first ten repairs.", ["repair"], _repairs
    ),
    "top_finding_suspects": _Family(
        "The suspects of each of ten findings.", ["kind", "summary"], _findings
    ),
    "top_flow_error_megawatts": _Family(
        "The error of each of the ten worst flows.", ["branch"], _flow_errors
    ),
    "top_improvement_megawatts": _Family(
        "The worst error after each of the best few repairs and new meters.",
        ["improvement"],
        _improvements,
    ),
}


def top_series(sessions: Mapping[str, GridSession]) -> Iterator[Metric]:
    for name, family in _FAMILIES.items():
        labels = ["grid", *family.labels, *["rank"] * family.ranked]
        metric = GaugeMetricFamily(f"gridsight_{name}", family.help, labels=labels)
        for grid, session in sessions.items():
            for rank, (texts, value) in enumerate(family.rows(session), 1):
                short = (text[:MAX_LABEL_LENGTH] for text in texts)
                metric.add_metric([grid, *short, *[f"{rank:02}"] * family.ranked], value)
        yield metric
