"""The gateway's /metrics and /healthz."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.registry import Collector

from gridsight_stream.bridge.link import Link
from gridsight_stream.bridge.producer import EventProducer

_OF_A_LINK: dict[str, tuple[str, Callable[[Link], float]]] = {
    "link_up": ("1 while the link is connected and a station answers", lambda link: link.is_up),
    "link_giving_way": (
        "1 while the bridge stays away, having been thrown off again and again",
        lambda link: link.is_giving_way,
    ),
    "stations": ("Stations in the link's map", lambda link: link.stations),
    "stations_lost": (
        "Stations that are silent, refuse interrogation or cannot be reached",
        lambda link: link.stations - link.stations_answering,
    ),
    "addresses_unusable": (
        "Mapped addresses that are flagged or not heard",
        lambda link: link.unusable_addresses,
    ),
    "connections_total": ("Connections made", lambda link: link.connections),
    "damaged_frames_total": (
        "Connections dropped for a frame that could not be decoded",
        lambda link: link.damaged_frames,
    ),
}
_OF_KAFKA: dict[str, tuple[str, Callable[[EventProducer], float]]] = {
    "kafka_up": ("1 while Kafka acknowledges the bridge's events", lambda one: one.is_connected),
    "events_total": ("Events acknowledged, repeats included", lambda one: one.events_sent),
}


def _family(name: str, help: str, *labels: str) -> CounterMetricFamily | GaugeMetricFamily:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    return kind(f"gridsight_bridge_{name}", help, labels=["grid", *labels])


class BridgeCollector(Collector):
    def __init__(self, links: Sequence[Link], producer: EventProducer) -> None:
        self._links, self._producer = links, producer

    def collect(self) -> Iterator[Metric]:
        grid = self._producer.grid or ""
        for name, (help, read) in _OF_A_LINK.items():
            family = _family(name, help, "link", "protocol")
            for link in self._links:
                family.add_metric([grid, link.name, link.parameters.protocol], float(read(link)))
            yield family
        for name, (help, figure) in _OF_KAFKA.items():
            family = _family(name, help)
            family.add_metric([grid], float(figure(self._producer)))
            yield family


def create_web_app(links: Sequence[Link], producer: EventProducer) -> web.Application:
    registry = CollectorRegistry()
    registry.register(BridgeCollector(links, producer))
    ProcessCollector(registry=registry)

    async def metrics(request: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        return web.Response(body=generate_latest(registry), headers=headers)

    async def healthz(request: web.Request) -> web.Response:
        """Always 200: a restart mends neither a link nor Kafka, and would take every link down."""
        up = sum(link.is_up for link in links)
        kafka = "connected" if producer.is_connected else "away"
        return web.Response(text=f"alive\nlinks up: {up} of {len(links)}\nKafka: {kafka}\n")

    app = web.Application()
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", healthz)
    return app
