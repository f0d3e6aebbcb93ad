"""`gridsight replay --json` as a whole process, less the same process without events."""

import subprocess
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from benchmarks import feed
from benchmarks.grids import case, floor
from benchmarks.results import Row, at_most, median, require, timed, versus
from gridsight_schemas.events.event import format_time
from tests.harness import GRIDSIGHT

_START = 1_772_359_200 * 10**6


def _replay(model: list[str], events: Path) -> tuple[float, bytes]:
    command = [*GRIDSIGHT, "replay", *model, "--events", str(events), "--json"]
    seconds, process = timed(lambda: subprocess.run(command, stdout=subprocess.PIPE, check=True))
    return seconds, process.stdout


def run(long: bool) -> Iterator[Row]:
    count, mixed = 1_000_000 if long else 100_000, feed.mixed()
    expected = list(islice(cycle(zip(mixed.missing, mixed.island_count, strict=True)), count))
    with TemporaryDirectory() as folder:
        model, events, empty = (
            feed.model_arguments(Path(folder)),
            Path(folder, "a"),
            Path(folder, "b"),
        )
        empty.touch()
        with events.open("wb") as file:
            for number, event in enumerate(islice(cycle(mixed.events), count)):
                file.write(
                    orjson.dumps(event | {"time": format_time(_START + 1000 * number)}) + b"\n"
                )
        each, floors = [], []
        for _ in range(3):
            floors += [floor(case()) for _ in range(5)]
            (idle, _), (busy, output) = _replay(model, empty), _replay(model, events)
            each.append((busy - idle) / count)
            lines = map(orjson.loads, output.splitlines())
            answers = [(line["missing"], line["island_count"]) for line in lines]
            require(answers == expected, "a line of the replay differs")
    seconds, base = median(each), median(floors)
    yield at_most(
        "Each event of `replay --json` / floor", seconds / base, 1 / 50, versus(seconds, base)
    )
