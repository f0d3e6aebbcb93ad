"""Report a grid's observable islands, and the cheapest way to restore observability.

gridsight points case_ACTIVSg2000 > points.csv
gridsight analyze case_ACTIVSg2000 --points points.csv
"""

from __future__ import annotations

import argparse

from gridsight_stream.cli.arguments import add_offline_arguments, add_risk_flag


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_offline_arguments(parser, events_required=False)
    add_risk_flag(parser)


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.cli.offline import OfflineRun
    from gridsight_stream.render import print_json

    offline = OfflineRun(args)
    offline.apply_all()
    if args.json:
        print_json(offline.report(risk=args.risk).to_dict())
    else:
        print(offline.text(risk=args.risk))
    return 0
