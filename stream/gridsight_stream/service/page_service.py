"""Give the page what it needs of the worker."""

from __future__ import annotations

from functools import partial

from gridsight_stream.history.moment import Moment
from gridsight_stream.history.past import History
from gridsight_stream.kafka.latest_statuses import LatestStatuses
from gridsight_stream.page.card_questions import Ask
from gridsight_stream.page.routes import Service
from gridsight_stream.page.verdict import Elsewhere
from gridsight_stream.service.web import session_for
from gridsight_stream.service.worker import Worker
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.settings.connection import Connection


def page_service(worker: Worker, ask: Ask, connection: Connection) -> Service:
    statuses = LatestStatuses(connection)

    def elsewhere(name: str) -> Elsewhere:
        status = statuses.of(name) if worker.is_owned_elsewhere(name) else None
        return Elsewhere(worker.why_not_current(name), status)

    def sessions() -> dict[str, GridSession | Elsewhere]:
        current = worker.current()
        return {name: current.get(name) or elsewhere(name) for name in worker.models}

    def moment(grid: str, time: str) -> Moment:
        return History.on_topic(connection, grid).at(time)

    return Service(worker.models, partial(session_for, worker), sessions, ask, moment)
