"""List every problem in a grid and its point list, then summarise what the points cover.

  gridsight check grid.json --points points.csv

With --check-values and one scan, it also says which signs, ends and scales are wrong:

  gridsight check grid.json --points points.csv --events scan.jsonl --check-values

With --feed, it shows how a sample of your own topic is read. With --config, it tells whether a
worker would start on, or reload, all the files that a configuration names:

  gridsight check grid.json --points points.csv --feed feed.toml --events sample.jsonl
  gridsight check --config gridsight.toml

The exit status is 2 if there is a problem, and otherwise 0.
Whether the points make the grid observable is a question for `gridsight analyze`.
"""

from __future__ import annotations

import argparse
import json
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.arguments import (
    EVENTS_HELP,
    FEED_HELP,
    POINTS_HELP,
    add_value_flags,
    refuse_overwriting_inputs,
)
from gridsight_stream.cli.main import BAD_INPUT
from gridsight_stream.cli.points import add_grid_arguments, utf8_output

if TYPE_CHECKING:
    from gridsight_schemas import Grid, Points
    from gridsight_schemas.model.coverage import Coverage, GridCounts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid_arguments(parser, optional=True)
    parser.add_argument("--config", metavar="FILE.toml", help="that of `gridsight serve`")
    parser.add_argument("--points", metavar="CSV", help=POINTS_HELP)
    parser.add_argument("--map", metavar="CSV", help="the map of `gridsight bridge`")
    add_value_flags(parser)
    parser.add_argument("--feed", metavar="FILE.toml", help=FEED_HELP)
    parser.add_argument("--events", metavar="JSONL", help=f"a sample scan: {EVENTS_HELP}")
    parser.add_argument("--corrected", metavar="FILE", help="write the corrected point list")
    parser.set_defaults(name=None)
    parser.add_argument(
        "--protocol",
        choices=("iec104", "opcua", "dnp3", "c37118"),
        help="the map's (default: that of most of its addresses)",
    )


class _Findings(logging.Filter):
    """What reading the files brings out. As a filter, it notes the warnings that pass."""

    def __init__(self) -> None:
        super().__init__()
        self.problems: list[InputError] = []
        self.warnings: list[str] = []
        self.unplaced: dict[str, str] = {}
        self.complete = True
        self.rows_left_out = False
        self.counts: GridCounts | None = None
        self.coverage: Coverage | None = None
        self.map: dict[str, str | int] | None = None
        self.feed: dict[str, Any] | None = None
        self.feed_lines: list[str] = []

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            self.warnings.append(record.getMessage())
        return True

    def read(self, args: argparse.Namespace) -> None:
        from gridsight_schemas.model.coverage import coverage, grid_counts
        from gridsight_schemas.readers.grids import load_grid
        from gridsight_schemas.readers.point_list import DoubledRows, check_points
        from gridsight_schemas.readers.point_sources import report_left_out
        from gridsight_schemas.readers.problems import FileProblems
        from gridsight_stream.bridge.address_map import load_any_map
        from gridsight_stream.bridge.protocols import PROTOCOLS

        try:
            grid = load_grid(args.grid, zero_injection=args.zero_injection)
            self.counts = grid_counts(grid)
            self.unplaced = dict(grid.unplaced)
            if args.points is None and not grid.measurements.has_meters:
                report_left_out(grid.measurements, grid.source)
                if args.map is not None:
                    raise InputError("--map needs --points, since the model has no measurements")
                if args.feed is not None:
                    raise InputError("--feed needs --points, since the model has no measurements")
            else:
                points, self.problems = check_points(args.points, grid)
                self.coverage = coverage(grid, points)
                _warn_of_dead_meters(grid, points)
                self.rows_left_out = any(not isinstance(p, DoubledRows) for p in self.problems)
                if args.map is not None and not self.rows_left_out:
                    rows, protocol = load_any_map(
                        args.map, grid, points, PROTOCOLS.get(args.protocol)
                    )
                    self.map = {"protocol": protocol, "rows": len(rows)}
                if args.feed is not None:
                    self._read_sample(args, points)
        except FileProblems as error:
            self.problems, self.complete = self.problems + error.problems, error.complete
        except InputError as error:
            self.problems.append(error)

    def _read_sample(self, args: argparse.Namespace, points: Points) -> None:
        from gridsight_stream.cli.check_feed import check_feed, feed_lines
        from gridsight_stream.settings.feed import load_feed

        self.feed, problems = check_feed(load_feed(args.feed), points, args.events)
        self.problems += problems
        self.feed_lines = list(feed_lines(self.feed, points))


