"""Moments in the past, read from the history and kept while browsers look at them."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

import numpy as np
from aiohttp import web

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.history.moment import Moment
from gridsight_stream.page.catalog import Catalog
from gridsight_stream.page.frame import Frame
from gridsight_stream.page.map_model import MapModel
from gridsight_stream.page.state_feed import StateFeed
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.grid import Model
from gridsight_stream.web.answers import refusal

_MOST_MOMENTS = 4
_KEPT_SECONDS, _REFUSAL_KEPT_SECONDS = 600, 5


def frame_at(moment: Moment, model: Model, catalog: Catalog) -> Frame:
    report = moment.report
    island_ids = np.full(len(model.grid.buses), -1, np.int64)  # another area's, unless listed
    island_ids[catalog.bus_rows(report.deenergized)] = 0
    for island in report.islands:
        island_ids[catalog.bus_rows(island.buses)] = island.id
    return Frame(
        model=model,
        verdict=report.verdict,
        missing=report.missing,
        doubts=report.doubts,
        pockets=report.pockets,
        findings=report.findings,
        island_ids=island_ids,
        no_voltage=catalog.bus_rows(report.reactive.unobservable_buses if report.reactive else ()),
        states=moment.live_grid(model.grid, model.points).element_states(),
        shortfall=0 if report.federation else report.missing - len(report.restoration),
        federation=report.federation,
        area_restoration=report.restoration if report.federation else (),
        outages={},
        pocket_since=moment.pocket_since,
        at=moment.time,
    )


class PastFeeds:
    """`read` takes a grid's name and a time. It blocks, so it runs on a thread, one at a time."""

    def __init__(self, read: Callable[[str, str], Moment]) -> None:
        self._read, self._turn = read, asyncio.Lock()
        self._kept: dict[tuple[str, str], asyncio.Task[StateFeed | tuple[bool, str]]] = {}
        self._earlier_model: MapModel | None = None

    def _map_model(self, moment: Moment, present: MapModel) -> MapModel:
        """A browser keeps its map for as long as the model is the same."""
        for known in (present, self._earlier_model):
            if known and (known.model.id, known.model.settings) == (
                moment.model,
                present.model.settings,
            ):
                return known
        self._earlier_model = MapModel(Model(present.model.settings, moment.grid, moment.points))
        return self._earlier_model

    def _load(self, present: MapModel, time: str) -> StateFeed:
        moment = self._read(present.model.settings.name, time)
        feed = StateFeed(map_model := self._map_model(moment, present))
        feed.take(frame_at(moment, map_model.model, map_model.catalog))
        return feed

    async def _load_in_turn(self, present: MapModel, time: str) -> StateFeed | tuple[bool, str]:
        """Or whether it is the service that has failed, and why there is none."""
        key, seconds = (present.id, time), _REFUSAL_KEPT_SECONDS
        try:
            async with self._turn:
                feed = await asyncio.to_thread(self._load, present, time)
            seconds = _KEPT_SECONDS
            return feed
        except (InputError, ServiceError) as error:
            return isinstance(error, ServiceError), str(error)
        finally:
            asyncio.get_running_loop().call_later(seconds, self._kept.pop, key, None)

    async def at(self, present: MapModel, time: str) -> StateFeed:
        if (key := (present.id, time)) not in self._kept:
            if len(self._kept) >= _MOST_MOMENTS:
                oldest = next((one for one, task in self._kept.items() if task.done()), None)
                if oldest is None:
                    raise refusal(web.HTTPTooManyRequests, "other moments are being read")
                del self._kept[oldest]
            self._kept[key] = asyncio.create_task(self._load_in_turn(present, time))
        found = await asyncio.shield(self._kept[key])
        if isinstance(found, StateFeed):
            return found
        raise refusal(web.HTTPServiceUnavailable if found[0] else web.HTTPNotFound, found[1])
