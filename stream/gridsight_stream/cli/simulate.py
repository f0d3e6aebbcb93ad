"""Publish a simulated SCADA feed for a grid, until Ctrl-C.

The values come from an AC solution with made-up loads. Meters fail, RTUs drop out and lines trip,
and then they return. Never send these events to a prefix that a real grid uses.
"""

from __future__ import annotations

import argparse
import asyncio
import logging
import sys
from contextlib import closing, suppress

from gridsight_stream.cli.arguments import GRID_HELP, POINTS_HELP
from gridsight_stream.settings import options
from gridsight_stream.settings.connection import add_connection_flags, connection_from
from gridsight_stream.settings.grid import GridSettings, load_model

log = logging.getLogger("gridsight")

_SCENE_SECONDS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("grid", metavar="GRID", help=GRID_HELP)
    parser.add_argument("--points", metavar="CSV", help=POINTS_HELP)
    parser.add_argument("--name", required=True, help="the grid's name in the events")
    add_connection_flags(parser)


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.demo.scada import Scada
    from gridsight_stream.kafka.probe import wait_for_broker
    from gridsight_stream.kafka.sender import Sender
    from gridsight_stream.runtime.children import stop_on_signals
    from gridsight_stream.text.render import compiling, print_json
    from gridsight_stream.text.wording import plain

    connection, name = connection_from(args), options.read_flag("name", options.name, args.name)
    model = load_model(GridSettings(name, args.grid, args.points))
    stop_on_signals()
    with suppress(KeyboardInterrupt):
        asyncio.run(wait_for_broker(connection))
        with closing(Sender(connection)) as sender:
            with compiling():
                scada = Scada(model, sender)
            scada.resend_everything()
            log.info("Sending simulated events for %s to %s", name, sender.topic)
            while True:
                scada.idle(_SCENE_SECONDS)
                for scene in scada.story():
                    scada.play(scene)
                    if args.json:
                        print_json({"scene": scene.title, "events": scene.events})
                    else:
                        print(plain(scene.title))
                    sys.stdout.flush()
                    scada.idle(_SCENE_SECONDS)
    return 0
