"""Reports for a terminal: the verdict first, and long lists cut short."""

from __future__ import annotations

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import orjson

from gridsight_schemas.report import Report
from gridsight_schemas.spelling import counted
from gridsight_stream import wording

log = logging.getLogger("gridsight")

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
    return if_slow("Compiling the engine. Only the first start does this; it takes half a minute.")


def verdict(missing: int, island_count: int) -> str:
    islands = counted(island_count, "island")
    if missing:
        return f"NOT OBSERVABLE, {counted(missing, 'measurement')} missing, {islands}"
    return f"OBSERVABLE, {islands}" if island_count else "OBSERVABLE, but no bus is energized"


def _rest(total: int, noun: str) -> list[str]:
    return [f"  ... and {counted(total - _ROWS, 'more ' + noun)}"] if total > _ROWS else []


def report_text(report: Report, name_of: wording.NameOf) -> str:
    lines = [f"{wording.plain(report.grid)}: {verdict(report.missing, len(report.islands))}"]
    for title, buses in (
        ("Unobservable", report.unobservable_buses),
        ("De-energized", report.deenergized),
    ):
        if buses:
            listed = wording.buses(buses, name_of, _BUSES)
            lines.append(f"{title}: {counted(len(buses), 'bus')}: {listed}")
    if len(report.islands) > 1:
        dark = set(report.unobservable_buses)
        lines += ["", "Islands"]
        for island in report.islands[:_ROWS]:
            is_dark = island.buses[0] in dark
            members = wording.buses(island.buses, name_of, _BUSES) if is_dark else "observable"
            lines.append(f"  #{island.id:<5} {counted(len(island.buses), 'bus'):>12}  {members}")
        lines += _rest(len(report.islands), "island")
    if report.missing:
        lines += ["", _restoration_title(report)]
        for entry in report.restoration[:_ROWS]:
            lines.append(f"  {wording.suggestion(entry, name_of)}, cost {entry.cost:g}")
        lines += _rest(len(report.restoration), "measurement")
    return "\n".join(lines)


def _restoration_title(report: Report) -> str:
    cost = f"total cost {sum(entry.cost for entry in report.restoration):g}"
    if report.restorable:
        return f"To restore observability ({cost}), add"
    short = report.missing - len(report.restoration)
    title = f"NOT RESTORABLE: the pseudo-measurements on offer fall {short:,} short."
    return f"{title} These help ({cost})" if report.restoration else title
