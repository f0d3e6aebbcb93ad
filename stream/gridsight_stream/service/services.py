"""What runs beside the agent, as Faust services. Each starts when the one before it is up."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable

from aiohttp import web
from faust import Service

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.analysis.process import AnalysisProcess
from gridsight_stream.federation.feed import FederationFeed
from gridsight_stream.kafka import embedded
from gridsight_stream.kafka.topic_check import TopicCheck
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.service.membership import Membership
from gridsight_stream.service.worker import Worker
from gridsight_stream.settings.service import ServiceSettings
from gridsight_stream.web.server import listening

log = logging.getLogger("gridsight")


class WebServer(Service):
    """Faust's own starts only once Kafka is reached, and /healthz must answer before that."""

    def __init__(
        self,
        routes: web.Application,
        settings: ServiceSettings,
        on_listening: Callable[[str], None],
    ) -> None:
        super().__init__()
        self._routes, self._settings, self._on_listening = routes, settings, on_listening

    async def on_start(self) -> None:
        server = listening(self._routes, *self._settings.http, self._settings.access)
        self._on_listening(await self.add_async_context(server))


class Analysis(Service):
    """A second process, started on first use, for whatever would hold up the events."""

    def __init__(self) -> None:
        super().__init__()
        self.process = AnalysisProcess()

    async def on_stop(self) -> None:
        self.process.stop()


class Topics(Service):
    """Waits for a broker, and creates the topics that are missing."""

    def __init__(self, worker: Worker, group: Membership, check: TopicCheck) -> None:
        super().__init__()
        self._worker, self._group, self._check = worker, group, check

    async def on_start(self) -> None:
        while True:
            cluster = await self._worker.wait_for_broker()
            try:
                await asyncio.to_thread(self._check.run)
                break
            except ServiceError as error:
                log.warning("%s; trying again", error)
                self._worker.watchdog.note_progress()
                await asyncio.sleep(2)
        self._worker.note_missing(self._check.missing)
        self._group.partition_count = self._check.input_partitions
        if cluster == embedded.CLUSTER_ID:
            # It never drops a dead member, but it lets one of the same name take its place.
            self._group.instance_id = "gridsight"

    async def check(self) -> None:
        """Mend what has happened to the topics since."""
        try:
            self._worker.note_replaced(await asyncio.to_thread(self._check.run))
            self._worker.note_missing(self._check.missing)
        except (InputError, ServiceError) as error:  # if it matters, the agent will meet it too
            log.warning("%s", error)


class Federation(Service):
    """Follows what the other areas publish on one federation's topic."""

    def __init__(self, feed: FederationFeed) -> None:
        super().__init__()
        self._feed = feed

    async def on_start(self) -> None:
        self.add_future(self._feed.run())
