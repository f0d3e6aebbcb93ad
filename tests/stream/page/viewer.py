"""The page's routes over a session with no broker, and a client that follows them."""

import asyncio
import json
from collections import defaultdict
from contextlib import asynccontextmanager
from functools import wraps
from unittest import mock

from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from gridsight_stream.analysis.worker import AnalysisWorker
from gridsight_stream.page import routes, state_feed
from gridsight_stream.settings.grid import GridSettings, load_model
from tests.stream.rig import Rig

GRID = "/_page/grids/any"


def texts_in(blocks):
    """Every heading, note and row, in order."""
    found = []
    for block in blocks:
        found += [
            block[k] for k in ("card", "heading", "subheading", "note", "old", "text") if k in block
        ]
        found += texts_in(block.get("rows", []) + block.get("blocks", []))
    return found


class Viewer:
    def __init__(self, client):
        self.client, self.cursor, self.query = client, "", {}
        self.columns, self.sections = defaultdict(dict), {}

    async def get(self, route, **query):
        response = await self.client.get(f"{GRID}/{route}", params=self.query | query)
        assert response.status == 200, await response.text()
        return await (response.text() if route.endswith(".csv") else response.json())

    async def poll(self, **query):
        answer = await self.get("changes", since=self.cursor, **query)
        if answer["reset"]:
            self.columns.clear()
        for name, column in answer["columns"].items():
            self.columns[name].update(zip(column["rows"], column["values"], strict=True))
        self.sections.update(answer["sections"])
        self.cursor, self.query["map_model"] = answer["cursor"], answer["map_model"]
        return answer

    async def choose(self, text):
        """The first match of a search. Returns its card."""
        await self.poll()
        target = (await self.get("search", text=text))["matches"][0]["target"]
        self.query["element"] = f"{target['type']}:{target['row']}"
        await self.poll()
        return self.sections["card"]

    async def unfold(self, name):
        self.query["unfolded"] = json.dumps({name: 10**6})
        await self.poll()

    def having(self, column, flag):
        return {row for row, flags in self.columns[column].items() if flags & flag}

    def texts(self, section):
        return texts_in(self.sections["panel"][section])


@asynccontextmanager
async def viewing(rig, moment=None):
    async def ask(session, question, *arguments):
        situation = session.live.situation(with_times=True)
        return getattr(AnalysisWorker(session.model), question)(situation, *arguments)

    app = web.Application()
    models = mock.Mock(get=lambda name: rig.session.model)
    sessions = (lambda _: rig.session), (lambda: {"any": rig.session})
    routes.add_page(app, routes.Service(models, *sessions, ask, moment))
    with mock.patch.multiple(state_feed, _FRAME_SECONDS=0, _READINGS_SECONDS=0):
        async with TestClient(TestServer(app)) as client:
            yield Viewer(client)


def run(test):
    """Runs an async test."""
    return wraps(test)(lambda **fixtures: asyncio.run(test(**fixtures)))


def rig_of(grid, points, **settings):
    return Rig(load_model(GridSettings("test", str(grid), str(points), **settings)))


def analyse(session):
    """Do what the background jobs would."""
    live, publisher, worker = session.live, session.publisher, AnalysisWorker(session.model)
    risk = worker.risk(live.situation(), publisher.status, 1)
    publisher.publish_risk(risk._replace(steps=live.events.steps), 0)
    if session.model.settings.keeps_accuracy:
        update = worker.accuracy_update(live.situation(), publisher.status, live.missing, 1)
        session.accuracy.take(update, live.events.steps, session.progress.now)
