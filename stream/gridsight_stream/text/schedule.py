"""Planned outages as tables for a terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from gridsight_schemas.events.event import format_time
from gridsight_schemas.results.schedule import Schedule, Window
from gridsight_schemas.text.spelling import counted
from gridsight_stream.text import wording
from gridsight_stream.text.render import doubt_lines, verdict_now

if TYPE_CHECKING:
    from gridsight_engine.interface import LiveGrid

_NAMED = 3
_WRAPPER = textwrap.TextWrapper(20, break_long_words=False, break_on_hyphens=False)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """A long cell goes on over several lines."""
    wrapped = [
        [_WRAPPER.wrap(wording.plain(cell)) or ["-"] for cell in row] for row in (headings, *rows)
    ]
    lines = [line for row in wrapped for line in zip_longest(*row, fillvalue="")]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(map(str.ljust, line, widths)).rstrip()


def _minute(time: str) -> str:
    return time[:19].replace("T", " ").removesuffix(":00")


def _buses(ids: Sequence[str], name_of: wording.NameOf) -> str:
    listed = wording.bus_list(ids, name_of, _NAMED)
    return f"{listed.amount}{listed.after_amount}" if ids else ""


def _row(window: Window, live: LiveGrid, name_of: wording.NameOf) -> list[str]:
    dark, dead = (_buses(ids, name_of) for ids in (window.goes_dark, window.loses_supply))
    clashes = (
        f"{' + '.join(one.outages)} darken {_buses(one.buses, name_of)}"
        for one in window.clashes[:_NAMED]
    )
    critical = [live.names.label("device", id) for id in window.devices_become_critical]
    critical += [live.names.label("point", id) for id in window.becomes_critical]
    return [
        _minute(format_time(window.start)),
        _minute(format_time(window.end)),
        wording.some(window.outages, _NAMED, str),
        "; ".join(filter(None, (dark, dead and f"no supply to {dead}"))),
        "; ".join(clashes),
        wording.some(critical, _NAMED, str),
    ]


def schedule_text(schedule: Schedule, live: LiveGrid, name_of: wording.NameOf) -> str:
    windows = schedule.windows
    hours = f"{schedule.dark_seconds / 3600:,.4g}"
    effect = (
        f"{hours} dark hour{'s' * (hours != '1')}" if schedule.dark_seconds else "nothing goes dark"
    )
    lines = [
        f"{wording.plain(live.name)}: {counted(len(windows), 'window')}, {effect}",
        f"Without any outage it is {verdict_now(live)}",
        *doubt_lines(live.doubts()),
    ]
    headings = "From (UTC)", "Until", "Outages", "Goes dark", "Clashes", "Becomes critical"
    rows = [_row(window, live, name_of) for window in windows]
    return "\n".join([*lines, "", *_table(headings, rows)] if rows else lines)


def outages_text(outages: Sequence[Mapping[str, Any]]) -> str:
    """Each as a checkpoint has it."""

    def row(one: Mapping[str, Any]) -> list[str]:
        accepted = [f"accept {place}" for place in one.get("accept", ())]
        buses, sites = one["buses"], wording.some(one["substations"], _NAMED, str)
        dark = f"buses in {sites}" if sites else counted(len(buses or ()), "bus")
        return [
            one["id"],
            wording.some([*one["labels"], *accepted], _NAMED, str),
            *(_minute(one.get(key, "")) for key in ("start", "end")),
            "not begun" if buses is None else dark,
        ]

    headings = "Outage", "Of", "From (UTC)", "Until", "Expected to be dark"
    in_order = sorted(outages, key=lambda one: one.get("start", ""))
    return (
        "\n".join(_table(headings, list(map(row, in_order))))
        if outages
        else "No outage is declared."
    )
