"""Report a grid's observable islands, and the cheapest way to restore observability.

gridsight points case_ACTIVSg2000 > points.csv
gridsight analyze case_ACTIVSg2000 --points points.csv
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.arguments import add_offline_arguments, add_risk_flag
from gridsight_stream.text.terminal import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_offline_arguments(parser, events_required=False)
    add_risk_flag(parser)
    parser.add_argument(
        "--csv",
        nargs="?",
        const="-",
        metavar="FILE",
        help="write a row for each branch and each point, with its standing against one loss: to "
        "the file, or without one to standard output in place of the report",
    )


def _refuse_overwriting_inputs(args: argparse.Namespace) -> None:
    inputs = {Path(path).resolve() for path in (args.grid, args.points, args.events) if path}
    if Path(args.csv).resolve() in inputs:
        raise InputError("is one of the inputs; give --csv another file", source=args.csv)


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.cli.offline import OfflineRun
    from gridsight_stream.text.render import doubt_lines, print_json, report_text
    from gridsight_stream.text.standings import write_standings

    if args.csv == "-" and args.json:
        raise InputError("--json and --csv cannot share standard output; write --csv FILE")
    if args.csv not in (None, "-"):
        _refuse_overwriting_inputs(args)
    offline = OfflineRun(args, may_interpret=True)
    offline.apply_all()
    report = offline.report(risk=args.risk or args.csv is not None)
    if args.csv == "-":
        for line in doubt_lines(report.doubts):
            print(line, file=sys.stderr)
        write_standings(offline.live, report, sys.stdout)
        return 0
    if args.csv is not None:
        try:
            with open(args.csv, "w", encoding="utf-8") as file:
                write_standings(offline.live, report, file)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", source=args.csv) from None
    if args.json:
        print_json(report.to_dict())
    else:
        show(report_text(report, offline.name_of))
    return 0
