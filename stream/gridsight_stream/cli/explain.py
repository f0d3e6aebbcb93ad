"""Say why a bus is unobservable: the unusable points around its island, and what would help.

gridsight explain grid.json --points points.csv --events today.jsonl --bus 1043
"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.arguments import add_offline_arguments
from gridsight_stream.text.terminal import show

if TYPE_CHECKING:
    from gridsight_schemas.model.grid import Grid
    from gridsight_schemas.results.questions import Explanation, FailedPoint, Remedy
    from gridsight_stream.text.wording import NameOf

_LISTED = 4
_POINTS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_offline_arguments(parser, events_required=False)
    parser.add_argument("--bus", required=True, help="its id, or its name if no other bus has it")


def _row_of(text: str, grid: Grid) -> int:
    from gridsight_schemas.text.spelling import quoted, suggestion
    from gridsight_stream.text import wording

    buses = grid.buses
    if text in buses.index:
        return buses.index[text]
    names = buses.names or ()
    rows = [row for row, name in enumerate(names) if name and name.casefold() == text.casefold()]
    if len(rows) > 1:
        ids = wording.some([buses.ids[row] for row in rows], _LISTED, quoted)
        raise InputError(f"--bus: several buses are named {quoted(text)}; their ids are {ids}")
    if not rows:
        hint = suggestion(text, {*buses.ids, *names})
        raise InputError(f"--bus: no bus {quoted(text)} in {grid.source}{hint}")
    return rows[0]


def _point(point: FailedPoint, name_of: NameOf) -> str:
    from gridsight_stream.text.wording import bus, equipment, plain

    if point.kind == "flow":
        where = f"on {point.element_kind or 'branch'} {plain(point.element)}"
    elif point.element_kind:
        where = f"of {equipment(point.element_kind, point.element)}"
    else:
        where = f"at bus {bus(point.element, name_of)}"
    words = {
        "point": "it has failed",
        "device": f"{plain(point.device or '')} is down",
        "front_end": f"its front end {plain(point.front_end or '')} is down",
    }
    causes = " and ".join(words.get(cause, "it is silent") for cause in point.causes)
    since = f" since {point.since}" if point.since else ""
    enough = "; enough by itself" if point.enough else ""
    return f"{plain(point.id)}, the {point.kind.replace('_', ' ')} {where}: {causes}{since}{enough}"


def _remedy(remedy: Remedy, name_of: NameOf) -> str:
    from gridsight_stream.text import wording

    steps, entries = [], remedy.restoration
    if remedy.repair:
        steps.append(f"repair {wording.some(remedy.repair, _LISTED, wording.plain)}")
    if entries:
        listed = wording.suggestions(entries, name_of, _LISTED, len(entries))
        steps.append(f"add {listed}, cost {sum(entry.cost for entry in entries):g}")
    return ", and ".join(steps)


def _text(found: Explanation, name_of: NameOf) -> str:
    from gridsight_stream.text import wording
    from gridsight_stream.text.render import bus_lists, rows

    subject = f"Bus {wording.bus(found.bus, name_of)}{wording.place('bus', [found.bus], name_of)}"
    if found.status == "observable":
        return f"{subject} is OBSERVABLE"
    if found.status == "deenergized":
        return f"{subject} is DE-ENERGIZED: no closed path joins it to a supply"
    lines = [f"{subject} is NOT OBSERVABLE", *bus_lists({"Its island": found.island}, name_of), ""]
    if found.unusable:
        points = sorted(found.unusable, key=lambda point: not point.enough)
        lines += ["Unusable points on its border"]
        lines += rows(points, lambda point: _point(point, name_of), "point", _POINTS)
    else:
        lines += ["No point on its border has failed."]
    if found.remedies:
        ways = "\n  or ".join(_remedy(remedy, name_of) for remedy in found.remedies)
        return "\n".join([*lines, "", "To bring it back", f"  {ways}"])
    return "\n".join([*lines, "", "Neither repairs nor the restoration would bring it back."])


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.cli.offline import OfflineRun
    from gridsight_stream.text.render import compiling, doubt_lines, print_json

    offline = OfflineRun(args, may_interpret=True)
    live = offline.live
    row = _row_of(args.bus, live.grid)
    offline.apply_all()
    with compiling():
        found = live.questions.explain(live.situation(with_times=True), row)
    if args.json:
        doubts = [doubt.to_dict() for doubt in live.doubts()]
        print_json({"grid": offline.name} | found.to_dict() | {"doubts": doubts})
    else:
        show("\n".join([_text(found, offline.name_of), *doubt_lines(live.doubts())]))
    return 0
