"""Parse the command line, run one subcommand, and turn failures into exit statuses.

A subcommand is a module of this package with `add_arguments(parser)` and `run(args) -> int`; its
docstring is its help. Only the chosen one is imported, and it imports Numba, Faust and the like
inside `run`, so that `--help` stays quick.
"""

from __future__ import annotations

import argparse
import io
import logging
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.runtime.errors import ServiceError

COMMANDS = {
    "demo": "run the whole pipeline on an embedded broker, with simulated SCADA",
    "analyze": "report a grid's observability, after any events",
    "replay": "apply an event file message by message, without Kafka",
    "whatif": "show what an outage would do, before it happens",
    "schedule": "study a plan of outages, window by window",
    "explain": "say why a bus is unobservable, and what would bring it back",
    "place": "find the cheapest PMUs and meters to add",
    "trace": "show the variance messages that each event changed, and draw them",
    "accuracy": "give each flow's error in MW, and each point's redundancy",
    "points": "write a starter point list for a grid",
    "check": "list the problems in a grid and its point list, and the coverage",
    "convert": "write any grid model as Gridsight's own JSON",
    "split": "cut a grid into areas that can run as a federation",
    "serve": "run the service",
    "send": "publish an event file to Kafka",
    "outage": "declare, cancel and list planned outages in the running service",
    "status": "show the current report, rebuilt from the output topics",
    "history": "the handover: what went dark, for how long, and why",
    "availability": "how much of the time the telemetry was usable, and who let it down",
    "simulate": "publish a simulated SCADA feed, until Ctrl-C",
    "broker": "run the embedded broker alone, on loopback",
    "bridge": "turn IEC 104, OPC UA, DNP3 and C37.118 links into events",
}

BAD_INPUT = 2
FAILED = 1
INTERRUPTED = 130


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridsight",
        description="Watch whether a power grid's measurements keep it observable.",
        epilog="Exit status: 0 when the work was done, observable or not; 2 for bad input; "
        "1 for any other failure.",
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if name == chosen:
            module = import_module(f"{__package__}.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print JSON, for programs")
            command.set_defaults(run=module.run)
    return parser


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return level + super().format(record)


def _log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler], level=logging.CRITICAL, force=True)
    logging.getLogger("gridsight").setLevel(logging.INFO)


def exit_status_of(work: Callable[[], int | None]) -> int:
    try:
        status = work() or 0
        sys.stdout.flush()
    except (InputError, ServiceError) as error:
        print(f"gridsight: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as in `gridsight ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = build_parser(words[0] if words else None)
    args = parser.parse_args(words)
    if args.version:
        from importlib.metadata import version

        print("gridsight", version("gridsight"))
        return 0
    if args.command is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    _log_to_stderr()
    # A name that the terminal cannot show is no failure.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    return exit_status_of(lambda: args.run(args))
