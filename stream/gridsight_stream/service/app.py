"""The Faust app: everything that runs in `gridsight serve`, from top to bottom."""

from __future__ import annotations

import asyncio
import logging
import signal
import sys
import tempfile
from collections.abc import AsyncIterable, Callable, Iterable
from contextlib import suppress
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.kafka.topic_check import TopicCheck
from gridsight_stream.kafka.topics import ACCURACY, COMPACTED, FINDINGS, HISTORY, HISTORY_SETTINGS
from gridsight_stream.page.routes import add_page
from gridsight_stream.runtime import memory
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.service.accuracy_updates import update_accuracy
from gridsight_stream.service.analysis_routes import add_analysis_routes
from gridsight_stream.service.audits import Audits
from gridsight_stream.service.background import BackgroundJob
from gridsight_stream.service.faust_driver import App, FetchChannel
from gridsight_stream.service.page_service import page_service
from gridsight_stream.service.risk_updates import update_risk
from gridsight_stream.service.services import Analysis, Federation, Topics, WebServer
from gridsight_stream.service.web import create_web_app
from gridsight_stream.service.worker import KAFKA_FAILURES, Worker
from gridsight_stream.settings.grid import Model, load_model
from gridsight_stream.settings.service import ServiceSettings

log = logging.getLogger("gridsight")

_STOP_TIMEOUT = 8


def _topic_check(settings: ServiceSettings, worker: Worker) -> TopicCheck:
    named, grids = settings.connection.topic, settings.grids
    further = [*worker.federations, *(named(ACCURACY) for one in grids if one.keeps_accuracy)]
    optional = {named(FINDINGS): COMPACTED for one in grids if one.check_values}
    optional |= {named(HISTORY): HISTORY_SETTINGS for one in grids if not one.no_history}
    return TopicCheck(settings.connection, further, worker.feeds.topics, optional)


def define(
    app: App,
    settings: ServiceSettings,
    worker: Worker,
    analysis: Analysis,
    on_listening: Callable[[str], None],
) -> None:
    # Services. They start in this order, and Faust's producer and consumer after them.

    routes = create_web_app(worker, settings.connection)
    ask = add_analysis_routes(routes, worker, analysis.process)
    forget_map = add_page(routes, page_service(worker, ask, settings.connection))
    topics = Topics(worker, app.group, _topic_check(settings, worker))

    app.add_dependency(WebServer(routes, settings, on_listening))
    app.add_dependency(analysis)
    app.add_dependency(topics)
    for feed in worker.federations.values():
        app.add_dependency(Federation(feed))

    # The agent. Its stream has whole fetches, and an empty one ten times a second when all is
    # quiet. The state is kept in checkpoints and not in a Faust table, because a table's changelog
    # and the input offsets are not written as one.

    @app.agent(FetchChannel(app, worker.next_fetch), name="monitor")
    async def monitor(fetches: AsyncIterable[Iterable[Any]]) -> None:
        async for records in fetches:
            async with worker.recovering():
                worker.apply(records)
                await worker.publish()
                await worker.checkpoint_if_due()

    # Timers. They go on while the agent waits, and so can say that it does.

    @app.timer(1)
    async def check_for_stalls() -> None:
        await worker.check_for_stalls()
        worker.watchdog.report()

    @app.timer(5)
    async def commit_offsets() -> None:
        worker.commit_offsets()

    @app.timer(5)
    async def find_lost_brokers() -> None:
        await asyncio.gather(app.group.bootstrap_if_lost(), app.producer.bootstrap_if_lost())

    @app.timer(15)
    async def check_topics() -> None:
        await topics.check()

    # Background jobs. To add one, write a function like `update_risk` and give it a line here.

    app.timer(0.5)(BackgroundJob("accuracy", update_accuracy, worker, analysis.process).run)
    app.timer(0.5)(BackgroundJob("risk", update_risk, worker, analysis.process).run)

    app.timer(0.5)(Audits(worker.current).run)

    # SIGHUP.

    reload_wanted = asyncio.Event()
    app.loop.add_signal_handler(signal.SIGHUP, reload_wanted.set)

    @app.task
    async def reload_files() -> None:
        while await reload_wanted.wait():
            reload_wanted.clear()
            memory.release_unused()
            for grid in settings.grids:
                try:
                    worker.models[grid.name] = await asyncio.to_thread(load_model, grid)
                    worker.refused_reloads.pop(grid.name, None)
                    forget_map(grid.name)
                    log.info("%s: reloaded its files", grid.name)
                except InputError as error:
                    worker.refused_reloads[grid.name] = str(error).splitlines()[0].rstrip(".:")
                    log.error("%s: keeping the running model: %s", grid.name, error)


def warm_up(models: dict[str, Model]) -> None:
    """Compile or load the kernels before joining the group, so that a takeover need not."""
    min(models.values(), key=lambda model: len(model.grid.buses)).live_grid().warm_up()


async def serve(
    settings: ServiceSettings, models: dict[str, Model], on_listening: Callable[[str], None]
) -> None:
    """Run until SIGTERM or SIGINT."""
    sys.setswitchinterval(0.001)  # the consumer's thread must not wait 5 ms for its turn
    with tempfile.TemporaryDirectory() as data:
        app = App(settings, data)
        worker = Worker(settings, models, app.group, app.produce)
        analysis = Analysis()
        define(app, settings, worker, analysis, on_listening)
        memory.release_unused()
        memory.collect_seldom()
        try:
            # After a failure the state is not trusted, so nothing is checkpointed.
            await _run_until_signal(app)
            await _hand_over(app, worker)
        finally:
            await analysis.stop()


async def _run_until_signal(app: App) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        app.loop.add_signal_handler(number, stopping.set)
    jobs = app.start(), app.wait_until_stopped(), stopping.wait()
    starting, *ends = map(asyncio.ensure_future, jobs)
    try:
        await asyncio.wait([starting, *ends], return_when="FIRST_COMPLETED")
        if starting.done():
            starting.result()
            await asyncio.wait(ends, return_when="FIRST_COMPLETED")
        if not stopping.is_set():
            raise app.crash_reason or ServiceError("the Kafka client stopped")
    except KAFKA_FAILURES as error:
        raise ServiceError(f"the Kafka client stopped: {error!r}") from None
    finally:
        starting.cancel()


async def _hand_over(app: App, worker: Worker) -> None:
    try:
        async with asyncio.timeout(_STOP_TIMEOUT):
            await app.agents.stop()
            await worker.hand_over()
    except (*KAFKA_FAILURES, InputError) as error:
        log.warning("No last checkpoint, so the next owner reads more: %r", error)
    with suppress(*KAFKA_FAILURES):
        await asyncio.wait_for(app.group.leave(), _STOP_TIMEOUT)
