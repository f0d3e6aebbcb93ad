"""The availability report as one HTML file, with no script and nothing to fetch."""

from __future__ import annotations

import io
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from gridsight_schemas.errors.extras import import_extra
from gridsight_schemas.text.spelling import counted
from gridsight_stream.text import history as words
from gridsight_stream.text.history import label, length, local_time, percent
from gridsight_stream.text.naming import plain

Entry = Mapping[str, Any]

_UNPLANNED, _PLANNED, _UNKNOWN, _INK = "#c2410c", "#2563eb", "#9ca3af", "#1f2937"
_ROWS = 10
_CHART = {
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _UNKNOWN,
    "axes.axisbelow": True,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
    "svg.hashsalt": "gridsight",
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1f2937; background: #fff; max-width: 54rem;
  margin: 2rem auto; padding: 0 1rem }
h1 { margin: 0; font-size: 1.6rem } h2 { margin: 2rem 0 .2rem; font-size: 1.15rem }
p { margin: .2rem 0 .6rem; color: #4b5563 } section { break-inside: avoid } img { width: 100% }
.figures { display: flex; flex-wrap: wrap; gap: .8rem; margin-top: 1.2rem }
.figures div { flex: 1 1 9rem; padding: .7rem .9rem; background: #f3f4f6; border-radius: 6px }
.figures b { display: block; font-size: 1.5rem }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .5rem; border-bottom: 1px solid #e5e7eb; text-align: right;
  overflow-wrap: anywhere }
th { font-weight: 600 } tr > :first-child, .words { text-align: left }
"""


def require_plotting() -> Any:
    return import_extra("matplotlib", "charts", "--html")


def _chart(height: float, draw: Callable[[Any], None], description: str) -> str:
    matplotlib, image = require_plotting(), io.BytesIO()
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_CHART), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the table below has the name too
        figure = Figure(figsize=(8.6, height), layout="constrained")
        draw(figure)
        figure.savefig(image, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + b64encode(image.getvalue()).decode()
    return f'<img src="{source}" alt="{escape(description)}">'


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        kinds = (' class="words"' * (place < text_columns) for place in range(len(cells)))
        inner = (
            f"<{tag}{kind}>{escape(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join(row(cells, "td") for cells in rows)
    return f"<table>{row(heads, 'th')}\n{body}</table>" if body else ""


def _section(title: str, note: str, *parts: str) -> str:
    body = "\n".join(parts).strip()
    return f"<section><h2>{title}</h2><p>{escape(note)}</p>\n{body}</section>" if body else ""


def _unit(most_seconds: float) -> tuple[int, str]:
    return (3600, "hours") if most_seconds > 6 * 3600 else (60, "minutes")


def _over_time(periods: Sequence[Entry]) -> str:
    starts = [local_time(one["since"]) for one in periods]
    dark, planned, unknown = (
        np.array([one[f"{key}_seconds"] for one in periods])
        for key in ("dark", "expected", "unknown")
    )
    spans = [
        (local_time(one["until"]) - start).total_seconds()
        for one, start in zip(periods, starts, strict=True)
    ]
    (unit, name), places = _unit(dark.max()), np.arange(len(periods))

    def draw(figure: Any) -> None:
        axes, below = figure.subplots(2, sharex=True, height_ratios=[5, 1])
        axes.bar(places, (dark - planned) / unit, color=_UNPLANNED, label="Unplanned")
        axes.bar(
            places, planned / unit, bottom=(dark - planned) / unit, color=_PLANNED, label="Planned"
        )
        axes.set(ylabel=f"Substation {name} dark", ylim=(0, max(1, 1.05 * dark.max() / unit)))
        axes.grid(axis="y")
        axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
        below.bar(places, 100 * unknown / np.maximum(spans, 1e-3), color=_UNKNOWN)
        below.set(ylabel="% not\nknown", ylim=(0, 100))
        ticks, form = (
            places[:: -(-len(places) // 10)],
            "%b %d" if max(spans) > 7200 else "%b %d\n%H:%M",
        )
        below.set_xticks(ticks, [starts[place].strftime(form) for place in ticks])

    return _chart(3.1, draw, "Dark time and unknown time in each period")


def _spread(points: Sequence[Entry], thresholds: Sequence[Entry]) -> str:
    shares = np.sort([one["available"] for one in points if one["available"] is not None])
    if not len(shares):
        return ""
    own = [one for one in thresholds if one["of"] == "points"]
    levels = np.linspace(0, 1, 1001).round(3)
    reaching = 100 * (1 - np.searchsorted(shares, levels) / len(shares))

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.step(100 * levels, reaching, color=_INK, label="Measured")
        if own:
            marks = [100 * one["reach"] for one in own], [100 * one["share"] for one in own]
            axes.plot(*marks, "D", color=_UNPLANNED, label="Threshold: met if the line is above it")
        lowest = min([reaching[-11], *(100 * one["share"] for one in own)])
        axes.set(xlim=(0, 101), ylim=(max(0, lowest - 5), 101))
        axes.set(xlabel="Available for at least this % of the time", ylabel="% of the points")
        axes.grid()
        axes.legend(loc="lower left")

    return _chart(2.5, draw, "The share of the points that reach each level of availability")


def _offenders(offenders: Sequence[Entry]) -> str:
    if not (own := [one for one in offenders if one["caused_seconds"]]):
        return ""
    unit, name = _unit(own[0]["caused_seconds"])

    def draw(figure: Any) -> None:
        axes, places = figure.subplots(), range(len(own))
        axes.barh(places, [one["caused_seconds"] / unit for one in own], color=_UNPLANNED)
        axes.set_yticks(places, [label(one)[:40] for one in own])
        axes.invert_yaxis()
        axes.set_xlabel(f"Unplanned dark {name} caused")
        axes.grid(axis="x")

    return _chart(0.7 + 0.22 * len(own), draw, "The dark time that each offender caused")


def _figures(answer: Entry) -> str:
    sites, thresholds = answer["substations"], answer["thresholds"]
    unplanned = [
        seconds for one in sites if (seconds := one["dark_seconds"] - one["expected_seconds"])
    ]
    span = answer["known_seconds"] + answer["unknown_seconds"]
    figures = (
        (
            percent(answer["usable"]),
            f"usable, the mean of {counted(len(answer['points']), 'point')}",
        ),
        (f"{sum(bool(one['met']) for one in thresholds)} of {len(thresholds)}", "thresholds met"),
        (f"{len(unplanned):,} of {len(sites):,}", "substations were dark unplanned"),
        (percent(answer["known_seconds"] / span if span else None), "of the period is known"),
    )
    return f'<div class="figures">{"".join(f"<div><b>{a}</b>{b}</div>" for a, b in figures)}</div>'


def _first(entries: Sequence[Entry], noun: str) -> str:
    return f" The first {_ROWS} of {counted(len(entries), noun)}." if len(entries) > _ROWS else ""


def _sections(answer: Entry) -> Iterable[str]:
    thresholds, offenders = answer["thresholds"], words.worst_offenders(answer, _ROWS)
    yield _section(
        "Thresholds",
        "A point is available while it is usable or entered by hand, and a device while it is "
        "usable or in a planned outage.",
        _table(
            ("Rule", "Outcome"),
            ((words.threshold_rule(t), words.threshold_outcome(t)) for t in thresholds),
            2,
        ),
        _spread(answer["points"], thresholds),
    )
    note = "A substation is dark while the state of any of its buses cannot be estimated."
    yield _section("Dark time", note, _over_time(answer["periods"]))
    yield _section(
        "Chronic offenders",
        "By the unplanned dark time that each caused. Failures that bear on one place all count.",
        _offenders(offenders),
        _table(
            ("Name", "Type", "Owner", "Dark time caused", "Usable"),
            (
                (
                    label(o),
                    o["type"],
                    plain(o["owner"]),
                    length(o["caused_seconds"]),
                    percent(o["usable"]),
                )
                for o in offenders
            ),
            3,
        ),
    )
    sites = words.darkest(answer["substations"])
    rows: Any = (
        (label(s), length(s["dark_seconds"] - s["expected_seconds"]), length(s["expected_seconds"]))
        for s in sites[:_ROWS]
    )
    note = "Those that were dark, the longest first." + _first(sites, "substation")
    yield _section("Substations", note, _table(("Substation", "Unplanned", "Planned"), rows))
    for title, key in ("Owner", "owners"), ("Front end", "front_ends"):
        own = words.least_usable(answer[key])
        rows = (
            (label(o), percent(o["usable"]), percent(o["available"]), length(o["caused_seconds"]))
            for o in own[:_ROWS]
        )
        note = "The least usable first." + _first(own, title.lower())
        yield _section(
            f"{title}s", note, _table((title, "Usable", "Available", "Dark time caused"), rows)
        )
    gaps = sorted(answer["gaps"], key=lambda gap: -gap["seconds"])
    rows = (
        (f"{local_time(g['since']):%Y-%m-%d %H:%M}", g["summary"], length(g["seconds"]))
        for g in gaps[:_ROWS]
    )
    note = f"{length(answer['unknown_seconds'])} counts as neither good nor bad." + _first(
        gaps, "gap"
    )
    yield _section("Time that is not known", note, _table(("From", "Why", "Length"), rows, 2))


def availability_page(answer: Entry) -> str:
    title = escape(f"Telemetry availability: {plain(answer['grid'])}")
    about = "; ".join(filter(None, [words.span_of(answer), words.chosen(answer)]))
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title><style>{_STYLE}</style>",
            f"<h1>{title}</h1><p>{escape(about)}. Every share is of the time that is known.</p>",
            _figures(answer),
            *_sections(answer),
            "</html>\n",
        ]
    )
