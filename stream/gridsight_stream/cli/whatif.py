"""Show what would follow from an outage, or from any events, and how that differs from now.

  gridsight whatif grid.json --points points.csv --lose RTU7 branch:12
  gridsight whatif grid.json --points points.csv --after today.jsonl --events tomorrow.jsonl

All that is supposed happens as one step. With --json it prints the report that would follow, with
the difference under "changes".
"""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gridsight_schemas.errors import InputError
from gridsight_stream.cli.arguments import add_offline_arguments

if TYPE_CHECKING:
    from gridsight_schemas.questions import Forecast
    from gridsight_stream.cli.offline import OfflineRun
    from gridsight_stream.pipeline.live_grid import LiveGrid
    from gridsight_stream.settings.grid import Model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help = "the events to suppose, one message on each line; - is standard input"
    add_offline_arguments(parser, events_required=False, events_help=help)
    parser.add_argument(
        "--lose",
        nargs="+",
        action="extend",
        default=[],
        metavar="ID",
        help="suppose that these devices or points fail, and that these branches or switches "
        "open; write device:ID, measurement:ID, branch:ID or switch:ID where ids clash",
    )
    parser.add_argument("--after", metavar="JSONL", help="the events that led to the present state")


def _loss(text: str, model: Model) -> dict[str, Any]:
    from gridsight_schemas.spelling import quoted, suggestion

    kinds: dict[str, Mapping[str, int]] = {
        "device": model.points.device_index,
        "measurement": model.points.index,
        "branch": model.grid.branches.index,
        "switch": model.grid.switches.index,
    }
    prefix, colon, name = text.partition(":")
    if colon and prefix in kinds and name in kinds[prefix]:
        found = [prefix]
    else:
        found, name = [kind for kind, ids in kinds.items() if text in ids], text
    if not found:
        hint = suggestion(name, {id for ids in kinds.values() for id in ids})
        raise InputError(f"--lose: no device, point, branch or switch {quoted(text)}{hint}")
    if len(found) > 1:
        choices = " or ".join(quoted(f"{kind}:{name}") for kind in found)
        raise InputError(f"--lose: {quoted(text)} names several things; write {choices}")
    state = "closed" if found[0] in ("branch", "switch") else "available"
    return {"type": found[0], "id": name, state: False}


class _Supposed:
    """Checks events as the live grid would, and keeps them instead of applying them."""

    def __init__(self, live: LiveGrid) -> None:
        self._live = live
        self.events: list[Any] = []

    def take(self, event: Any, record_time: int) -> None:
        self._live.resolver.resolve(event, record_time)
        self.events.append(event)

    def settle(self) -> None:
        """All the messages are one step, so the end of one means nothing."""


def _text(forecast: Forecast, offline: OfflineRun, rejected: int) -> str:
    from gridsight_schemas.spelling import counted
    from gridsight_stream import wording
    from gridsight_stream.render import bus_lists, restoration_lines, verdict

    report, engine = forecast.report, offline.live.engine
    lines = [
        f"{wording.plain(offline.name)} would be {verdict(report.missing, len(report.islands))}",
        f"Now it is {verdict(engine.missing, engine.island_count)}",
    ]
    if rejected:
        lines.append(f"INCOMPLETE: this leaves out {counted(rejected, 'rejected event')}")
    changes = {
        "Would go dark": forecast.goes_dark,
        "Would come back": forecast.comes_back,
        "Would lose supply": forecast.loses_supply,
        "Would gain supply": forecast.gains_supply,
        "Would go dark in the reactive model": forecast.reactive_goes_dark,
    }
    lines += [
        "",
        *(bus_lists(changes, offline.name_of) or ["No bus would go dark or lose supply."]),
    ]
    return "\n".join(lines + restoration_lines(report, offline.name_of))


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.cli.offline import OfflineRun, open_events
    from gridsight_stream.render import print_json

    if not args.events and not args.lose:
        raise InputError("nothing to suppose: give --lose ID or --events JSONL")
    if args.events == args.after == "-":
        raise InputError("--events and --after cannot both be standard input")
    events = open_events(args.events)
    offline = OfflineRun(argparse.Namespace(**vars(args) | {"events": args.after}))
    live, supposed = offline.live, _Supposed(offline.live)
    losses = [_loss(text, live.model) for text in args.lose]
    offline.apply_all()
    rejected = [
        {"line": line, "index": refusal.position, "reason": refusal.reason}
        for line in offline.deliver(events, supposed)
        for refusal in offline.refusals
    ]
    live.engine.restoration()  # the forecast keeps those of today's suggestions that it can
    snapshot = live.engine.snapshot()
    forecast = live.what_if_engine.what_if(
        snapshot, supposed.events + losses, live.resolver.resolve
    )
    if args.json:
        print_json(forecast.to_dict() | {"grid": offline.name, "rejected": rejected})
    else:
        print(_text(forecast, offline, len(rejected)))
    return 0
