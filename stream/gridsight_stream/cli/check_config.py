"""`check --config`: whether a worker would start on a configuration, or reload its files."""

from __future__ import annotations

import argparse
import json

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.problems import FileProblems
from gridsight_schemas.text.spelling import counted
from gridsight_stream.cli import serve
from gridsight_stream.cli.main import BAD_INPUT
from gridsight_stream.cli.points import utf8_output
from gridsight_stream.settings.grid import load_model
from gridsight_stream.settings.service import settings_from


def _problems_by_grid(config: str) -> dict[str, list[InputError]]:
    """It takes the steps that `serve` takes before it turns to the broker."""
    serve.add_arguments(parser := argparse.ArgumentParser())
    settings = settings_from(parser.parse_args([f"--config={config}"]))
    settings.connection.security()
    found: dict[str, list[InputError]] = {grid.name: [] for grid in settings.grids}
    for grid in settings.grids:
        try:
            load_model(grid)
        except InputError as error:
            found[grid.name] = error.problems if isinstance(error, FileProblems) else [error]
    return found


def check_config(args: argparse.Namespace) -> int:
    if args.grid or args.points or args.feed or args.map or args.events:
        raise InputError("with --config, the grids, points and feeds come from the file")
    found = _problems_by_grid(args.config)
    problems = [
        {"grid": name, "file": one.source, "line": one.line, "cause": one.cause}
        for name in found
        for one in found[name]
    ]
    if args.json:
        print(json.dumps({"ok": not problems, "problems": problems, "grids": list(found)}))
    else:
        for name, own in found.items():
            lines = [f"{name}: {counted(len(own), 'problem') if own else 'no problems'}", *own]
            print(*lines, sep="\n  ", file=utf8_output())
    return BAD_INPUT if problems else 0
