"""Study a plan of outages: what goes dark when, which outages clash, and what becomes critical.

  gridsight schedule grid.json --points points.csv --outages plan.csv
  gridsight schedule grid.json --points points.csv --outages plan.csv --live --name north

The plan has the columns id, element, start and end, and a row for each element. A time is ISO 8601,
in UTC unless it says otherwise. With --live, the study starts from the running service's latest
checkpoint, and takes in the outages that have been declared to it.
"""

from __future__ import annotations

import argparse
import logging
import time
from contextlib import closing
from typing import TYPE_CHECKING

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.cli.arguments import add_offline_arguments
from gridsight_stream.settings.connection import add_connection_flags, connection_from
from gridsight_stream.text.terminal import show

if TYPE_CHECKING:
    from gridsight_engine.interface import LiveGrid

log = logging.getLogger("gridsight")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help = "the events that led to the present state; - is standard input"
    add_offline_arguments(parser, events_required=False, events_help=help)
    parser.add_argument("--outages", metavar="CSV", help="the plan")
    help = "start from the state of the grid that the service runs under --name"
    parser.add_argument("--live", action="store_true", help=help)
    add_connection_flags(parser)


def _load_live_state(args: argparse.Namespace, live: LiveGrid) -> None:
    from gridsight_engine.interface import StoredState
    from gridsight_schemas.events.event import format_time
    from gridsight_stream.kafka.log_reader import LogReader
    from gridsight_stream.kafka.probe import require_broker
    from gridsight_stream.kafka.topics import kafka_errors
    from gridsight_stream.service.handover import latest_checkpoint

    require_broker(connection := connection_from(args))
    with kafka_errors("reading the checkpoints"), closing(LogReader(connection)) as reader:
        checkpoint = latest_checkpoint(reader, live.name) if reader.exists("checkpoints") else None
    if checkpoint is None:
        raise InputError(f"no worker has run a grid named {live.name!r}; check --name and --prefix")
    for change in live.storage.load(checkpoint.load(StoredState)):
        log.warning("these files and the service's differ in their %s", change.elements)
    clock = checkpoint.fields.get("clock", 0)
    live.events.expire(clock)
    log.info("The state is that of %s.", format_time(clock))


def run(args: argparse.Namespace) -> int:
    from gridsight_schemas.readers.outage_list import load_outages
    from gridsight_stream.cli.offline import OfflineRun
    from gridsight_stream.text.render import if_slow, print_json
    from gridsight_stream.text.schedule import schedule_text

    if not args.outages and not args.live:
        raise InputError("nothing to study: give --outages CSV, or --live")
    if args.live and not args.name:
        raise InputError("--live needs --name, the grid's name in the service")
    offline = OfflineRun(args)
    live, now = offline.live, time.time_ns() // 1000
    planned = load_outages(args.outages, live.names) if args.outages else []
    if args.live:
        _load_live_state(args, live)
        live.outages.advance(now)
    offline.apply_all()
    ids = {outage.id for outage in planned}
    planned += [outage for outage in live.outages.declared.values() if outage.id not in ids]
    with if_slow("Studying each window. The first run also compiles the code for it."):
        schedule = live.schedule(planned, now)
    if args.json:
        print_json(schedule.to_dict() | {"doubts": [doubt.to_dict() for doubt in live.doubts()]})
    else:
        show(schedule_text(schedule, live, offline.name_of))
    return 0
