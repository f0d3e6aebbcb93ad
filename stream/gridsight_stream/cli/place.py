"""Find the cheapest PMUs and meters that make a grid observable, or keep it so after a loss.

  gridsight place case57 --zero-injection
  gridsight place GRID --points points.csv --survive device --output additions.csv
  gridsight place GRID --points points.csv --candidates quotes.csv --budget 250000

The engine checks the plan under every loss that it is said to survive.
"""

from __future__ import annotations

import argparse
import logging
import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import TYPE_CHECKING

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.points import add_grid_arguments

if TYPE_CHECKING:
    from gridsight_schemas.results.plan import Plan

log = logging.getLogger("gridsight")


def _number(*, zero: bool) -> Callable[[str], float]:
    def number(text: str) -> float:
        from gridsight_schemas.readers.tables.cells import without_currency

        value = float(without_currency(text))
        if not 0 <= value < math.inf or not (value or zero):
            least = "from 0 up" if zero else "above 0"
            raise argparse.ArgumentTypeError(f"{text!r} is not a finite number {least}")
        return value

    return number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid_arguments(parser)
    parser.add_argument(
        "--points",
        metavar="CSV",
        help="the telemetry that is already there (default: the model's own measurements, or none)",
    )
    parser.add_argument(
        "--candidates",
        metavar="CSV",
        help="what may be bought: a point list with costs, in which a kind may also be `pmu` "
        "(default: a PMU on any electrical bus, at cost 1)",
    )
    parser.add_argument(
        "--survive",
        choices=("point", "device"),
        help="stay observable after any one such loss, the new ones included",
    )
    parser.add_argument(
        "--budget",
        type=_number(zero=True),
        metavar="COST",
        help="the best that this much buys, in order, with what each step gains",
    )
    parser.add_argument(
        "--weigh",
        choices=("buses",),
        help="with --budget and --survive: count a loss by the buses that it would darken",
    )
    parser.add_argument(
        "--seconds",
        type=_number(zero=False),
        default=60.0,
        metavar="N",
        help="stop with the best plan so far after this long (default: 60)",
    )
    parser.add_argument("--output", metavar="CSV", help="write the additions as a point list")


def _check_output(args: argparse.Namespace) -> None:
    """Before the search, so that its result is not lost."""
    path = Path(args.output).resolve()
    if path in {Path(one).resolve() for one in (args.grid, args.points, args.candidates) if one}:
        raise InputError("is one of the inputs; give --output another file", source=args.output)
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        cause = "cannot be written; give --output a file in a folder that you may write to"
        raise InputError(cause, source=args.output)


def _with_progress(work: Callable[[Callable[[float, float], None]], Plan], seconds: float) -> Plan:
    """HiGHS does not return to Python while it solves, so a thread of its own waits for it."""
    from gridsight_stream.text.plan import amount
    from gridsight_stream.text.terminal import progress

    result: Future[Plan] = Future()
    doing, began = "Placing", time.monotonic()

    def tell(cost: float, bound: float) -> None:
        nonlocal doing
        doing = f"Best cost {amount(cost)}, bound {amount(bound)}"

    def solve() -> None:
        try:
            result.set_result(work(tell))
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=solve, daemon=True).start()
    with progress(doing, seconds) as update:
        while not wait([result], timeout=0.1).done:
            update(min(time.monotonic() - began, 0.99 * seconds), doing)
    return result.result()


def run(args: argparse.Namespace) -> int:
    from gridsight_engine.interface import find_plan, prepare_placement
    from gridsight_schemas import load_grid, load_points
    from gridsight_schemas.model.names import Names
    from gridsight_schemas.readers.candidate_list import existing_points, load_candidates
    from gridsight_stream.text.plan import plan_text
    from gridsight_stream.text.render import compiling, if_slow, print_json
    from gridsight_stream.text.terminal import show

    if args.weigh and (args.budget is None or args.survive is None):
        raise InputError("--weigh needs --budget and --survive")
    if args.output:
        _check_output(args)
    with if_slow(f"Reading {args.grid} ..."):
        grid = load_grid(args.grid, zero_injection=args.zero_injection)
        given = None if args.points is None else load_points(args.points, grid)
        existing, candidates = existing_points(given, grid, args.survive), None
        if args.candidates is not None:
            candidates = load_candidates(args.candidates, grid, existing)
    if given is None and len(existing):
        log.info("Starting from the measurements in %s", grid.source)
    with compiling():
        prepare_placement(grid, existing)

    plan = _with_progress(
        lambda tell: find_plan(
            grid,
            existing,
            candidates,
            survive=args.survive,
            budget=args.budget,
            seconds=args.seconds,
            clock=time.monotonic,
            tell=tell,
            weigh=args.weigh,
        ),
        args.seconds,
    )
    if args.json:
        print_json(plan.to_dict())
    else:
        show(plan_text(plan, Names(grid, plan.points)))
    if args.output and plan.cost is None:
        log.warning("%s is not written, since there is no plan", args.output)
    elif args.output:
        try:
            with open(args.output, "w", encoding="utf-8") as file:
                plan.write_points(file)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", source=args.output) from None
    return 0
