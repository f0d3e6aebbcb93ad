"""Runs the sections in turn, so that nothing disturbs one that is timing something."""

from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context

from benchmarks.results import Row


def _rows(name: str, long: bool) -> Iterator[Row]:
    yield from import_module(f"benchmarks.sections.{name}").run(long)


def _all_rows(name: str, long: bool) -> list[Row]:
    return list(_rows(name, long))


def _when_done(job: Future[list[Row]]) -> Iterator[Row]:
    yield from job.result()


def run_sections(names: list[str], long: bool) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each section's name and rows. `memory` runs beside `peak`, as neither times anything."""
    together = {"peak", "memory"} <= set(names)
    for name in names:
        if together and name == "peak":
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                memory = pool.submit(_all_rows, "memory", long)
                yield name, _rows(name, long)
                yield "memory", _when_done(memory)
        elif not (together and name == "memory"):
            yield name, _rows(name, long)
