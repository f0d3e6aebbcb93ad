"""Run the whole pipeline on case_ACTIVSg2000: an embedded broker, the service, and simulated SCADA.

An RTU drops out, a line trips, and things return. Beside a standing dark corner come two pockets at
once and a planned outage. Then a line gets weak before it goes dark. Each report is read back from
Kafka and checked against an offline analysis. It runs until Ctrl-C.
"""

from __future__ import annotations

import argparse
import logging


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--once", action="store_true", help="play one story quickly, then exit")


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.demo.show import run_demo
    from gridsight_stream.runtime.children import stop_on_signals

    stop_on_signals()
    try:
        run_demo(once=args.once, as_json=args.json)
    except KeyboardInterrupt:
        if args.once:
            raise
        logging.getLogger("gridsight").info("\nStopped the service and the broker.")
    return 0
