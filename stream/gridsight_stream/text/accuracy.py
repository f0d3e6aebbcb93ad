"""Accuracy for a terminal: the worst flows, the least checked points, and what would help."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager

from gridsight_schemas.model.grid import Grid
from gridsight_schemas.model.points import Kind, Points, element_of
from gridsight_schemas.results.accuracy import (
    POORLY_CHECKED,
    Accuracy,
    BranchAccuracy,
    Improvement,
    PointAccuracy,
    WorstError,
    megawatts,
)
from gridsight_schemas.text.spelling import counted
from gridsight_stream.text.render import doubt_lines, if_slow, rows
from gridsight_stream.text.wording import NameOf, buses, label, labels, names_with, place

_WITHOUT_FIGURE = {
    "unobservable": "Not determined, because unobservable",
    "dependent": "NOT DETERMINED, because these reactances make the equations dependent",
    "rounding": "NO FIGURE, because rounding would spoil it",
}


def working_out_errors() -> AbstractContextManager[None]:
    return if_slow("Working out the errors. The first run also compiles the code for it.")


def worst(error: WorstError, name_of: NameOf | None = None) -> str:
    known = "not known for any flow"
    if error.branch is not None and error.sigma is not None:
        known = f"{megawatts(error.sigma)}, on branch {label('branch', error.branch, name_of)}"
    lacking = f", with {counted(error.undetermined, 'flow')} not determined"
    return known + lacking * bool(error.undetermined)


def improvement(one: Improvement, name_of: NameOf | None = None) -> str:
    if one.action == "meter":
        return f"meter the flow on branch {label('branch', one.id, name_of)}"
    device = f" on {label('device', one.device, name_of)}" if one.device else ""
    return f"repair {label('point', one.id, name_of)}{device}"


def _flow_lines(
    branches: Sequence[BranchAccuracy], grid: Grid, name_of: NameOf, limit: int
) -> Iterator[str]:
    for reason, title in _WITHOUT_FIGURE.items():
        if ids := [one.id for one in branches if one.reason == reason]:
            yield f"{title}: {counted(len(ids), 'flow')} ({labels('branch', ids, name_of, limit)})"

    def line(branch: tuple[str, float]) -> str:
        ends = [grid.buses.ids[bus] for bus in grid.branches.ends[grid.branches.index[branch[0]]]]
        where = place("branch", branch[:1], name_of) or f" between {buses(ends, name_of, 2)}"
        return f"{megawatts(branch[1]):>10}  {label('branch', branch[0], name_of)},{where}"

    if known := [(one.id, one.sigma) for one in branches if one.sigma is not None]:
        median = megawatts(known[len(known) // 2][1])
        yield from ("", f"The worst flows, by standard deviation (the median is {median}):")
        yield from rows(known, line, "flow", limit)


def _point_lines(
    listed: Sequence[PointAccuracy], grid: Grid, points: Points, name_of: NameOf, limit: int
) -> Iterator[str]:
    def line(point: PointAccuracy) -> str:
        row = points.index[point.id]
        kind, element = element_of(row, points, grid)
        type = kind if kind in ("bus", "branch", "switch") else "equipment"
        what = f"{Kind(points.kind[row]).word}, {kind} {label(type, element, name_of)}"
        share = f"{point.redundancy:.2g}" if point.redundancy else "0"
        figure = "no figure" if point.redundancy is None else share
        return f"{figure:>10}  {label('point', point.id, name_of)} ({what})"

    poor = [one for one in listed if not one.exact and (one.redundancy or 0) < POORLY_CHECKED]
    yield ""
    if poor:
        yield f"Bad data would hardly show on {counted(len(poor), 'point')}, by redundancy:"
        yield from rows(poor, line, "point", limit)
    else:
        yield f"No meter has a redundancy below {POORLY_CHECKED}."


def accuracy_text(accuracy: Accuracy, heading: str, grid: Grid, points: Points, limit: int) -> str:
    name_of = names_with(grid, grid.switches.closed[:, 0].copy, points)
    lines = [heading, *doubt_lines(accuracy.doubts)]
    lines += _flow_lines(accuracy.branches, grid, name_of, limit)
    lines += _point_lines(accuracy.points, grid, points, name_of, limit)
    if accuracy.improvements:
        lines += ["", "To cut the worst error, in this order (with what it would then be):"]
        lines += [
            f"  {megawatts(one.worst_sigma):>10}  {improvement(one, name_of)}"
            for one in accuracy.improvements
        ]
    return "\n".join(lines)
