"""Cut a grid into areas that can run as a federation.

Each area gets a folder with grid.json and points.csv. They hold its own buses, its tie lines and
the ids of their far ends, and nothing else of its neighbours.

  gridsight split case_ACTIVSg2000 --points points.csv --areas 4 --out areas
"""

from __future__ import annotations

import argparse
import logging
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.arguments import POINTS_HELP
from gridsight_stream.cli.points import add_grid_arguments

if TYPE_CHECKING:
    from gridsight_engine.interface import Indices
    from gridsight_schemas import Grid, Points

log = logging.getLogger("gridsight")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid_arguments(parser)
    parser.add_argument("--points", metavar="CSV", help=POINTS_HELP)
    parser.add_argument(
        "--areas",
        metavar="N",
        required=True,
        help='how many areas of about one size, or "model" for the model\'s own areas',
    )
    parser.add_argument(
        "--out", metavar="DIR", required=True, type=Path, help="a new or empty folder"
    )


def _by_model(grid: Grid) -> tuple[Indices, list[str]]:
    import numpy as np

    from gridsight_engine.interface import whole_groups
    from gridsight_schemas.results.report import natural_key
    from gridsight_schemas.text.spelling import counted, quoted

    given = grid.buses.areas
    if not given or not all(given):
        bus = grid.buses.ids[given.index("") if given else 0]
        raise InputError(f"bus {quoted(bus)} has no area; use --areas N", source=grid.source)
    labels = sorted(set(given), key=natural_key)
    place = {label: number for number, label in enumerate(labels)}
    wanted = np.array([place[label] for label in given])
    area = whole_groups(grid, wanted)
    if moved := int((area != wanted).sum()):
        log.warning(
            "%s moved to another area, since a switch cannot be a tie", counted(moved, "bus")
        )
    used, area = np.unique(area, return_inverse=True)
    names = ["area" + re.sub(r"[^A-Za-z0-9]+", "-", labels[number])[:80] for number in used]
    if len({name.lower() for name in names}) < len(names):
        names = [f"{name}-{number}" for number, name in enumerate(names, 1)]
    return area, names


def _by_count(grid: Grid, given: str) -> tuple[Indices, list[str]]:
    from gridsight_engine.interface import MAX_AREAS, balanced_areas, switch_groups

    most = min(MAX_AREAS, int(switch_groups(grid).max()) + 1)
    if not (given.isascii() and given.isdigit() and 1 <= int(given) <= most):
        raise InputError(f'--areas must be "model" or a number from 1 to {most}, not {given!r}')
    return balanced_areas(grid, int(given)), [f"area{n + 1}" for n in range(int(given))]


def _write(folder: Path, grid: Grid, points: Points) -> dict[str, Any]:
    from gridsight_schemas.model.writers import write_grid, write_points

    folder.mkdir(parents=True)
    with (folder / "grid.json").open("w", encoding="utf-8") as file:
        write_grid(grid, file)
    with (folder / "points.csv").open("w", encoding="utf-8") as file:
        write_points(points, grid, file)
    foreign = grid.buses.foreign
    assert foreign is not None
    return {
        "name": grid.name,
        "folder": str(folder),
        "buses": int((~foreign).sum()),
        "ties": int(foreign[grid.branches.ends].any(axis=1).sum()),
        "points": len(points),
    }


def run(args: argparse.Namespace) -> int:
    from collections import Counter

    from gridsight_engine.interface import split
    from gridsight_schemas import load_grid, load_points
    from gridsight_schemas.text.spelling import counted
    from gridsight_stream.text.render import if_slow, print_json

    grid = load_grid(args.grid, zero_injection=args.zero_injection)
    points = load_points(args.points, grid)
    if grid.buses.foreign is not None and grid.buses.foreign.any():
        raise InputError("this is already one area; split the whole model", source=grid.source)
    with if_slow("Cutting the grid ..."):
        cut = _by_model(grid) if args.areas == "model" else _by_count(grid, args.areas)
        areas = split(grid, points, *cut)
    try:
        if args.out.exists() and any(args.out.iterdir()):
            raise InputError("is not empty; choose another --out", source=str(args.out))
        written = [_write(args.out / area.name, area, own) for area, own in areas]
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", source=str(args.out)) from None

    homes = Counter(device for _, own in areas for device in own.device_ids)
    if shared := sum(count > 1 for count in homes.values()):
        log.info(
            "%s with points in several areas: send their events to each", counted(shared, "device")
        )
    if points.pseudo.any() and (bare := [a.name for a, own in areas if not own.pseudo.any()]):
        log.warning(
            "With no pseudo rows, these offer an injection at every bus: %s", ", ".join(bare)
        )
    if args.json:
        print_json({"areas": written})
        return 0
    print(f"Wrote {counted(len(written), 'area')} to {args.out}")
    for area in written:
        counts = (
            counted(area[key], noun)
            for key, noun in (("buses", "bus"), ("ties", "tie"), ("points", "point"))
        )
        print(f"  {area['name']}: {', '.join(counts)}")
    name, folder = written[0]["name"], written[0]["folder"]
    print("\nRun each like this:")
    print(f"  gridsight serve {folder}/grid.json --points {folder}/points.csv \\")
    print(f"    --name {name} --prefix {name} --federation NAME --http 127.0.0.1:0")
    return 0
