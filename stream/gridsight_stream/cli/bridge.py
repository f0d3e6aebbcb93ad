"""Follow an IEC 60870-5-104 outstation or front end, and publish its changes as events.

  gridsight bridge grid.json --points points.csv --map map.csv --outstation HOST:2404

The map ties each address to a point, branch end or switch:

  station,address,type,id,end
  1,4001,measurement,P12,
  1,2001,branch,L1,from

The bridge only ever sends general interrogations. A lost link makes its devices unavailable, and so
does stopping the bridge.
"""

from __future__ import annotations

import argparse
import json
from typing import Any

from gridsight_stream.cli.points import add_grid_arguments, utf8_output
from gridsight_stream.settings import options
from gridsight_stream.settings.connection import add_connection_flags, connection_from

_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid_arguments(parser)
    parser.add_argument("--points", metavar="CSV", required=True, help="the service's point list")
    parser.add_argument("--map", metavar="CSV", required=True, help="the addresses: CSV or xlsx")
    parser.add_argument(
        "--outstation", metavar="HOST:PORT", required=True, help="its port is usually 2404"
    )
    parser.add_argument("--name", help="the grid's name, if the service has several")
    add_connection_flags(parser)


def run(args: argparse.Namespace) -> int:
    import asyncio

    from gridsight_schemas import load_grid, load_points
    from gridsight_schemas.extras import import_extra
    from gridsight_stream.bridge.address_map import load_map

    host, port = options.read_flag("outstation", options.address, args.outstation)
    name = args.name and options.read_flag("name", options.name, args.name)
    connection = connection_from(args)
    import_extra("hat.drivers.iec104", "bridge", "the bridge")
    grid = load_grid(args.grid, zero_injection=args.zero_injection)
    points = load_points(args.points, grid)
    entries = load_map(args.map, grid, points)

    from gridsight_stream.bridge.feed import Feed
    from gridsight_stream.bridge.link import follow
    from gridsight_stream.bridge.publisher import Publisher
    from gridsight_stream.bridge.runner import run_until_stopped
    from gridsight_stream.bridge.session import Timing

    feed = Feed(entries, grid, points)
    publisher = Publisher(connection, feed, name, _for_programs if args.json else _for_people)
    asyncio.run(run_until_stopped(follow(host, port, entries, feed, Timing()), feed, publisher))
    return 0


def _for_programs(events: list[dict[str, Any]]) -> None:
    print(json.dumps(events), flush=True)


def _for_people(events: list[dict[str, Any]]) -> None:
    more = f", and {len(events) - _SHOWN:,} more" if len(events) > _SHOWN else ""
    shown = ", ".join(map(_described, events[:_SHOWN]))
    print(f"Published: {shown}{more}", file=utf8_output(), flush=True)


def _described(event: dict[str, Any]) -> str:
    if "quality" in event:
        return f"{event['id']} {event['quality']}"
    if "available" in event:
        return f"device {event['id']} {'available' if event['available'] else 'lost'}"
    end = f" at its {event['end']} end" if "end" in event else ""
    return f"{event['type']} {event['id']} {'closed' if event['closed'] else 'open'}{end}"
