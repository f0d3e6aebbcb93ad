"""What the page needs of a model, worked out once and away from the event loop."""

from __future__ import annotations

import asyncio
import gzip
import io
import os
import secrets
import subprocess
import sys
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from gridsight_schemas.model.stations import Stations, stations_of
from gridsight_stream.page.catalog import Catalog
from gridsight_stream.page.search import Search
from gridsight_stream.runtime.errors import ServiceError
from gridsight_stream.settings.grid import Model

_POSITIONS = (sys.executable, "-P", "-m", "gridsight_stream.page.positions")
_ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def packed(body: Any) -> bytes:
    return gzip.compress(orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY), 3)


def _centres(stations: Stations, coordinates: NDArray[np.float64]) -> NDArray[np.float64]:
    """NaN for a substation in which no node has a position."""
    known, count = np.isfinite(coordinates).all(axis=1), len(stations.names)
    owner = stations.of_node[known]
    sums = np.column_stack([np.bincount(owner, axis, count) for axis in coordinates[known].T])
    with np.errstate(invalid="ignore"):
        return sums / np.bincount(owner, minlength=count)[:, None]


class MapModel:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.id = secrets.token_hex(6)
        """Rows mean something only to a browser that has the map with this id."""

    @cached_property
    def catalog(self) -> Catalog:
        return Catalog(self.model.grid, self.model.points)

    @cached_property
    def search(self) -> Search:
        return Search(self.catalog)

    @cached_property
    def elements(self) -> asyncio.Future[bytes]:
        """Gzipped JSON: what it takes to draw the map and lay out a diagram."""
        return asyncio.ensure_future(asyncio.to_thread(self._elements))

    @cached_property
    def positions(self) -> asyncio.Future[bytes]:
        """Gzipped JSON: x and y for each bus or, in a node-breaker model, each substation."""
        return asyncio.ensure_future(asyncio.to_thread(self._positions))

    def _columns(self) -> Iterator[tuple[str, Any]]:
        catalog, grid = self.catalog, self.model.grid
        yield "sizes", catalog.sizes
        yield "busIds", list(grid.buses.ids)
        yield "busNames", list(grid.buses.names or ())
        yield "branchCount", len(grid.branches)
        yield "ends", catalog.ends.ravel()
        yield "lanes", catalog.lanes()
        yield "pointBus", np.ascontiguousarray(catalog.point_bus)
        yield "pointLink", catalog.point_link
        yield "pointPseudo", self.model.points.pseudo.astype(np.uint8)
        yield "equipmentBus", np.ascontiguousarray(grid.equipment.bus)
        if stations := catalog.stations:
            busbar = grid.buses.busbar
            yield "stationNames", stations.names
            yield "stationOf", stations.of_node
            yield "busbar", [] if busbar is None else busbar.astype(np.uint8)

    def _elements(self) -> bytes:
        # A column at a time, because orjson keeps the interpreter's lock until it is done.
        parts = {
            name: orjson.Fragment(orjson.dumps(column, option=orjson.OPT_SERIALIZE_NUMPY))
            for name, column in self._columns()
        }
        return packed(parts)

    def _positions(self) -> bytes:
        buses, question = self.model.grid.buses, io.BytesIO()
        unknown = np.full((len(buses), 2), np.nan)
        coordinates = unknown if buses.coordinates is None else buses.coordinates
        ends = self.catalog.ends
        if stations := stations_of(self.model.grid):
            ends, coordinates = stations.of_node[ends], _centres(stations, coordinates)
            ends = ends[ends[:, 0] != ends[:, 1]]
        np.savez(question, ends=ends, coordinates=coordinates)
        child = subprocess.run(
            _POSITIONS, input=question.getvalue(), capture_output=True, env=os.environ | _ONE_CORE
        )
        if child.returncode:
            cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ServiceError(f"the layout failed with status {child.returncode}: {cause}")
        return packed(np.frombuffer(child.stdout).round(2))
