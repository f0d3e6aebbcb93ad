"""Show what would follow from an outage, or from any events, and how that differs from now.

  gridsight whatif grid.json --points points.csv --lose RTU7 branch:12
  gridsight whatif grid.json --points points.csv --after today.jsonl --events tomorrow.jsonl

All that is supposed happens as one step. With --json it prints the report that would follow, with
the difference under "changes".
"""

from __future__ import annotations

import argparse
import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.arguments import add_offline_arguments
from gridsight_stream.text.terminal import show

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from gridsight_engine.interface import Arrival, LiveGrid
    from gridsight_schemas.events.event import Rejection
    from gridsight_schemas.events.readings import Readings
    from gridsight_schemas.results.questions import Forecast
    from gridsight_stream.cli.offline import OfflineRun

log = logging.getLogger("gridsight")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help = "the events to suppose, one message on each line; - is standard input"
    add_offline_arguments(parser, events_required=False, events_help=help)
    parser.add_argument(
        "--lose",
        nargs="+",
        action="extend",
        default=[],
        metavar="ID",
        help="suppose that these devices or points fail, that these branches or switches open, and "
        "that this equipment is disconnected. Give an id, a name or SUBSTATION/NAME, and device:, "
        "measurement:, branch:, switch: or equipment: before it where they clash",
    )
    parser.add_argument(
        "--accuracy", action="store_true", help="also the worst error of any flow that would follow"
    )
    parser.add_argument("--after", metavar="JSONL", help="the events that led to the present state")


def _loss(text: str, live: LiveGrid) -> dict[str, Any]:
    from gridsight_schemas.events.event import STATE_KEYS

    names, types = live.names, ("device", "point", "branch", "switch")
    try:
        # Equipment often has the id of its meter, which is then what is meant.
        is_equipment = not any(one.id == text for one in names.matches(text, *types))
        found = names.find(text, *types, *["equipment"] * is_equipment)
    except InputError as error:
        raise InputError(f"--lose: {error}") from None
    kind = "measurement" if found.type == "point" else found.type
    return {"type": kind, "id": found.id, STATE_KEYS[kind]: False}


class _Supposed:
    """Checks events as the live grid would, and keeps them instead of applying them."""

    def __init__(self, live: LiveGrid) -> None:
        self._live, self.point_index = live, live.points.index
        self.events: list[Any] = []

    def set_aside(self, readings: Readings) -> NDArray[np.bool_]:
        """Every event is kept."""
        return (readings.message < 0).copy()

    def take(self, message: Any, arrival: Arrival) -> Sequence[Rejection]:
        self.events += message if isinstance(message, list) else [message]
        return self._live.questions.what_if(self._live.situation(copy=False), message).rejections

    def take_refused(
        self, events: Sequence[Any], reason: str, arrival: Arrival, *, apply_failures: bool
    ) -> None:
        """What can be read of them is supposed too. Inside an array it can only raise a doubt."""
        self.events += events if apply_failures else [[event] for event in events]


def _text(forecast: Forecast, offline: OfflineRun, rejected: int) -> str:
    from gridsight_schemas.text.spelling import counted
    from gridsight_stream.text import accuracy as accuracy_text
    from gridsight_stream.text import wording
    from gridsight_stream.text.render import (
        bus_lists,
        doubt_lines,
        restoration_lines,
        verdict_now,
        verdict_of_report,
    )

    report, live = forecast.report, offline.live
    name_of = wording.names_with(live.grid, lambda: forecast.switch_positions, live.points)
    lines = [
        f"{wording.plain(offline.name)} would be {verdict_of_report(report, name_of)}",
        f"Now it is {verdict_now(live)}",
        *doubt_lines(report.doubts),
    ]
    if forecast.worst_error and forecast.worst_error_before:
        after, before = map(
            accuracy_text.worst, (forecast.worst_error, forecast.worst_error_before)
        )
        lines.append(f"The worst error would be {after}. Now it is {before}.")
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
        *(bus_lists(changes, name_of) or ["No bus would go dark or lose supply."]),
    ]
    return "\n".join(lines + restoration_lines(report, name_of))


def _contradicted(events: Sequence[Any]) -> list[tuple[str, str]]:
    """The types and ids of the elements that the events put in more than one state."""
    from gridsight_schemas.events.event import QUALITIES, STATE_KEYS, as_id

    states: defaultdict[tuple[str, str, str], set[bool]] = defaultdict(set)
    for event in events:
        if isinstance(event, dict) and (key := STATE_KEYS.get(str(event.get("type")))):
            state = event.get(key, QUALITIES.get(str(event.get("quality"))))
            if isinstance(state, bool) and (id := as_id(event.get("id"))):
                states[event["type"], id, str(event.get("end"))].add(state)
    return [(type, id) for (type, id, _), seen in states.items() if len(seen) > 1]


def run(args: argparse.Namespace) -> int:
    from gridsight_schemas.events.by_name import with_ids
    from gridsight_stream.cli.offline import OfflineRun, open_events
    from gridsight_stream.text.accuracy import working_out_errors
    from gridsight_stream.text.render import print_json
    from gridsight_stream.text.wording import label, some

    if not args.events and not args.lose:
        raise InputError("nothing to suppose: give --lose ID or --events JSONL")
    if args.events == args.after == "-":
        raise InputError("--events and --after cannot both be standard input")
    events = open_events(args.events)
    offline = OfflineRun(
        argparse.Namespace(**vars(args) | {"events": args.after}), may_interpret=not args.events
    )
    live, supposed = offline.live, _Supposed(offline.live)
    losses = [_loss(text, live) for text in args.lose]
    offline.apply_all()
    rejected = [
        {"line": line, "index": refusal.position, "reason": refusal.reason}
        for line in offline.deliver(events, supposed)
        for refusal in offline.refusals
    ]
    live.restoration.keys()  # the forecast keeps those of today's suggestions that it can
    questions, question = live.questions, (live.situation(), supposed.events + losses)
    if args.accuracy or args.weak_above:
        with working_out_errors():
            forecast = questions.what_if_with_errors(*question, offline.weak_above)
    else:
        forecast = questions.what_if(*question)
    if cancelled := _contradicted(with_ids(supposed.events + losses, live.names)):
        log.warning(
            "the events on %s cancel each other, since a what-if is one step; "
            "`gridsight schedule` studies outages over time",
            some(cancelled, 3, lambda one: label(*one, offline.name_of)),
        )
    if args.json:
        print_json(forecast.to_dict() | {"grid": offline.name, "rejected": rejected})
    else:
        show(_text(forecast, offline, len(rejected)))
    return 0
