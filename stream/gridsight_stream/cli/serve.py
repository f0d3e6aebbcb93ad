"""Read events from Kafka, and publish islands, restorations, alerts and metrics.

  gridsight serve grid.json --points points.csv --name texas --brokers 127.0.0.1:9092
  gridsight serve --config gridsight.toml

Workers with the same --prefix share the grids and stand in for each other. SIGHUP reloads the
grid files and point lists; SIGTERM checkpoints and hands over.
"""

from __future__ import annotations

import argparse
import logging
import os
import signal
import sys
import time
import traceback

from gridsight_stream.cli.arguments import FEED_HELP, GRID_HELP, POINTS_HELP
from gridsight_stream.runtime import memory
from gridsight_stream.settings import options
from gridsight_stream.settings.connection import add_connection_flags
from gridsight_stream.settings.grid import GridSettings, load_model
from gridsight_stream.settings.http_access import HttpAccess
from gridsight_stream.settings.service import ServiceSettings, settings_from

log = logging.getLogger("gridsight")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("grid", metavar="GRID", nargs="?", help=GRID_HELP)
    parser.add_argument("--points", metavar="CSV", help=POINTS_HELP)
    parser.add_argument("--feed", metavar="FILE.toml", action="append", help=FEED_HELP)
    parser.add_argument(
        "--name", help="the grid's name in events and results (default: the file's)"
    )
    parser.add_argument(
        "--config", metavar="FILE.toml", help="serve the grids that this file lists"
    )
    options.add_flags(parser, ServiceSettings, "service")
    options.add_flags(parser, GridSettings, "each grid")
    options.add_flags(parser, HttpAccess, "who may see it")
    add_connection_flags(parser)


def _stamp_the_log() -> None:
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    for handler in logging.getLogger().handlers:
        handler.setFormatter(formatter)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    settings.connection.security()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    memory.share_one_heap()
    models = {grid.name: load_model(grid) for grid in settings.grids}

    import uvloop

    from gridsight_engine.interface import load_kernels
    from gridsight_stream.cli.main import exit_status_of
    from gridsight_stream.service.app import serve, warm_up
    from gridsight_stream.text.render import compiling, if_slow, print_json

    def on_listening(address: str) -> None:
        log.info("Serving %s at %s", ", ".join(models), address)
        if args.json:
            print_json({"http": address, "grids": list(models)})
            sys.stdout.flush()

    _stamp_the_log()
    with compiling():
        load_kernels()
    with if_slow("Preparing the model ..."):
        warm_up(models)
    loop = uvloop.new_event_loop()
    try:
        status = exit_status_of(
            lambda: loop.run_until_complete(serve(settings, models, on_listening))
        )
    except Exception:
        traceback.print_exc()
        status = 1
    # Faust's own shutdown waits on its threads for as long as the broker is away. All that matters
    # has been flushed by now.
    sys.stderr.flush()
    os._exit(status)
