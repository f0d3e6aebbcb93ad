"""Write any grid that Gridsight reads as its own JSON, which needs no extra to read.

Convert a CGMES or PSS/E model once, on a workstation, and give the server the result:

  gridsight convert model.zip --output grid.json

The JSON has one element a line, so it is also the place to look up the ids for a point list.
"""

from __future__ import annotations

import argparse
import json
import os
import tempfile
from typing import TYPE_CHECKING

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.points import add_grid_arguments, utf8_output

if TYPE_CHECKING:
    from gridsight_schemas.model.grid import Grid


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="where to write (default: standard output)"
    )


def run(args: argparse.Namespace) -> int:
    from gridsight_schemas.model.coverage import describe_grid, grid_counts
    from gridsight_schemas.model.writers import write_grid
    from gridsight_schemas.readers.grids import load_grid

    paths = (args.grid, args.output or "")
    if all(map(os.path.exists, paths)) and os.path.samefile(*paths):
        raise InputError("this is the model itself; choose another --output", source=args.output)
    grid = load_grid(args.grid, zero_injection=args.zero_injection)
    if args.output in (None, "-"):
        write_grid(grid, utf8_output())
        return 0
    try:
        _save(grid, args.output)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", source=args.output) from None
    counts = grid_counts(grid)
    if args.json:
        print(json.dumps({"grid": grid.name, "output": args.output, **counts}))
    else:
        print(f"Wrote {args.output}: {describe_grid(counts)}", file=utf8_output())
    return 0


def _save(grid: Grid, path: str) -> None:
    """Replace a file in one step, so that a service never starts on half a grid."""
    from gridsight_schemas.model.writers import write_grid

    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or device
        with open(path, "w", encoding="utf-8") as file:
            write_grid(grid, file)
        return
    target = os.path.realpath(path)
    with tempfile.TemporaryDirectory(dir=os.path.dirname(target), prefix=".gridsight-") as folder:
        draft = os.path.join(folder, "grid.json")
        with open(draft, "w", encoding="utf-8") as file:
            write_grid(grid, file)
        if os.path.exists(target):
            os.chmod(draft, os.stat(target).st_mode)
        os.replace(draft, target)
