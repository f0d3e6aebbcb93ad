"""The history's answers, from event files and from a session with its topic in memory."""

import csv
import io
import json
import random
import time
from base64 import b64decode
from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np
import openpyxl
import pytest

from gridsight import History, InputError, Monitor, load_grid, load_points
from gridsight_schemas.events.event import format_time, parse_time
from gridsight_schemas.model.packed import pack_model, unpack_model
from gridsight_stream.cli.main import main
from gridsight_stream.history import records
from gridsight_stream.history.recorder import Earlier, HistoryRecorder
from gridsight_stream.history.times import read_time
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.grid import GridSettings, load_model
from tests.harness import ROOT, rtu
from tests.stream.history_rig import Topic
from tests.stream.rig import START, Rig, six_bus

NIGHT = ROOT / "examples" / "night"
FILES = ROOT / "examples/six-bus/grid.json", "--points", NIGHT / "points.csv"
STORED = Path(__file__).with_name("stored") / "history-v1.json"


def at(seconds):
    return round((START + seconds) * 1e6)


def spans(entries):
    return [
        tuple(one[key] and (parse_time(one[key]) - at(0)) / 1e6 for key in ("since", "until"))
        for one in entries
    ]


def by_id(entries, key):
    return {one["id"]: one[key] for one in entries}


@pytest.fixture(scope="module")
def model():
    grid = load_grid(FILES[0])
    return grid, load_points(FILES[2], grid)


@pytest.fixture(scope="module")
def night(model):
    return History.from_events(*model, NIGHT / "events.jsonl")


class Worker(Rig):
    """It keeps a history on `topic`, and reads on from what that and `stored` have."""

    def __init__(self, model, topic, stored=None, *, can_read_the_tail=True, **options):
        self.topic, self.can_send = topic, True
        earlier = Earlier(topic.tail() if can_read_the_tail else None)
        super().__init__(
            model, stored, recorder=lambda own: HistoryRecorder(own, earlier), **options
        )

    def batch(self, *messages, at=0, **options):
        super().batch(*messages, at=at, **options)
        if self.can_send:
            self.session.recorder.seal()
            self.topic.take_from(self.session.recorder)
            self.topic.known_until = round((START + at) * 1e6)

    def catch_up(self, timed, now):
        self.batch(*(one for _, one in timed), at=now, times=[time for time, _ in timed])
        self.session.finish_catching_up(at(now))
        self.session.progress.go_live()
        self.batch(at=now)


# The answers


def test_the_handover(night):
    answer = night.between("8h")
    found = [
        (one["since"][11:16], one["seconds"], one["expected"], one["long"])
        for one in answer.pockets
    ]
    assert found == [
        ("23:10", 240, False, False),
        ("01:00", 1500, True, False),
        ("03:12", 2700, False, True),
        ("05:40", 1200, False, False),
    ]
    assert [one["until"] is None for one in answer.pockets] == [False, False, False, True]
    assert answer.pockets[2]["causes"][0] == {"type": "device", "id": "FEP-EAST"}
    assert by_id(answer.outages, "seconds") == {"WO-1234": 3600} and not answer.gaps


@pytest.mark.parametrize(
    ("choice", "hours"),
    [
        ({"device": "FEP-EAST"}, ["03", "05"]),
        ({"device": "RTU1"}, ["23"]),
        ({"owner": "West Crew"}, ["23", "01"]),
        ({"owner": "east crew", "point": "P5"}, ["05"]),
        ({"substation": "6"}, ["03", "05"]),
    ],
)
def test_the_handover_of_a_part(night, choice, hours):
    assert [one["since"][11:13] for one in night.between("8h", **choice).pockets] == hours


def test_a_pocket_keeps_its_start_and_is_open_if_it_outlasts_the_span(night):
    (pocket,) = night.between("2026-01-13T03:20Z", "2026-01-13T03:30Z").pockets
    assert (pocket["since"], pocket["until"]) == ("2026-01-13T03:12:00.000Z", None)


