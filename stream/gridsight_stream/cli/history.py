"""The handover: what went dark, for how long, why, whose it is, and what is still open.

  gridsight history --name north --since 22:00
  gridsight history --name north --since 7d --owner "east crew" --xlsx week.xlsx
  gridsight history grid.json --points points.csv --events night.jsonl --since 8h

`!` marks a loss of 30 minutes or more.
"""

from __future__ import annotations

import argparse

from gridsight_stream.cli import past


def add_arguments(parser: argparse.ArgumentParser) -> None:
    past.add_question_arguments(parser, "pockets")


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.text.history import history_text
    from gridsight_stream.text.render import print_json
    from gridsight_stream.text.spreadsheets import history_tables

    answer = (
        past.open_history(args).between(args.since, args.until, **past.choices_in(args)).to_dict()
    )
    past.write_tables(args, history_tables(answer))
    if args.json:
        print_json(answer)
    elif args.csv != "-":
        print(history_text(answer))
    return 0
