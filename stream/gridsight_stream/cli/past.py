"""What `history`, `availability` and `status --at` share: where the past is, and where to write."""

from __future__ import annotations

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.arguments import POINTS_HELP, refuse_overwriting_inputs
from gridsight_stream.settings import options
from gridsight_stream.settings.connection import add_connection_flags, connection_from
from gridsight_stream.settings.grid import GridSettings

if TYPE_CHECKING:
    from gridsight_stream.history.past import History
    from gridsight_stream.text.spreadsheets import Tables

log = logging.getLogger("gridsight")

TIME_HELP = "ISO 8601 (UTC unless it says otherwise), 22:00 (local), 8h (ago), or 2027-Q1"
_CHOICES = ("substation", "device", "owner", "point")
_RULES = (
    "zero_injection",
    "admit_substituted",
    "feed_silent_after",
    "device_stale_after",
    "point_stale_after",
)


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--name", help="the grid's name")
    add_connection_flags(parser)
    group = parser.add_argument_group("without Kafka, from a file of events with times")
    group.add_argument("grid", nargs="?", metavar="GRID", help="a grid file")
    group.add_argument("--points", metavar="CSV", help=POINTS_HELP)
    group.add_argument("--events", metavar="JSONL", help="`8h` counts back from the last of them")
    group.add_argument("--feed", metavar="TOML", help="the shape of the lines, if not our own")
    for key in _RULES:
        spec = options.declared(GridSettings)[key]
        kind = (
            {"metavar": spec["metavar"]}
            if spec["metavar"]
            else {"action": "store_true", "default": None}
        )
        help = "this much silence is a gap" if key == "feed_silent_after" else spec["help"]
        group.add_argument(options.flag(key), help=help, **kind)


def add_question_arguments(parser: argparse.ArgumentParser, chosen: str) -> None:
    parser.add_argument("--since", required=True, metavar="TIME", help=TIME_HELP)
    parser.add_argument("--until", metavar="TIME", help="the same (default: now)")
    for key in _CHOICES:
        help = (
            f"only the {chosen} of these {key}s"
            if key != "point"
            else f"only these points' {chosen}"
        )
        parser.add_argument(
            f"--{key}",
            nargs="+",
            action="extend",
            default=[],
            metavar="NAME",
            help=help.replace("points' points", "points"),
        )
    parser.add_argument("--csv", metavar="FILE", help="write all rows; - is standard output")
    parser.add_argument("--xlsx", metavar="FILE", help="write a workbook")
    add_source_arguments(parser)


def choices_in(args: argparse.Namespace) -> dict[str, Any]:
    return {key: getattr(args, key) for key in _CHOICES}


def is_offline(args: argparse.Namespace) -> bool:
    return bool(
        args.grid
        or args.points
        or args.events
        or args.feed
        or options.from_flags(args, GridSettings)
    )


def open_history(args: argparse.Namespace) -> History:
    from gridsight_stream.history.past import History, file_settings

    for key in vars(args).keys() & {"csv", "xlsx", "html"}:
        refuse_overwriting_inputs(args, key)
    if getattr(args, "csv", None) == "-" and args.json:
        raise InputError("--csv - and --json would both write to standard output")
    if not is_offline(args):
        from gridsight_stream.kafka.probe import require_broker

        if not args.name:
            raise InputError("give --name for a running grid, or GRID and --events")
        connection, name = connection_from(args), options.read_flag("name", options.name, args.name)
        require_broker(connection)
        return History.on_topic(connection, name)
    if not (args.grid and args.events):
        raise InputError("without Kafka, give both GRID and --events; with Kafka, only --name")

    from gridsight_stream.cli.offline import open_events
    from gridsight_stream.history.offline import FileSource
    from gridsight_stream.settings.feed import load_feed
    from gridsight_stream.settings.grid import load_model
    from gridsight_stream.text.render import if_slow
    from gridsight_stream.text.terminal import with_progress

    events, feed = open_events(args.events), load_feed(args.feed) if args.feed else None
    model = load_model(
        file_settings(
            args.name or "", args.grid, args.points, options.from_flags(args, GridSettings)
        )
    )
    with if_slow(f"Playing {events.name} ..."):
        return History(
            FileSource(model, with_progress(events.lines, "Messages read"), events.name, feed)
        )


@contextmanager
def writing(path: str) -> Iterator[Path]:
    try:
        yield Path(path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", source=path) from None
    log.info("Wrote %s", path)


def write_tables(args: argparse.Namespace, tables: Tables) -> None:
    from gridsight_stream.text.spreadsheets import write_csv, write_workbook

    if args.csv == "-":
        write_csv(tables, sys.stdout)
    elif args.csv:
        with writing(args.csv) as path, path.open("w", encoding="utf-8", newline="") as file:
            write_csv(tables, file)
    if args.xlsx:
        with writing(args.xlsx) as path:
            write_workbook(tables, path)
