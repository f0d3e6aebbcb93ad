"""Follow SCADA and PMU links, and publish their changes as events.

  gridsight bridge --config site.toml
  gridsight bridge grid.json --points points.csv --map map.csv --outstation HOST:2404

The file lists any number of IEC 60870-5-104, OPC UA, DNP3 and IEEE C37.118 links. The flags give
one IEC 104 link. A link's map ties its addresses to points, positions, devices and equipment:

  station,address,type,id,end
  1,4001,measurement,P12,
  1,2001,branch,L1,from

An outstation with one redundancy group serves one master at a time: connecting to it THROWS THE
CONTROL CENTRE'S MASTER OFF. Give the bridge a redundancy group or a port of its own first.

The bridge only ever reads. A lost link makes its points stale and its positions unknown, and so
does stopping the bridge.
"""

from __future__ import annotations

import argparse
import json
import logging
import sys
from typing import TYPE_CHECKING, Any

from gridsight_stream.cli.arguments import GRID_HELP
from gridsight_stream.cli.points import utf8_output
from gridsight_stream.settings import options
from gridsight_stream.settings.bridge_values import ValueSettings
from gridsight_stream.settings.connection import add_connection_flags
from gridsight_stream.settings.grid import GridSettings
from gridsight_stream.settings.http_access import HttpAccess

if TYPE_CHECKING:
    from gridsight_stream.bridge.config import BridgeSettings
    from gridsight_stream.bridge.link import Link
    from gridsight_stream.bridge.state import GatewayState

_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("grid", metavar="GRID", nargs="?", help=GRID_HELP)
    parser.add_argument("--points", metavar="CSV", help="the service's point list, if it has one")
    parser.add_argument("--map", metavar="CSV", help="the addresses: CSV or xlsx")
    parser.add_argument("--outstation", metavar="HOST:PORT", help="its port is usually 2404")
    parser.add_argument("--config", metavar="FILE.toml", help="run the links that this file lists")
    parser.add_argument("--name", help="the grid's name, if the service has several")
    help = options.declared(GridSettings)["zero_injection"]["help"]
    parser.add_argument("--zero-injection", action="store_true", help=help)
    parser.add_argument(
        "--http",
        metavar="HOST:PORT",
        help="serve /metrics and /healthz (with --config, the default is 127.0.0.1:8651)",
    )
    parser.add_argument(
        "--check", action="store_true", help="read every file and exit, connecting to nothing"
    )
    options.add_flags(parser, ValueSettings, "values")
    options.add_flags(parser, HttpAccess, "who may see it")
    add_connection_flags(parser)


def _load(settings: BridgeSettings) -> tuple[GatewayState, list[Link]]:
    from gridsight_schemas import load_grid, load_points
    from gridsight_schemas.errors.extras import import_extra
    from gridsight_stream.bridge.address_map import Scaling, load_map
    from gridsight_stream.bridge.link import Link
    from gridsight_stream.bridge.state import GatewayState

    for link in settings.links:
        if library := link.parameters.library:
            import_extra(*library, f"a link with the protocol {link.parameters.protocol}")
    grid = load_grid(settings.grid, zero_injection=settings.zero_injection)
    points = load_points(settings.points, grid)
    maps = {
        link.name: load_map(link.map, grid, points, type(link.parameters))
        for link in settings.links
    }
    scaled = (name for name, rows in maps.items() if any(r.scaling != Scaling() for r in rows))
    if not settings.values.values and (name := next(scaled, None)):
        text = "link %s: its map's scale, offset and dead_band are not used without --values"
        logging.getLogger("gridsight").warning(text, name)
    state = GatewayState(maps, grid, points, settings.values)
    return state, [Link(one.name, one.addresses, one.parameters, state) for one in settings.links]


def run(args: argparse.Namespace) -> int:
    import gc

    from gridsight_schemas.errors.input_error import InputError
    from gridsight_schemas.readers.problems import FileProblems
    from gridsight_stream.bridge.config import settings_from
    from gridsight_stream.web.server import Guard

    settings = settings_from(args)
    try:
        state, links = _load(settings)
    except FileProblems as error:
        # `gridsight check`, to which the error's own text points, does not read a site's file.
        *others, last = error.problems if args.check else error.problems[:1]
        for problem in others:
            print(f"gridsight: {problem}", file=sys.stderr)
        more = "; --check lists the other problems" if error.problems[1:] and not args.check else ""
        raise InputError(last.cause + more, source=last.source, line=last.line) from None
    settings.connection.security()
    if args.check:
        Guard(settings.access)
        _print_checked({link.name: len(state.signals[link.name]) for link in links}, args.json)
        return 0

    import uvloop

    from gridsight_stream.bridge.producer import EventProducer
    from gridsight_stream.bridge.runner import run_until_stopped

    show = _for_programs if args.json else _for_people
    producer = EventProducer(settings.connection, state, settings.name, show)
    gc.collect()
    gc.freeze()  # or each full collection would walk the maps, and hold up every link
    uvloop.run(run_until_stopped(links, state, producer, settings.http, settings.access))
    return 0


def _print_checked(addresses: dict[str, int], as_json: bool) -> None:
    from gridsight_schemas.text.spelling import counted

    if as_json:
        print(json.dumps({"ok": True, "addresses": addresses}))
    else:
        total = counted(sum(addresses.values()), "mapped address")
        print(f"No problems: {counted(len(addresses), 'link')}, {total}.")


def _for_programs(events: list[dict[str, Any]]) -> None:
    print(json.dumps(events), flush=True)


def _for_people(events: list[dict[str, Any]]) -> None:
    more = f", and {len(events) - _SHOWN:,} more" if len(events) > _SHOWN else ""
    shown = ", ".join(map(_described, events[:_SHOWN]))
    print(f"Published: {shown}{more}", file=utf8_output(), flush=True)


def _described(event: dict[str, Any]) -> str:
    if event["type"] == "measurement":
        value = "" if event.get("value") is None else f" {event['value']:g}"
        return f"{event['id']}{value} {event['quality']}"
    what = f"{event['type']} {event['id']}"
    if "available" in event:
        return f"{what} {'available' if event['available'] else 'lost'}"
    if "connected" in event:
        return f"{what} {'connected' if event['connected'] else 'disconnected'}"
    end = f" at its {event['end']} end" if "end" in event else ""
    position = "closed" if event.get("closed") else "open"
    if "quality" not in event:
        return f"{what} {position}{end}"
    taken = f", taken as {position}" if "closed" in event else ""
    return f"{what} unknown{end} ({event['quality']}{taken})"