def test_offenders_rank_by_dark_time_and_planned_work_is_set_apart(night):
    answer = night.availability("8h", thresholds=["80/85", "devices:100/100", "front-ends:50/100"])
    assert [(one["id"], one["caused_seconds"]) for one in answer.offenders[:3]] == [
        ("FEP-EAST", 2700),
        ("P5", 1200),
        ("RTU1", 240),
    ]
    assert by_id(answer.devices, "usable")["RTU2"] == pytest.approx(1 - 1500 / 28_800, abs=1e-6)
    assert by_id(answer.devices, "available")["RTU2"] == 1
    assert by_id(answer.substations, "expected_seconds")["1"] == 1500
    assert by_id(answer.owners, "caused_seconds") == {"west crew": 240, "east crew": 3900}
    assert [(one["reached"], one["count"], one["met"]) for one in answer.thresholds][1:] == [
        (2, 7, False),
        (1, 2, True),
    ]
    for key in ("dark_seconds", "expected_seconds"):
        totals = (sum(one[key] for one in own) for own in (answer.periods, answer.substations))
        assert len(set(totals)) == 1
    assert [one["id"] for one in night.availability("8h", owner="west crew").points] == [
        "P1",
        "P1-2",
    ]


@pytest.mark.parametrize("seed", range(6))
def test_shares_and_reports_equal_a_monitors_second_by_second(model, seed):
    rng, (grid, points), admits = random.Random(seed), model, seed % 2 == 0
    events = [rtu(1, True, time=START)]
    for second in range(1, 40):
        device = {
            "type": "device",
            "id": rng.choice(points.device_ids),
            "available": rng.random() < 0.7,
        }
        quality = rng.choice(["good", "good", "invalid", "substituted"])
        point = {"type": "measurement", "id": rng.choice(points.ids), "quality": quality}
        branch = {
            "type": "branch",
            "id": rng.choice(grid.branches.ids),
            "closed": rng.random() < 0.7,
        }
        events.append(rng.choice([device, point, point, branch]) | {"time": START + second})
    history = History.from_events(grid, points, events, admit_substituted=admits)
    monitor, usable, by_hand = Monitor(grid, points, admit_substituted=admits), [], []
    qualities, dark = dict.fromkeys(points.ids), dict.fromkeys(grid.buses.ids, 0)
    for event, _ in pairwise(events):
        monitor.apply(event)
        qualities |= {event["id"]: event["quality"]} if "quality" in event else {}
        usable.append(monitor._live.element_states().usable_points)
        by_hand.append([one == "substituted" for one in qualities.values()])
        report, then = monitor.report(), history.at(format_time(event["time"] * 10**6))
        assert then.report.islands == report.islands and then.report.pockets == report.pockets
        assert (then.live_grid().element_states().usable_points == usable[-1]).all()
        dark |= {bus: dark[bus] + 1 for pocket in report.pockets for bus in pocket.buses}
    answer = history.availability(at(0))
    truths = {"usable": usable, "substituted": by_hand, "available": np.logical_or(usable, by_hand)}
    for key, truth in truths.items():
        assert [one[key] for one in answer.points] == pytest.approx(np.mean(truth, 0), abs=2e-6)
    assert by_id(answer.substations, "dark_seconds") == dark


def test_what_is_outside_a_file_is_not_known(night):
    answer = night.availability("2026-01-12T21:00Z", "2026-01-13T08:00Z")
    assert [gap["reason"] for gap in answer.gaps] == ["before_start", "end_of_file"]
    assert (answer.known_seconds, answer.unknown_seconds) == (8 * 3600, 3 * 3600)
    nothing = night.availability("2026-01-01", "2026-01-02")
    assert nothing.usable is None and nothing.thresholds[0]["met"] is None
    with pytest.raises(InputError, match="had not begun"):
        night.at("9h")


# The record


