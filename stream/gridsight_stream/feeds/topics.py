"""The topics that a worker reads but does not own, and the registries that describe them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from gridsight_stream.feeds.mapped import MappedFeed
from gridsight_stream.feeds.registry import SchemaRegistry
from gridsight_stream.settings.grid import GridSettings, Model


class Feeds:
    def __init__(self, grids: Iterable[GridSettings] = ()) -> None:
        feeds = [feed for grid in grids for feed in grid.feeds]
        self.topics = sorted({str(feed.topic) for feed in feeds})
        self._registries = {feed.topic: SchemaRegistry(feed) for feed in feeds if feed.registry}
        self._models: dict[str, Model] = {}
        self.of_grid: dict[str, list[MappedFeed]] = {}
        """They outlast a grid's sessions, until its files are read again."""

    def for_model(self, name: str, model: Model) -> list[MappedFeed]:
        if self._models.get(name) is not model:
            self._models[name] = model
            self.of_grid[name] = [
                MappedFeed.of_topic(feed, model.points, self._schemas(feed.topic))
                for feed in model.settings.feeds
            ]
        return self.of_grid[name]

    def _schemas(self, topic: str | None) -> Mapping[int, Any]:
        return self._registries[topic].schemas if topic in self._registries else {}

    def can_read(self, topic: str, records: Iterable[Any]) -> bool:
        """If not, the topic `is_waiting` until its registry has answered."""
        registry = self._registries.get(topic)
        return registry is None or registry.knows(record.value for record in records)

    def is_waiting(self, topic: str) -> bool:
        return topic in self._registries and self._registries[topic].is_asking

    @property
    def trouble(self) -> str | None:
        return next((one.trouble for one in self._registries.values() if one.trouble), None)
