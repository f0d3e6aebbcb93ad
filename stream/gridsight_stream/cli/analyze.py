"""Report a grid's observable islands, and the cheapest way to restore observability.

gridsight points case_ACTIVSg2000 > points.csv
gridsight analyze case_ACTIVSg2000 --points points.csv
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from functools import partial
from typing import TextIO

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.arguments import (
    add_offline_arguments,
    add_risk_flag,
    refuse_overwriting_inputs,
)
from gridsight_stream.text.terminal import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_offline_arguments(parser, events_required=False)
    add_risk_flag(parser)
    parser.add_argument(
        "--paper",
        action="store_true",
        help="find the islands and the restoration by the paper's Algorithms 1 and 2 as written: "
        "the same report, more slowly",
    )
    parser.add_argument(
        "--csv",
        nargs="?",
        const="-",
        metavar="FILE",
        help="write a row for each branch and each point, with its standing against one loss: to "
        "the file, or without one to standard output in place of the report",
    )
    parser.add_argument(
        "--pseudo",
        metavar="CSV",
        help="write the suggested pseudo-measurements, for a state estimator or as a point list",
    )


def _refuse_overwriting(args: argparse.Namespace) -> None:
    refuse_overwriting_inputs(args, "csv")
    refuse_overwriting_inputs(args, "pseudo")
    if args.pseudo == "-" or (args.pseudo is not None and args.pseudo == args.csv):
        raise InputError("--pseudo needs a file of its own")


def _write(path: str, write: Callable[[TextIO], None]) -> None:
    try:
        with open(path, "w", encoding="utf-8") as file:
            write(file)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", source=path) from None


def run(args: argparse.Namespace) -> int:
    from gridsight_schemas.model.names import names_of
    from gridsight_stream.cli.offline import OfflineRun
    from gridsight_stream.text.pseudo_measurements import write_pseudo
    from gridsight_stream.text.render import doubt_lines, print_json, report_text
    from gridsight_stream.text.standings import write_standings

    if args.csv == "-" and args.json:
        raise InputError("--json and --csv cannot share standard output; write --csv FILE")
    _refuse_overwriting(args)
    offline = OfflineRun(args, may_interpret=True)
    offline.apply_all()
    report = offline.report(risk=args.risk or args.csv is not None, by_paper=args.paper)
    if args.pseudo is not None:
        names = names_of(offline.live.grid, offline.live.points)
        _write(args.pseudo, partial(write_pseudo, report.restoration, names))
    if args.csv == "-":
        for line in doubt_lines(report.doubts):
            print(line, file=sys.stderr)
        write_standings(offline.live, report, sys.stdout)
        return 0
    if args.csv is not None:
        _write(args.csv, partial(write_standings, offline.live, report))
    if args.json:
        print_json(report.to_dict())
    else:
        show(report_text(report, offline.name_of))
    return 0
