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
    from gridsight_engine.interface import LiveGrid
    from gridsight_schemas.results.questions import Explanation, FailedPoint, Remedy
    from gridsight_stream.text.wording import NameOf

_LISTED = 4
_POINTS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_offline_arguments(parser, events_required=False)
    parser.add_argument(
        "--bus", required=True, help="its id or name, or a substation for its worst bus"
    )


def _row_of(text: str, live: LiveGrid) -> int:
    from gridsight_schemas.model.names import names_of

    try:
        return names_of(live.grid, live.points).one_bus(text, live.islands.unobservable_buses())
    except InputError as error:
        raise InputError(f"--bus: {error}") from None


def _point(point: FailedPoint, name_of: NameOf) -> str:
    from gridsight_stream.text.wording import bus, equipment, label

    if point.kind == "flow":
        link = point.element_kind or "branch"
        where = f"on {link} {label(link, point.element, name_of)}"
    elif point.element_kind:
        where = f"of {equipment(point.element_kind, point.element, name_of)}"
    else:
        where = f"at bus {bus(point.element, name_of)}"
    words = {
        "point": "it has failed",
        "device": f"{label('device', point.device or '', name_of)} is down",
        "front_end": f"its front end {label('device', point.front_end or '', name_of)} is down",
    }
    causes = " and ".join(words.get(cause, "it is silent") for cause in point.causes)
    since = f" since {point.since}" if point.since else ""
    enough = "; enough by itself" if point.enough else ""
    name = label("point", point.id, name_of)
    return f"{name}, the {point.kind.replace('_', ' ')} {where}: {causes}{since}{enough}"


def _remedy(remedy: Remedy, name_of: NameOf) -> str:
    from gridsight_stream.text import wording

    steps, entries = [], remedy.restoration
    if remedy.repair:
        steps.append(f"repair {wording.labels('point', remedy.repair, name_of, _LISTED)}")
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
    offline.apply_all()
    row = _row_of(args.bus, live)
    with compiling():
        found = live.questions.explain(live.situation(with_times=True), row)
    if args.json:
        doubts = [doubt.to_dict() for doubt in live.doubts()]
        print_json({"grid": offline.name} | found.to_dict() | {"doubts": doubts})
    else:
        show("\n".join([_text(found, offline.name_of), *doubt_lines(live.doubts())]))
    return 0
