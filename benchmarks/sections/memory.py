"""The service's resident memory over ten million events."""

from collections.abc import Iterator

import psutil

from benchmarks import feed
from benchmarks.results import Row
from benchmarks.service import rig

_EVENTS, _STEPS = 10_000_000, 20


def run(long: bool) -> Iterator[Row]:
    per_record, sizes = 1 if long else 20, []
    with rig(feed.mixed()) as one:
        service = one.serve()
        worker = psutil.Process(service.process.pid)
        for _ in range(_STEPS):
            one.send(_EVENTS // _STEPS, per_record)
            sizes.append(_resident(worker))
            one.wait_for(service)
            sizes.append(_resident(worker))
        one.check()
    early, late = max(sizes[: len(sizes) // 4]), max(sizes[-len(sizes) // 4 :])
    peak, growth = max(sizes), late / early - 1
    detail = f"sampled {len(sizes)} times; {per_record} events in each record"
    yield Row("Most resident memory", peak, f"{peak:.0f} MB", detail, "< 500 MB", peak < 500)
    detail = f"{early:.0f} MB in the first quarter, {late:.0f} MB in the last"
    what = f"Growth over {_EVENTS:,} events"
    yield Row(what, growth, f"{growth:+.1%}", detail)


def _resident(worker: psutil.Process) -> float:
    """Megabytes, with any child processes."""
    return sum(one.memory_info().rss for one in (worker, *worker.children(recursive=True))) / 1e6
