"""How well each mapped feed fits its point list: what `check --feed` says of a sample."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from gridsight_stream.feeds.mapped import MappedFeed
from gridsight_stream.feeds.tally import FeedTally

_LABELS = ["grid", "topic"]
_GAUGES: dict[str, tuple[str, Callable[[FeedTally], int]]] = {
    "feed_points_heard": ("Points that the feed has named.", lambda one: one.heard_count),
    "feed_points_unheard": ("Points that it has not.", lambda one: int(one.unheard.sum())),
    "feed_unknown_tags": ("Tags that are no point's.", lambda one: len(one.unknown_tags)),
}


def feed_metrics(feeds: Mapping[str, Sequence[MappedFeed]]) -> Iterator[Metric]:
    tallies = [
        ([grid, str(feed.settings.topic)], feed.tally) for grid in feeds for feed in feeds[grid]
    ]
    for name, (help, read) in _GAUGES.items():
        gauge = GaugeMetricFamily(f"gridsight_{name}", help, labels=_LABELS)
        for labels, tally in tallies:
            gauge.add_metric(labels, read(tally))
        yield gauge
    readings = CounterMetricFamily(
        "gridsight_feed_readings", "Readings, by their tag.", labels=[*_LABELS, "tag"]
    )
    unlisted = CounterMetricFamily(
        "gridsight_feed_unlisted_qualities",
        "Readings whose quality the feed's file does not list.",
        labels=[*_LABELS, "quality"],
    )
    for labels, tally in tallies:
        readings.add_metric([*labels, "matched"], tally.matched)
        readings.add_metric([*labels, "unknown"], tally.unmatched)
        for quality, count in tally.unlisted.items():
            unlisted.add_metric([*labels, quality], count)
    yield from (readings, unlisted)