def _warn_of_dead_meters(grid: Grid, points: Points) -> None:
    from gridsight_schemas.model.names import Names
    from gridsight_schemas.model.supply import metered_buses_without_supply
    from gridsight_schemas.text.spelling import counted, some

    if buses := metered_buses_without_supply(grid, points).tolist():
        names = Names(grid)
        logging.getLogger("gridsight").warning(
            "No switching can energize %s with telemetry (%s). Unless these are spare bays, the "
            "model lacks a connection or a supply",
            counted(len(buses), "bus"),
            some(buses, 10, lambda bus: names.label("bus", bus)),
        )


def run(args: argparse.Namespace) -> int:
    if args.config:
        from gridsight_stream.cli.check_config import check_config

        return check_config(args)
    if args.grid is None:
        raise InputError("check needs GRID, or --config")
    if args.check_values and not args.events:
        raise InputError("--check-values needs --events, with one scan of the values")
    if args.feed and not args.events:
        raise InputError("--feed needs --events, with a sample of its records")
    if args.events and not (args.feed or args.check_values):
        raise InputError("--events needs --feed or --check-values")
    if args.corrected and not args.check_values:
        raise InputError("--corrected needs --check-values")
    refuse_overwriting_inputs(args, "corrected")
    findings, log = _Findings(), logging.getLogger("gridsight")
    log.addFilter(findings)
    try:
        findings.read(args)
    finally:
        log.removeFilter(findings)
    values = None
    if args.check_values and not findings.problems:
        from gridsight_stream.cli.check_values import check_values

        values = check_values(args, findings.warnings)
    is_ok = not findings.problems and (values is None or values.ok)
    if args.json:
        problems = [{"file": p.source, "line": p.line, "cause": p.cause} for p in findings.problems]
        result = {
            "ok": is_ok,
            "problems": problems,
            "warnings": findings.warnings,
            "model": findings.counts,
            "unplaced": findings.unplaced,
            "coverage": findings.coverage,
            **(values.to_dict() if values else {}),
            "map": findings.map,
            "feed": findings.feed,
        }
        print(json.dumps(result))
    else:
        lines = list(_lines(findings, points_given=args.points is not None))
        if values:
            lines[0] = lines[0] if values.ok else "The files can be read, but the values disagree."
            lines += values.lines(args.corrected)
        print("\n".join(lines), file=utf8_output())
    return 0 if is_ok else BAD_INPUT


def _lines(findings: _Findings, *, points_given: bool) -> Iterator[str]:
    from gridsight_schemas.model.coverage import describe_grid
    from gridsight_schemas.text.spelling import counted

    warned = f", {counted(len(findings.warnings), 'warning')}" if findings.warnings else ""
    if findings.problems:
        least = "" if findings.complete else "At least "
        yield f"{least}{counted(len(findings.problems), 'problem')}{warned}:"
        yield from (f"  {problem}" for problem in findings.problems)
    else:
        yield f"No problems{warned}."
    if (counts := findings.counts) is None:
        if points_given:
            yield "The point list can be checked once the grid can be read."
        return
    yield ""
    yield f"Grid      {describe_grid(counts)}"
    for element, reason in findings.unplaced.items():
        yield f"Unplaced  {element}: {reason}"
    if (covered := findings.coverage) is None:
        return
    kinds = [f"{number:,} {kind}" for kind, number in covered["telemetry"].items()]
    kinds += [f"{covered['pseudo']:,} pseudo"] if covered["pseudo"] else []
    note = " (rows with a problem are not counted)" if findings.rows_left_out else ""
    yield f"Points    {', '.join(kinds) or 'none'}{note}"
    loose = counted(covered["points_without_device"], "point")
    yield f"Devices   {covered['devices']:,}, and {loose} on none"
    yield f"Branches  {_share(covered['branches_with_flow'], counts['branches'])} have a flow"
    if covered["flows_on_switches"]:
        yield f"Switches  {counted(covered['flows_on_switches'], 'flow')} metered on them"
    if counts["equipment"]:
        metered = _share(covered["equipment_with_injection"], counts["equipment"])
        yield f"Equipment {metered} have an injection of their own"
    injections = _share(covered["buses_with_injection"], counts["buses"])
    angles = f"{covered['buses_with_angle']:,}"
    yield f"Buses     {injections} have a measured or zero injection, {angles} an angle"
    if findings.map:
        rows, protocol = int(findings.map["rows"]), findings.map["protocol"]
        yield f"Map       {counted(rows, 'row')}, read as {protocol}"
    yield from findings.feed_lines


def _share(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,} ({100 * part // whole if whole else 0}%)"
