"""Random trouble on random grids with standing faults, outages and holds, and with crashes."""

import os
import random
from dataclasses import replace
from functools import reduce

import pytest

from gridsight_stream.session.incidents.announced import Announced
from tests.random_grids import either_model, random_event, random_model
from tests.stream.pocket_checks import check_pockets
from tests.stream.rig import START, Rig, model_of

SEEDS = range(400 if os.environ.get("GRIDSIGHT_SLOW") else 25)


def story(seed, stations):
    """A model, and (time, message) in order."""
    rng = random.Random(seed)
    grid, points = random_model(rng, rng.choice([8, 20, 30]), stations)
    points = replace(points, owners=[rng.choice(["east", "west"]) for _ in points.ids])
    holds = {"open_after": rng.choice([0, 0, 2.5]), "resolve_after": rng.choice([0, 0, 4.5])}
    messages = []
    for second in range(1, 40):
        event = random_event(rng, grid, points, 0.45)
        if rng.random() < 0.1:
            span = {"start": START + second + 0.5, "end": START + second + rng.choice([3.2, 20.2])}
            event = {"type": "outage", "id": "WO", "elements": [event["id"]], **span}
        elif rng.random() < 0.3 and messages and messages[-1][1]["type"] != "outage":
            last = messages[-1][1]
            event = {
                key: not value if type(value) is bool else value for key, value in last.items()
            }
        messages.append((second, event))
    return rng, model_of(grid, points, **holds), messages


def dark_spells(alerts):
    """How often each bus was told to have gone dark, in a pocket that was new."""
    return sorted(tuple(one["pocket"]["buses"]) for one in alerts if one["type"] == "pocket_opened")


def play(model, messages, rng=None):
    """With `rng` the worker dies now and then, having written only some of its last alerts."""
    rig, topic, epoch = Rig(model), [], 1
    checkpoint, saved_at, told_before = rig.checkpoint(), 0, len(rig.all_alerts())
    for count, (second, message) in enumerate(messages, 1):
        written = len(rig.all_alerts())
        rig.batch(at=second)
        rig.batch(message, at=second)
        if rng and rng.random() < 0.15:
            topic += rig.all_alerts()[: rng.randint(written, len(rig.all_alerts()))]
            said = reduce(Announced.after, topic[told_before:], Announced.at(checkpoint))
            rig = Rig(model, checkpoint, epoch=(epoch := epoch + 1), caught_up=False, said=said)
            times, again = zip(*messages[saved_at:count], strict=True)
            rig.batch(*again, at=second, times=times)
            rig.session.finish_catching_up((START + second) * 10**6)
            rig.session.progress.go_live()
            rig.batch(at=second + 0.01)
        if rng and rng.random() < 0.2:
            checkpoint, saved_at = rig.checkpoint(), count
            told_before = len(topic) + len(rig.all_alerts())
        check_pockets(topic + rig.all_alerts(), rig.session)
        assert rig.rebuilt() == rig.session.live.report()
    rig.batch(at=100)
    check_pockets(topic + rig.all_alerts(), rig.session)
    return topic + rig.all_alerts()


@pytest.mark.slow
@either_model
def test_every_unexpected_loss_is_announced_once_whatever_else_is_dark(stations):
    opened = 0
    for seed in SEEDS:
        rng, model, messages = story(seed, stations)
        steady, crashing = play(model, messages), play(model, messages, rng)
        if not (model.settings.open_after or model.settings.resolve_after):
            assert dark_spells(steady) == dark_spells(crashing), f"seed {seed}"
        opened += len(dark_spells(steady))
    assert opened > 2 * len(SEEDS)
