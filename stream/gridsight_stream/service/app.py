"""Start the service, keep it running, and stop it cleanly."""

from __future__ import annotations

import asyncio
import gc
import logging
import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from gridsight_schemas.errors import InputError
from gridsight_stream.analysis.process import AnalysisProcess
from gridsight_stream.errors import ServiceError
from gridsight_stream.http_server import listening
from gridsight_stream.kafka import embedded
from gridsight_stream.kafka.probe import wait_for_broker
from gridsight_stream.kafka.topics import ensure_topics
from gridsight_stream.service.analysis_routes import add_analysis_routes
from gridsight_stream.service.faust_driver import Membership, create_app
from gridsight_stream.service.risk_updates import keep_risk_current
from gridsight_stream.service.web import create_web_app
from gridsight_stream.service.worker import KAFKA_FAILURES, Worker
from gridsight_stream.settings.grid import Model, load_model
from gridsight_stream.settings.service import ServiceSettings

log = logging.getLogger("gridsight")

_STOP_TIMEOUT = 8
_OBJECTS_PER_COLLECTION = 30_000
"""More than a fetch makes. Its records hold no cycles, so looking them over would be wasted."""


def warm_up(models: dict[str, Model]) -> None:
    """Compile or load the kernels before joining the group, so that a takeover need not."""
    min(models.values(), key=lambda model: len(model.grid.buses)).live_grid().warm_up()


class _Service:
    def __init__(self, settings: ServiceSettings, models: dict[str, Model], data: str) -> None:
        self._settings, self._group = settings, Membership(settings)
        self._faust, send = create_app(settings, self._group, data)
        self.worker = Worker(settings, models, self._group, send)
        self._starting: asyncio.Task[Any] | None = None
        self.reload_wanted = asyncio.Event()

    async def work(self) -> None:
        connection = self._settings.connection
        while True:
            cluster = await wait_for_broker(connection)
            try:
                await asyncio.to_thread(ensure_topics, connection)
                break
            except ServiceError as error:
                log.warning("%s; trying again", error)
                await asyncio.sleep(2)
        if cluster == embedded.CLUSTER_ID:
            # It never drops a dead member, but it lets one of the same name take its place.
            self._group.instance_id = "gridsight"
        self._starting = asyncio.create_task(self._run_faust())
        jobs = self.worker.run(), *(feed.run() for feed in self.worker.feeds.values())
        working = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait([self._starting, *working], return_when="FIRST_COMPLETED")
            done.pop().result()
        finally:
            for task in working:
                task.cancel()
            await asyncio.wait(working, timeout=_STOP_TIMEOUT)

    async def _run_faust(self) -> None:
        try:
            await self._faust.start()
            await self._faust.wait_until_stopped()
        except KAFKA_FAILURES as error:
            raise ServiceError(f"the Kafka client stopped: {error!r}") from None
        if not self._faust.should_stop or self._faust.crashed:
            raise ServiceError(f"the Kafka client stopped: {self._faust.crash_reason!r}")

    async def reload_on_request(self) -> None:
        while await self.reload_wanted.wait():
            self.reload_wanted.clear()
            for settings in self._settings.grids:
                try:
                    self.worker.models[settings.name] = await asyncio.to_thread(
                        load_model, settings
                    )
                    log.info("%s: reloaded its files", settings.name)
                except InputError as error:
                    log.error("%s: keeping the running model: %s", settings.name, error)

    async def stop(self) -> None:
        if self._starting is None:
            return
        try:
            await asyncio.wait_for(self.worker.hand_over(), _STOP_TIMEOUT)
        except (*KAFKA_FAILURES, InputError) as error:
            log.warning("No last checkpoint, so the next owner reads more: %r", error)
        with suppress(*KAFKA_FAILURES):
            await asyncio.wait_for(self._group.leave(), _STOP_TIMEOUT)


async def serve(
    settings: ServiceSettings, models: dict[str, Model], on_listening: Callable[[str], None]
) -> None:
    """Run until SIGTERM or SIGINT."""
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    sys.setswitchinterval(0.001)  # the consumer's thread must not wait 5 ms for its turn
    with tempfile.TemporaryDirectory() as data:  # Faust insists on a folder; it stays empty
        service = _Service(settings, models, data)
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, stopping.set)
        loop.add_signal_handler(signal.SIGHUP, service.reload_wanted.set)
        routes, analysis = create_web_app(service.worker), AnalysisProcess()
        add_analysis_routes(routes, service.worker, analysis)
        async with listening(routes, *settings.http) as address:
            on_listening(address)
            gc.freeze()
            gc.set_threshold(_OBJECTS_PER_COLLECTION)
            risk = keep_risk_current(service.worker, analysis)
            jobs = (service.work(), service.reload_on_request(), risk, stopping.wait())
            tasks = [asyncio.create_task(job) for job in jobs]
            done, pending = await asyncio.wait(tasks, return_when="FIRST_COMPLETED")
            for task in pending:
                task.cancel()
            await asyncio.wait(pending)
            analysis.stop()
            # After a failure the state is not trusted, so nothing is checkpointed.
            for task in done:
                task.result()
            await service.stop()
