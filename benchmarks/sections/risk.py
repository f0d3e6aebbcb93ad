"""Critical points, critical devices and what-if on 70,000 buses, against the cold run."""

import random
from collections.abc import Iterator, Sequence

from benchmarks.grids import case
from benchmarks.reference import Answer, Reference
from benchmarks.results import Row, at_most, duration, median, p99, ratio, require, timed, versus
from benchmarks.sets import PAPER_GROUPS, event, in_group
from gridsight_engine import Monitor
from gridsight_schemas import Points, Risk


def _after_losing(reference: Reference, kind: str, id: str) -> Answer:
    reference.apply(event(kind, id, False))
    answer = reference.solve()
    reference.apply(event(kind, id, True))
    return answer


def _raise_missing(monitor: Monitor, kind: str, ids: Sequence[str]) -> dict[str, int]:
    before, found = monitor.missing, {}
    for id in ids:
        monitor.apply(event(kind, id, False))
        if monitor.missing > before:
            found[id] = monitor.missing
        monitor.apply(event(kind, id, True))
    return found


def _check(risk: Risk, points: Points, reference: Reference, samples: int) -> None:
    """All of it by losing each in turn on another monitor, and a sample by the reference."""
    other, rng = Monitor(case(), points), random.Random(0)
    critical = _raise_missing(other, "measurement", points.ids)
    require(set(risk.critical) == critical.keys(), "the critical points differ")
    devices = {device.id: device.missing for device in risk.critical_devices}
    require(devices == _raise_missing(other, "device", points.device_ids), "the devices differ")
    for id in rng.sample(risk.critical, samples) + rng.sample(points.ids, samples):
        raised = _after_losing(reference, "measurement", id).missing > other.missing
        require(raised == (id in critical), f"point {id} is misjudged")
    for device in rng.sample(risk.critical_devices, samples):
        answer = _after_losing(reference, "device", device.id)
        expected = answer.missing, answer.unobservable_count()
        require((device.missing, device.unobservable_buses) == expected, f"{device.id} is wrong")


def _time_what_ifs(
    monitor: Monitor, reference: Reference, ids: Sequence[str]
) -> tuple[list[float], float]:
    """Seconds for each, and for the last one's report with every bus in it."""
    dark = len(monitor.report().unobservable_buses)
    results = [timed(monitor.what_if, event("device", id, False)) for id in ids]
    for id, (_, forecast) in zip(ids, results, strict=True):
        answer = _after_losing(reference, "device", id)
        expected = answer.missing, answer.unobservable_count()
        require((forecast.missing, dark + len(forecast.goes_dark)) == expected, f"what if {id}")
    listing, report = timed(lambda: forecast.report)
    require(len(report.islands) == answer.island_count, f"the report after {id}")
    return [seconds for seconds, _ in results], listing


def run(long: bool) -> Iterator[Row]:
    for group in PAPER_GROUPS:
        colds, point_times, device_times, what_ifs, listings = [], [], [], [], []
        for one in in_group(case(), group, 10 if long else 1):
            points = one.points()
            monitor, reference = Monitor(case(), points), Reference(case(), points)
            risk, situation = monitor.report(risk=True).risk, monitor._live.situation()
            assert risk is not None
            _check(risk, points, reference, samples=50)
            for turn in range(7):
                monitor._live._solver.restart()
                colds.append(timed(monitor._live._solver.restart)[0])
                seconds, critical = timed(monitor._live.questions.critical_points, situation)
                point_times.append(seconds)
                seconds, devices = timed(monitor._live.questions.critical_devices, situation)
                device_times.append(seconds)
                require((critical, devices) == (risk.critical, risk.critical_devices), "risk moved")
                ids = random.Random(turn).sample(points.device_ids, 50)
                each, listing = _time_what_ifs(monitor, reference, ids)
                what_ifs += each
                listings.append(listing)

        name, cold = "{} to {} islands".format(*group), median(colds)
        for what, taken, limit, detail in (
            ("All critical points", point_times, 5, f"{len(critical):,} of {len(points):,}"),
            (
                "All critical devices",
                device_times,
                200,
                f"{len(devices):,} of {len(points.device_ids):,}",
            ),
            ("What-if of one device", what_ifs, None, f"p99 {duration(p99(what_ifs))}"),
        ):
            detail = f"{versus(median(taken), cold)}; {detail}"
            title, figure = f"{what} / cold run, {name}", median(taken) / cold
            yield at_most(title, figure, limit, detail) if limit else ratio(title, figure, detail)
        listing = median(listings)
        yield ratio(
            f"Listing every bus of a what-if / cold run, {name}", listing / cold, duration(listing)
        )
