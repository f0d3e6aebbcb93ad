"""Write a grid's point list to standard output.

If the model carries measurements, the list holds those:

  gridsight points model.zip > points.csv

Otherwise the list is made up. It makes the grid observable with some redundancy, and puts each
substation's points on one RTU. Use it to try Gridsight, or as a template for your own list:

  gridsight points case_ACTIVSg2000 > points.csv
"""

from __future__ import annotations

import argparse
import io
import json
import logging
import math
import sys
from typing import TextIO

from gridsight_stream.cli.arguments import GRID_HELP

log = logging.getLogger("gridsight")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid_arguments(parser)


def add_grid_arguments(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument("grid", metavar="GRID", nargs="?" if optional else None, help=GRID_HELP)
    parser.add_argument(
        "--zero-injection",
        action="store_true",
        help="treat buses with no load or generator as zero-injection",
    )


def utf8_output() -> TextIO:
    """Standard output, able to take any id whatever the locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    return sys.stdout


def run(args: argparse.Namespace) -> int:
    from gridsight_schemas import load_grid, load_points
    from gridsight_schemas.model.starter import starter_points
    from gridsight_schemas.model.writers import POINT_COLUMNS, point_rows, write_points
    from gridsight_schemas.readers.point_sources import report_left_out
    from gridsight_schemas.text.spelling import counted

    grid = load_grid(args.grid, zero_injection=args.zero_injection)
    found = grid.measurements
    if made_up := not found.has_meters:
        report_left_out(found, grid.source)
    points = starter_points(grid) if made_up else load_points(None, grid)
    if args.json:
        rows: list[dict[str, object]] = [
            dict(zip(POINT_COLUMNS[:4], row, strict=False)) for row in point_rows(points, grid)
        ]
        for row, sigma in enumerate([] if points.sigma is None else points.sigma.tolist()):
            rows[row]["sigma"] = None if math.isnan(sigma) else sigma
        for row, name in enumerate(points.names or ()):
            rows[row]["name"] = name
        result = {"grid": grid.name, "made_up": made_up, "points": rows}
        print(json.dumps(result | {"left_out": found.left_out, "positions": found.positions}))
    else:
        write_points(points, grid, utf8_output())
    count = counted(len(points), "point")
    if made_up:
        log.info(
            "%s on %s, made up for %s: the model has no measurements that give a point",
            count,
            counted(len(points.device_ids), "RTU"),
            grid.name,
        )
    else:
        log.info("%s, from the measurements in %s", count, grid.source)
    return 0
