"""Tell the running service of planned outages and accepted places, so that they page nobody.

  gridsight outage add WO-1234 RTU1 --start 2027-01-12T08:00Z --end 8h --name north
  gridsight outage add spare-yard --accept HEDHABORG --name north
  gridsight outage add --outages plan.csv --name north
  gridsight outage cancel WO-1234 --name north
  gridsight outage list --name north

Adding an id again replaces it. `add` and `cancel` wait until the service has stored the change.
"""

from __future__ import annotations

import argparse
import logging
import re
import time
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.settings import options
from gridsight_stream.settings.connection import Connection, add_connection_flags, connection_from

if TYPE_CHECKING:
    from gridsight_stream.kafka.log_reader import LogReader

log = logging.getLogger("gridsight")

_PATIENCE = 20
_DURATION = re.compile(r"(\d+(?:\.\d+)?)([smhd])")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}

Event = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("add", "cancel", "list"))
    parser.add_argument("id", nargs="?", metavar="ID", help="such as the work order's number")
    help = "the devices, points, branches, switches or equipment that will be out of service"
    parser.add_argument("elements", nargs="*", metavar="ELEMENT", help=help)
    help = "buses or substations that may be dark"
    parser.add_argument("--accept", nargs="+", default=[], metavar="PLACE", help=help)
    help = "ISO 8601, in UTC unless it says otherwise (default: now)"
    parser.add_argument("--start", metavar="TIME", help=help)
    parser.add_argument("--end", metavar="TIME", help="the same, or a length such as 90m or 8h")
    parser.add_argument("--outages", metavar="CSV", help="a plan, as `gridsight schedule` reads it")
    parser.add_argument("--name", required=True, help="the grid's name")
    add_connection_flags(parser)


def _from_flags(args: argparse.Namespace) -> Event:
    from gridsight_schemas.events.event import BadEvent, format_time, parse_time
    from gridsight_schemas.model.outages import read_outage

    now = time.time_ns() // 1000
    event = {"id": args.id, "elements": args.elements, "accept": args.accept}
    event |= {"start": args.start, "end": args.end}
    try:
        if length := _DURATION.fullmatch(args.end or ""):
            start = read_outage({"id": "-", "accept": "-", "start": args.start}, None).start or now
            event["end"] = format_time(start + round(float(length[1]) * _SECONDS[length[2]] * 1e6))
        outage = read_outage(event, None)
    except (BadEvent, OverflowError) as error:
        cause = re.sub(r'"(start|end|accept)"', r"--\1", str(error))
        raise InputError(cause.replace(', or else "cancelled": true', "")) from None
    if outage.end and parse_time(event["end"]) <= now:
        raise InputError(f"--end {args.end} has passed; a time without a zone is in UTC")
    return outage.to_dict()


def _from_plan(path: str) -> list[Event]:
    from gridsight_schemas.readers.outage_list import load_outages

    events: dict[str, Event] = {}
    for row in load_outages(path, None):
        own = row.to_dict()
        first = events.setdefault(row.id, own | {"elements": []})
        if (first["start"], first["end"]) != (own["start"], own["end"]):
            raise InputError(f"{row.id} has two spans of time; give each an id", source=path)
        first["elements"] += row.elements
    return list(events.values())


def _events(args: argparse.Namespace) -> list[Event]:
    details = args.elements or args.accept or args.start or args.end
    if args.action == "add" and args.outages and not (args.id or details):
        return _from_plan(args.outages)
    if not args.id or args.outages or (details and args.action == "cancel"):
        raise InputError("write `add ID ELEMENT...`, `add --outages CSV` or `cancel ID`")
    return [_from_flags(args) if args.action == "add" else {"id": args.id, "cancelled": True}]


def _declared(reader: LogReader, name: str) -> list[Event]:
    from gridsight_stream.service.handover import latest_checkpoint

    if (checkpoint := latest_checkpoint(reader, name)) is None:
        raise InputError(f"no worker has run a grid named {name!r}; check --name and --prefix")
    declared: list[Event] = checkpoint.fields.get("outages", [])
    return declared


def _send(connection: Connection, reader: LogReader, name: str, events: Sequence[Event]) -> bool:
    """False if no worker has stored them in time. Raises InputError for one that it rejected."""
    import orjson

    from gridsight_schemas.results.records import parse_record
    from gridsight_stream.kafka.sender import Sender
    from gridsight_stream.service.handover import latest_checkpoint

    seen = reader.bounds("rejected")[1]
    with closing(Sender(connection)) as sender:
        sender.send(orjson.dumps([{"type": "outage", "grid": name} | one for one in events]))
        sender.flush()
    place = {"topic": sender.topic, "partition": 0, "offset": sender.last_offset}
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        time.sleep(0.3)
        checkpoint = latest_checkpoint(reader, name)
        stored = checkpoint and checkpoint.fields["offsets"].get(sender.topic)
        start, seen = seen, reader.bounds("rejected")[1]
        records = (parse_record(one.value) or {} for one in reader.between("rejected", start, seen))
        if ours := [one for one in records if place.items() <= one.items()]:
            lines = (
                f"{events[one['index'] or 0]['id']} is rejected: {one['reason']}" for one in ours
            )
            raise InputError("\n  ".join(lines) + "\n  Any other is taken." * (len(events) > 1))
        if stored and stored[0] > sender.last_offset:
            return True
    return False


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.kafka.log_reader import LogReader
    from gridsight_stream.kafka.probe import require_broker
    from gridsight_stream.kafka.topics import ensure_topics, kafka_errors
    from gridsight_stream.runtime.errors import ServiceError
    from gridsight_stream.text.render import print_json
    from gridsight_stream.text.schedule import outages_text

    connection, name = connection_from(args), options.read_flag("name", options.name, args.name)
    events = [] if args.action == "list" else _events(args)
    require_broker(connection)
    ensure_topics(connection, ["checkpoints", "rejected"])
    with kafka_errors("reading the checkpoints"), closing(LogReader(connection)) as reader:
        known = {one["id"] for one in _declared(reader, name)}
        if args.action == "cancel" and args.id not in known:
            log.warning("%s has no outage %r, unless it was added just now", name, args.id)
        if events and not _send(connection, reader, name, events):
            raise ServiceError(
                f"sent, but no worker has confirmed it within {_PATIENCE} s. "
                "The next one to run will take it; check with `gridsight outage list`"
            )
        declared = _declared(reader, name)
    now = time.time_ns() // 1000
    current = [one for one in declared if not _is_over(one, now)]
    if args.json:
        print_json({"outages": current})
    else:
        print(outages_text(current))
    return 0


def _is_over(outage: Event, now: int) -> bool:
    from gridsight_schemas.events.event import parse_time

    return "end" in outage and parse_time(outage["end"]) <= now