def test_a_silence_is_a_gap_from_the_last_event_whether_it_is_read_live_or_late():
    timed = [
        (10, rtu(1, True)),
        (20, rtu(1, False)),
        (500, rtu(1, True)),
        (510, [rtu(2, True)] * 40),
    ]
    timed += [(900, [{"type": "measurement", "id": "P1", "quality": "good", "value": 1}] * 400)] * 2
    timed += [(1300, timed[-1][1])]
    live, late = Topic("six"), Topic("six")
    worker = Worker(six_bus(), live)
    for second in range(10, 1311, 10):
        worker.batch(*(one for time, one in timed if time == second), at=second)
    Worker(six_bus(), late, caught_up=False).catch_up(timed, 1310)
    for topic in live, late:
        answer = topic.history.availability(at(10))
        assert spans(answer.gaps) == [(20, 500), (510, 1300)]
        assert answer.known_seconds == 30 and by_id(answer.devices, "usable")["RTU1"] == 1
        assert [doubt.kind for doubt in topic.history.at(at(400)).report.doubts] == ["feed_silent"]


@pytest.mark.parametrize("can_read_the_tail", [True, False])
def test_a_takeover_repeats_nothing_and_a_former_owner_adds_nothing(can_read_the_tail):
    timed = [(second, rtu(1, second % 20 == 0)) for second in range(10, 70, 10)]
    first = Worker(six_bus(), topic := Topic("six"))
    first.batch(rtu(1, True), at=1)
    stored = first.checkpoint()
    for second, event in timed[:3]:
        first.batch(event, at=second)
    options = {"epoch": 2, "caught_up": False, "can_read_the_tail": can_read_the_tail, "at": 1}
    Worker(six_bus(), topic, stored, **options).catch_up(timed, 100)
    first.batch(rtu(2, False), at=100)
    topic.values += topic.values[-3:]
    assert spans(topic.history.between(at(1)).pockets) == [(10, 20), (30, 40), (50, 60)]
    answer = topic.history.availability(at(1))
    assert answer.dark_seconds == 30 and not answer.gaps


@pytest.mark.parametrize("is_carried", [True, False])
def test_what_could_not_be_sent_is_in_the_checkpoint_or_is_a_gap(is_carried):
    first = Worker(six_bus(), topic := Topic("six"))
    first.batch(rtu(1, False), at=5)
    first.can_send = False
    first.batch(rtu(1, True), at=10)
    first.batch(rtu(1, True), at=20)
    first.session.recorder.journal.unsent_bytes += 2**30 * (not is_carried)
    Worker(six_bus(), topic, first.checkpoint(), epoch=2, caught_up=False, at=20).catch_up([], 30)
    answer = topic.history.availability(at(5))
    assert (answer.dark_seconds, spans(answer.gaps)) == (
        (5, []) if is_carried else (0, [(5, 20.001)])
    )


def test_a_damaged_record_is_a_gap_until_the_next_snapshot_and_a_later_format_is_refused():
    worker = Worker(six_bus(feed_silent_after=1e6), topic := Topic("six"))
    for second, is_up in (1, True), (10, False), (20, True), (7 * 3600, True), (8 * 3600, False):
        worker.batch(rtu(1, is_up), at=second)
    topic.values[2] = topic.values[2][:-1] + b"?"
    answer = topic.history.between(at(1))
    assert spans(answer.gaps) == [(1, 7 * 3600)] and spans(answer.pockets) == [(8 * 3600, None)]
    topic.values.append(msgspec.msgpack.encode([2, "other"]))
    with pytest.raises(ServiceError, match="version 2; upgrade"):
        topic.history.between(at(1))


def test_a_storm_keeps_every_change_of_a_device_in_few_records(monkeypatch):
    monkeypatch.setattr("gridsight_stream.session.incidents.pocket_stage._STORM_AFTER", 40)
    worker = Worker(six_bus(), topic := Topic("six"))
    worker.batch(rtu(1, True), at=1)
    times = [2 + number / 500 for number in range(100)]
    worker.batch(*(rtu(1, number % 2 == 1) for number in range(100)), at=2.2, times=times)
    answer = topic.history.availability(at(2))
    assert by_id(answer.devices, "usable")["RTU1"] == 0.5 and len(topic.values) < 10
    assert 10 <= len(topic.history.between(at(2)).pockets) < 15


