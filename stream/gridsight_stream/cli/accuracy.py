"""Give the error in MW of each estimated flow, and the redundancy of each point.

  gridsight accuracy case_ACTIVSg2000 --points points.csv

A flow can be observable and still be known only to within thousands of MW. This needs the branches'
reactances, and uses each point's sigma (1 MW or 1 degree by default). --json lists everything.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

from gridsight_stream.cli.arguments import add_offline_arguments

_ROWS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_offline_arguments(parser, events_required=False)


def run(args: argparse.Namespace) -> int:
    from gridsight_stream.cli.offline import OfflineRun
    from gridsight_stream.text.accuracy import accuracy_text, working_out_errors
    from gridsight_stream.text.render import print_json, verdict_now
    from gridsight_stream.text.terminal import show
    from gridsight_stream.text.wording import plain

    offline = OfflineRun(args)
    offline.apply_all()
    live = offline.live
    with working_out_errors():
        accuracy = replace(live.questions.accuracy(live.situation()), grid=offline.name)
    if args.json:
        print_json(accuracy.to_dict() | {"verdict": live.verdict})
    else:
        heading = f"{plain(offline.name)}: {verdict_now(live)}"
        show(accuracy_text(accuracy, heading, live.grid, live.points, _ROWS))
    return 0
