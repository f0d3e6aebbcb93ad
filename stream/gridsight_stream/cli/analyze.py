"""Report a grid's observable islands, and the cheapest way to restore observability.

gridsight points case_ACTIVSg2000 > points.csv
gridsight analyze case_ACTIVSg2000 --points points.csv
"""

from __future__ import annotations

import argparse

from gridsight_stream.cli.arguments import add_offline_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_offline_arguments(parser, events_required=False)


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.cli.offline import OfflineRun
    from gridsight_stream.cli.render import print_json

    offline = OfflineRun(args)
    for _ in offline.messages():
        pass
    if args.json:
        print_json(offline.report().to_dict())
    else:
        print(offline.text())
    return 0
