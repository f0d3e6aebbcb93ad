"""What must hold of the history at the end of a run, however often the worker was killed."""

from itertools import pairwise

import pytest

from gridsight_schemas.events.event import parse_time
from gridsight_stream.history.moment import moment_in
from tests.stream.simulation.field import truth

_TOLERANCE = 0.002
"""Seconds. Records are stamped in milliseconds."""
_ORDERLY = {"resend", "rest", "change", "idle"}


def microseconds(seconds):
    return round(seconds * 1e6)


def _without_numbers(report):
    """A crash may renumber what had not been written yet, and choose among equal suggestions."""
    return {
        "verdict": report.verdict,
        "missing": report.missing,
        "islands": [island.buses for island in report.islands],
        "pockets": [(one.buses, one.causes, one.expected) for one in report.pockets],
        "doubts": [doubt.kind for doubt in report.doubts],
        "suggestions": len(report.restoration),
    }


def check_reports(topic, script, seen, *, is_exact):
    """`seen` has the time, the model's id and the report of moments that were live."""
    records = [record for step in script.steps for record in step.records]
    for time, model, live in seen:
        if any(one.timestamp * 1000 <= time < microseconds(one.arrival) for one in records):
            continue  # a record of that time was still on its way
        timeline = topic.timeline(time, time)
        assert all(gap.reason == "events_lost" for gap in timeline.gaps), "a gap without a cause"
        then = moment_in(timeline, time)
        assert then.model == model, "the history has another model"
        same = vars if is_exact else _without_numbers
        ours, theirs = same(then.report), same(live)
        differing = {key: (ours[key], theirs[key]) for key in theirs if ours[key] != theirs[key]}
        assert not differing, f"--at {time} is not what was live: {differing}"


def dark_spells(topic, since, until):
    """By its buses: when each pocket began and ended."""
    answer, spells = topic.history.between(since, until), {}
    ids = [(one["id"], one["since"]) for one in answer.pockets]
    assert len(ids) == len(set(ids)), "a pocket is there twice"
    for one in answer.pockets:
        spells.setdefault(tuple(one["buses"]), []).append((one["since"], one["until"]))
    return spells


def check_against_the_field(topic, script):
    """Where the reports are all in order, the field's own states say what the history must."""
    steps, points = script.steps, script.model.points
    since, until = microseconds(steps[0].end), microseconds(steps[-1].end)
    answer = topic.history.availability(since, until)
    lost = [step for step in steps if step.loses_records]
    for record in (record for step in lost for record in step.records):
        assert any(
            parse_time(gap["since"]) <= record.timestamp * 1000 <= parse_time(gap["until"])
            for gap in answer.gaps
        ), "lost input counts as known"
    assert lost or not answer.gaps, f"a gap without a cause: {answer.gaps}"
    settings = script.model.settings
    if settings.device_stale_after or any(step.what not in _ORDERLY for step in steps):
        return
    changes = [(steps[0].end, steps[0].state)]
    changes += [
        (step.records[0].timestamp / 1000, step.state) for step in steps if step.what == "change"
    ]
    usable, dark = dict.fromkeys(points.ids, 0.0), 0.0
    for (start, state), (stop, _) in pairwise([*changes, (steps[-1].end, None)]):
        is_up = dict(state)
        dark += (stop - start) * bool(truth(script.model_number, state).missing)
        for id, device in zip(points.ids, points.device.tolist(), strict=True):
            has_device = device < 0 or is_up["device", points.device_ids[device]]
            usable[id] += (stop - start) * (is_up["measurement", id] and has_device)
    assert answer.dark_seconds == pytest.approx(dark, abs=_TOLERANCE), "wrong dark time"
    for point in answer.points:
        seconds = point["usable"] * answer.known_seconds
        assert seconds == pytest.approx(usable[point["id"]], abs=_TOLERANCE), "wrong availability"
