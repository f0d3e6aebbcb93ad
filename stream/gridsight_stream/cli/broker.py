"""Run the embedded Kafka-compatible broker on 127.0.0.1, until Ctrl-C.

It is for trying Gridsight with one worker. Use Apache Kafka for anything that matters.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.runtime.errors import ServiceError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=9092, help="(default 9092; 0 picks a free one)")
    parser.add_argument(
        "--data", metavar="DIR", type=Path, help="where topics are kept (default: thrown away)"
    )


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.kafka.embedded import embedded_broker
    from gridsight_stream.runtime.children import free_port, stop_on_signals

    if not 0 <= args.port < 65536:
        raise InputError(f"--port must be from 0 to 65535, not {args.port}")
    port = args.port or free_port()
    stop_on_signals()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        data = args.data or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(embedded_broker(port, data))
        if args.json:
            print(f'{{"brokers": "127.0.0.1:{port}"}}')
        else:
            print(f"The broker is listening on 127.0.0.1:{port}. Ctrl-C stops it.")
        sys.stdout.flush()
        raise ServiceError(f"the broker stopped with status {broker.wait()}")
    return 0