def test_findings_are_recorded():
    files = (str(ROOT / "examples/values" / name) for name in ("grid.json", "points.csv"))
    model = load_model(GridSettings("six", *files, check_values=True, finding_after=0))
    worker, seen = Worker(model, topic := Topic("six")), {}
    for second, name in (10, "scan"), (20, "wrong-breaker"), (30, "wrong-breaker"):
        lines = (ROOT / f"examples/values/{name}.jsonl").read_bytes().splitlines()
        worker.batch(*lines, at=second)
        seen[second] = worker.session.live.report()
    assert seen[30].findings and {one: topic.history.at(at(one)).report for one in seen} == seen
    assert {one["summary"] for one in topic.history.between(at(1)).findings} >= {
        one.summary for one in seen[30].findings
    }


def test_a_model_comes_back_with_every_column():
    grid = load_grid(ROOT / "examples/station/grid.json")
    packed = pack_model(grid, load_points(ROOT / "examples/station/points.csv", grid))
    assert pack_model(*unpack_model(packed, "again")) == packed


def test_the_first_format_still_opens(night):
    topic, stored = Topic("grid"), json.loads(STORED.read_text())
    for record in records.decode(map(b64decode, stored)):
        topic.append(record)
    topic.known_until = parse_time("2026-01-13T06:00Z")
    assert topic.history.between("8h").pockets == night.between("8h").pockets
    assert topic.history.availability("8h").points == night.availability("8h").points
    assert topic.history.at("2h30m").report == night.at("2h30m").report


# The commands


@pytest.fixture
def berlin(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("said", "meant"),
    [
        ("22:00", "2027-03-27T21:00Z"),  # summer time began in the night
        ("06:00", "2027-03-28T04:00Z"),
        ("yesterday 6:00", "2027-03-27T05:00Z"),
        ("today", "2027-03-27T23:00Z"),
        ("1h30m", "2027-03-28T03:30Z"),
        ("2 days ago", "2027-03-26T05:00Z"),
        ("2027-Q1", "2027-01-01T00:00Z"),
        ("2027-02", "2027-02-01T00:00Z"),
        ("2027-03-01 12:00", "2027-03-01T12:00Z"),
        ("2027-03-01T12:00:00 02:00", "2027-03-01T10:00Z"),
    ],
)
def test_times_as_people_say_them(berlin, said, meant):
    assert read_time(said, parse_time("2027-03-28T05:00Z"), "since") == parse_time(meant)


def run(capsys, command, *words, files=FILES):
    status = main([command, *map(str, (*files, "--events", NIGHT / "events.jsonl", *words))])
    return status, *capsys.readouterr()


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (("history", "--since", "25:00"), "since must be a time such as"),
        (("history", "--since", "1h", "--until", "2h"), "must be earlier than"),
        (("history", "--since", "8h", "--owner", "est crew"), 'did you mean "'),
        (("history", "--since", "8h", "--csv", FILES[2]), "is one of the inputs"),
        (("history", "--since", "8h", "--xlsx", NIGHT / "no" / "x.xlsx"), "cannot be written"),
        (("availability", "--since", "8h", "--threshold", "92"), "92/80"),
        (("status", "--at", "2999-01-01"), "has not come yet"),
        (("status",), "files go with --at"),
    ],
)
def test_a_bad_question_is_refused(capsys, words, error):
    status, _, said = run(capsys, *words)
    assert status == 2 and error in said


def test_a_users_text_stays_text_in_every_file(capsys, tmp_path):
    owner = "=1+$<script>_$"
    (tmp_path / "p.csv").write_text(FILES[2].read_text().replace("west crew", owner))
    outputs = "--csv", "-", "--xlsx", tmp_path / "a.xlsx", "--since", "8h"
    for command, more in ("history", ()), ("availability", ("--html", tmp_path / "a.html")):
        status, out, _ = run(
            capsys, command, *outputs, *more, files=(*FILES[:2], tmp_path / "p.csv")
        )
        rows = list(csv.DictReader(io.StringIO(out)))
        assert status == 0 and f"'{owner}" in (cell for row in rows for cell in row.values())
        book = openpyxl.load_workbook(tmp_path / "a.xlsx")
        cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
        assert {cell.data_type for cell in cells if cell.value == owner} == {"s"}
        assert sum(sheet.max_row - 1 for sheet in book) == len(rows)
    page = (tmp_path / "a.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "http" not in page
    assert page.count('<img src="data:image/svg+xml') == 3
