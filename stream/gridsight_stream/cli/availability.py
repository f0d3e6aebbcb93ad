"""How much of the time each point, device, front end and owner's telemetry was usable, how long
each substation was dark, and who caused it.

  gridsight availability --name north --since 2027-Q1 --until 2027-Q2 --html q1.html
  gridsight availability --name north --since 30d --threshold 92/80 front-ends:100/98
  gridsight availability grid.json --points points.csv --events month.jsonl --since 30d
"""

from __future__ import annotations

import argparse

from gridsight_stream.cli import past


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help = "92/80 (the default) is '92%% of the points reach 80%%'; or devices:A/B, front-ends:A/B"
    parser.add_argument("--threshold", nargs="+", action="extend", metavar="A/B", help=help)
    parser.add_argument("--html", metavar="FILE", help="write a report with charts")
    past.add_question_arguments(parser, "points")


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.history.availability import DEFAULT_THRESHOLDS
    from gridsight_stream.text.availability_page import availability_page, require_plotting
    from gridsight_stream.text.history import availability_text
    from gridsight_stream.text.render import if_slow, print_json
    from gridsight_stream.text.spreadsheets import availability_tables

    if args.html:
        require_plotting()
    history, thresholds = past.open_history(args), args.threshold or DEFAULT_THRESHOLDS
    with if_slow("Adding up the history ...", after=3):
        found = history.availability(
            args.since, args.until, thresholds=thresholds, **past.choices_in(args)
        )
    answer = found.to_dict()
    past.write_tables(args, availability_tables(answer))
    if args.html:
        with past.writing(args.html) as path:
            path.write_text(availability_page(answer), encoding="utf-8")
    if args.json:
        print_json(answer)
    elif args.csv != "-":
        print(availability_text(answer))
    return 0
