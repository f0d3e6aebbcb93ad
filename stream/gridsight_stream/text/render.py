"""Reports for a terminal: the verdict first, and long lists cut short."""

from __future__ import annotations

import logging
import sys
import textwrap
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import orjson

from gridsight_schemas.model.stations import stations_of
from gridsight_schemas.results.findings import Finding
from gridsight_schemas.results.records import FederationStatus
from gridsight_schemas.results.report import Island, Report, Suggestion, shortfall
from gridsight_schemas.results.risk import CriticalDevice, Repair, Risk
from gridsight_schemas.results.verdict import Doubt, verdict_of
from gridsight_schemas.text.spelling import counted
from gridsight_stream.text import pockets, wording

if TYPE_CHECKING:
    from gridsight_engine.interface import LiveGrid

log = logging.getLogger("gridsight")

T = TypeVar("T")

_ROWS = 6
_BUSES = 3


def print_json(value: Any) -> None:
    sys.stdout.buffer.write(orjson.dumps(value, option=orjson.OPT_APPEND_NEWLINE))


@contextmanager
def if_slow(message: str, after: float = 2.0) -> Iterator[None]:
    """Say what is going on, if it is still going on after a while."""
    timer = threading.Timer(after, log.info, ["%s", message])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def compiling() -> Any:
    return if_slow("Compiling the engine. Only the first start does this; it takes 10 to 20 s.")


def verdict_line(
    missing: int, island_count: int, deenergized: wording.BusList, doubts: Sequence[Doubt]
) -> str:
    parts = [verdict_of(missing, doubts).upper().replace("_", " ")]
    if missing:
        parts.append(f"{counted(missing, 'measurement')} missing")
    parts.append(counted(island_count, "island") if island_count else "but no bus is energized")
    if doubts:
        parts.append(counted(len(doubts), "doubt"))
    if deenergized.number:
        parts.append(f"{deenergized.amount} de-energized and not judged")
    return ", ".join(parts)


def verdict_of_report(report: Report, name_of: wording.NameOf) -> str:
    dead = wording.bus_list(report.deenergized, name_of, 0)
    return verdict_line(report.missing, len(report.islands), dead, report.doubts)


def verdict_now(live: LiveGrid) -> str:
    dead = wording.BusList(live.islands.deenergized_count, "")
    if dead.number and stations_of(live.grid):
        dead = wording.bus_list_of_rows(live, (live.islands.ids == 0).nonzero()[0].astype("i4"), 0)
    return verdict_line(live.missing, live.islands.count, dead, live.doubts())


def doubt_lines(doubts: Sequence[Doubt]) -> list[str]:
    lines = (wording.plain(f"Doubt ({one.kind}): {one.summary} {one.cure}") for one in doubts)
    return [
        textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False) for line in lines
    ]


def finding_lines(findings: Sequence[Finding], limit: int = _ROWS) -> list[str]:
    def say(finding: Finding) -> str:
        line = wording.plain(f"{finding.kind}: {finding.summary}")
        return textwrap.fill(line, 96, subsequent_indent="    ", break_on_hyphens=False)

    return ["", f"Findings: {len(findings) or 'none'}", *rows(findings, say, "finding", limit)]


def rows(items: Sequence[T], say: Callable[[T], str], noun: str, limit: int = _ROWS) -> list[str]:
    """An indented line for each of the first few, and a count of the rest."""
    rest = [f"... and {counted(len(items) - limit, 'more ' + noun)}"] if len(items) > limit else []
    return [f"  {line}" for line in [*map(say, items[:limit]), *rest]]


def bus_lists(lists: Mapping[str, Sequence[str]], name_of: wording.NameOf) -> list[str]:
    """A line for each title that has buses."""
    found = {title: wording.bus_list(ids, name_of, _BUSES) for title, ids in lists.items() if ids}
    return [f"{title}: {buses.amount}{buses.after_amount}" for title, buses in found.items()]


def report_text(report: Report, name_of: wording.NameOf) -> str:
    lines = [
        f"{wording.plain(report.grid)}: {verdict_of_report(report, name_of)}",
        *doubt_lines(report.doubts),
    ]
    if report.federation:
        lines += [_federation_line(report.federation)]
    lists = {"Unobservable": report.unobservable_buses, "De-energized": report.deenergized}
    lines += bus_lists(lists, name_of)
    if branches := report.unobservable_branches:
        listed = wording.labels("branch", branches, name_of, _BUSES)
        lines += [f"Flow not known: {counted(len(branches), 'branch')}: {listed}"]
    if report.reactive:
        unknown = {"Reactive model: NOT OBSERVABLE": report.reactive.unobservable_buses}
        lines += bus_lists(unknown, name_of) or ["Reactive model: observable"]
    if report.pockets:
        lines += ["", "Pockets", *rows(report.pockets, lambda p: pockets.row(p, name_of), "pocket")]
    if len(report.islands) > 1:
        dark = set(report.unobservable_buses)

        def say(island: Island) -> str:
            buses = wording.bus_list(island.buses, name_of, _BUSES)
            members = buses.listed if island.buses[0] in dark else "observable"
            return f"#{island.id:<5} {buses.amount:>12}  {members}"

        lines += ["", "Islands", *rows(report.islands, say, "island")]
    if report.risk and report.missing:
        lines += _repair_lines(report.risk, name_of)
    lines += restoration_lines(report, name_of)
    if report.findings is not None:
        lines += finding_lines(report.findings)
    if report.risk:
        lines += _critical_lines(report.risk, name_of)
        lines += _one_loss_lines(report.risk, name_of)
    return "\n".join(lines)


