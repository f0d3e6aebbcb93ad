"""Apply an event file one message at a time, as the service would, without Kafka.

It prints each change of the verdict, then the final report. With --json it prints a line for
every message: {"line", "observable", "verdict", "doubts", "missing", "island_count"}, and with
--risk the risk's fields as well.

  gridsight replay grid.json --points points.csv --events events.jsonl
"""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING, Any

from gridsight_stream.cli.arguments import add_offline_arguments, add_risk_flag
from gridsight_stream.text.terminal import show

if TYPE_CHECKING:
    from gridsight_stream.cli.offline import OfflineRun


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_offline_arguments(parser, events_required=True)
    parser.add_argument("--full", action="store_true", help="the whole report after each message")
    add_risk_flag(parser)


def _for_programs(offline: OfflineRun, full: bool, risk: bool, live: bool) -> None:
    from gridsight_schemas.results.verdict import verdict_of
    from gridsight_stream.text.render import print_json

    grid, held = offline.live, []
    for line in offline.messages():
        doubts = grid.doubts()
        result: dict[str, Any] = {
            "line": line,
            "observable": grid.missing == 0,
            "verdict": verdict_of(grid.missing, doubts),
            "doubts": [doubt.to_dict() for doubt in doubts],
            "missing": grid.missing,
            "island_count": grid.islands.count,
        }
        if grid.values:
            result["findings"] = [finding.to_dict() for finding in grid.values.findings]
        if full or risk:
            report = offline.report(risk=risk)
            result |= report.risk.to_dict() if report.risk and not full else report.to_dict()
        if offline.refusals:
            result["rejected"] = [
                {"index": r.position, "reason": r.reason} for r in offline.refusals
            ]
        held.append(result)
        while held and offline.understood:  # a file with no usable line gets no verdict
            print_json(held.pop(0))
        if live:
            sys.stdout.flush()


def _for_people(offline: OfflineRun, full: bool, risk: bool, live: bool) -> None:
    from gridsight_stream.text.render import verdict_now

    def verdict() -> object:
        return grid.missing, grid.islands.count, grid.islands.deenergized_count, len(grid.doubts())

    grid = offline.live
    before = verdict()
    start = [f"at the start: {verdict_now(grid)}"]
    if live:
        show(start.pop(), flush=True)
    for line in offline.messages():
        if not offline.understood:  # a file with no usable line gets no verdict
            continue
        if start:
            show(start.pop(), flush=True)
        now = verdict()
        if full:
            show(f"\nAfter line {line}\n{offline.text(risk=risk)}", flush=live)
        elif now != before:
            show(f"after line {line}: {verdict_now(grid)}", flush=live)
        before = now
    if start:
        show(start.pop())
    if not full:
        show(f"\n{offline.text(risk=risk)}")


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.cli.offline import OfflineRun
    from gridsight_stream.runtime import memory

    replay = _for_programs if args.json else _for_people
    offline = OfflineRun(args, may_interpret=not (args.full or args.risk))
    memory.collect_seldom()
    replay(offline, args.full, args.risk, live=args.events == "-")
    return 0
