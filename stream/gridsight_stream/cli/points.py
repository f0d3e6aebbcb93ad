"""Write a starter point list for a grid to standard output.

The list is made up. It makes the grid observable with some redundancy, and puts each substation's
points on one RTU. Use it to try Gridsight, or as a template for your own list:

  gridsight points case_ACTIVSg2000 > points.csv
"""

from __future__ import annotations

import argparse
import io
import json
import logging
import sys
from typing import TextIO

from gridsight_stream.cli.arguments import GRID_HELP

log = logging.getLogger("gridsight")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid_arguments(parser)


def add_grid_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("grid", metavar="GRID", help=GRID_HELP)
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
    from gridsight_schemas.readers.grids import load_grid
    from gridsight_schemas.spelling import counted
    from gridsight_schemas.starter import starter_points
    from gridsight_schemas.writers import POINT_COLUMNS, point_rows, write_points

    grid = load_grid(args.grid, zero_injection=args.zero_injection)
    points = starter_points(grid)
    if args.json:
        rows = [dict(zip(POINT_COLUMNS[:4], row, strict=False)) for row in point_rows(points, grid)]
        print(json.dumps({"grid": grid.name, "points": rows}))
    else:
        write_points(points, grid, utf8_output())
    log.info(
        "%s on %s, made up for %s",
        counted(len(points), "point"),
        counted(len(points.device_ids), "RTU"),
        grid.name,
    )
    return 0