def _federation_line(federation: FederationStatus) -> str:
    state = "settled" if federation["settled"] else "NOT SETTLED"
    lacking = federation["alone"]["missing"]
    alone = f"{counted(lacking, 'measurement')} missing" if lacking else "observable"
    return (
        f"Federation of {counted(len(federation['areas']), 'area')}: {state}. On its own: {alone}"
    )


def restoration_lines(report: Report, name_of: wording.NameOf) -> list[str]:
    def say(entry: Suggestion) -> str:
        return f"{wording.suggestion(entry, name_of)}, cost {entry.cost:g}"

    if report.observable:
        return []
    return ["", _restoration_title(report), *rows(report.restoration, say, "measurement")]


def _repair_lines(risk: Risk, name_of: wording.NameOf) -> list[str]:
    def say(repair: Repair) -> str:
        device = wording.label("device", repair.device, name_of) if repair.device else "no device"
        points = wording.labels("point", repair.points, name_of, _BUSES)
        return f"{device}: {points}; leaves {repair.missing:,} missing"

    if not risk.repair_by_device:
        return ["", "No repair of a failed point would help."]
    return [
        "",
        "Repair, the most useful first; each figure counts those above it",
        *rows(risk.repair_by_device, say, "device"),
    ]


def _critical_lines(risk: Risk, name_of: wording.NameOf) -> list[str]:
    def say(device: CriticalDevice) -> str:
        count = device.buses_darkened
        dark = wording.bus_list(device.goes_dark, name_of, _BUSES - 1, count)
        effect = f"{dark.amount}{dark.after_amount}" if dark.number else "no other bus"
        if dark.number < count:  # `goes_dark` was cut short
            effect = f"{counted(count, 'bus')}, among them {dark.amount}{dark.after_amount}"
        name = wording.label("device", device.id, name_of)
        return f"{name}: {device.missing:,} missing, darkens {effect}"

    points, devices = risk.critical, risk.worst_devices
    named = wording.labels("point", points, name_of, _ROWS)
    listed = f"{len(points):,}: {named}" if points else "none"
    title = f"{len(devices):,}, worst first" if devices else "none"
    return [
        "",
        f"Critical points: {listed}",
        f"Critical devices: {title}",
        *rows(devices, say, "device"),
    ]


def _one_loss_lines(risk: Risk, name_of: wording.NameOf) -> list[str]:
    def branch_lines(title: str, ids: Sequence[str], meaning: str) -> list[str]:
        listed = wording.labels("branch", ids, name_of, _ROWS)
        return [f"{title}: {len(ids):,}: {listed}", f"  {meaning}"] if ids else [f"{title}: none"]

    def say(points: Sequence[str]) -> str:
        return wording.labels("point", points, name_of, _ROWS)

    fragile = "The loss of a single point would leave the flow on each unknown."
    critical = "If one of these trips, the control room also loses sight of part of the grid."
    lines = [
        *branch_lines("Fragile branches", risk.fragile_branches, fragile),
        *branch_lines("Critical branches", risk.critical_branches, critical),
    ]
    if not risk.critical_sets:
        return [*lines, "Critical sets: none"]
    return [
        *lines,
        f"Critical sets: {len(risk.critical_sets):,}",
        "  Each can spare one point but not two. Bad data in it can be noticed, but not located.",
        *rows(risk.critical_sets, say, "set"),
    ]


def _restoration_title(report: Report) -> str:
    cost = f"total cost {sum(entry.cost for entry in report.restoration):g}"
    elsewhere = report.federation["suggested_elsewhere"] if report.federation else 0
    if report.restorable and elsewhere:
        here = f", and this one ({cost})" if report.restoration else ""
        return f"To restore observability, other areas must add {elsewhere:,}{here}"
    if report.restorable:
        return f"To restore observability ({cost}), add"
    short = shortfall(report.missing, len(report.restoration), report.federation)
    title = f"NOT RESTORABLE: the pseudo-measurements on offer fall {short:,} short."
    return f"{title} These help ({cost})" if report.restoration else title
