"""Publish each line of a file, unchecked, as one Kafka record. Blank lines are skipped.

gridsight send events.jsonl --brokers 127.0.0.1:9092
"""

from __future__ import annotations

import argparse
from contextlib import closing

from gridsight_stream.settings.connection import add_connection_flags, connection_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("events", metavar="JSONL", help="the messages; - is standard input")
    add_connection_flags(parser)


def run(args: argparse.Namespace) -> int:
    from gridsight_schemas.errors.input_error import InputError
    from gridsight_schemas.events.event import MAX_MESSAGE_BYTES
    from gridsight_schemas.readers.event_file import read_event_lines
    from gridsight_schemas.text.spelling import counted
    from gridsight_stream.kafka.probe import require_broker
    from gridsight_stream.kafka.sender import Sender
    from gridsight_stream.text.render import print_json
    from gridsight_stream.text.terminal import with_progress

    connection, lines = connection_from(args), read_event_lines(args.events)
    require_broker(connection)
    sent, too_long = 0, []
    with closing(Sender(connection)) as sender:
        for line, message in with_progress(lines, "Records sent"):
            if len(message) > MAX_MESSAGE_BYTES:
                too_long.append(line)
                continue
            sender.send(message)
            sent += 1
        sender.flush()
    if args.json:
        print_json({"topic": sender.topic, "sent": sent})
    else:
        print(f"Sent {counted(sent, 'record')} to {sender.topic}")
    if too_long:
        raise InputError(
            f"{counted(len(too_long), 'line')} from here on went unsent, being longer than "
            f"{MAX_MESSAGE_BYTES >> 20} MiB; split the array into parts",
            source=args.events,
            line=too_long[0],
        )
    return 0
