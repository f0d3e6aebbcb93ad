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

from gridsight_schemas.model.grid import EQUIPMENT_KINDS, SWITCH_KINDS
from gridsight_schemas.model.points import Kind
from gridsight_schemas.model.stations import Stations, stations_of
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
    def elements(self) -> asyncio.Future[bytes]:
        """Gzipped JSON: the ids, and how the rows refer to each other."""
        return asyncio.ensure_future(asyncio.to_thread(self._elements))

    @cached_property
    def positions(self) -> asyncio.Future[bytes]:
        """Gzipped JSON: x and y for each bus or, in a node-breaker model, each substation."""
        return asyncio.ensure_future(asyncio.to_thread(self._positions))

    def _ends(self) -> NDArray[np.int32]:
        return np.concatenate([self.model.grid.branches.ends, self.model.grid.switches.ends])

    def _columns(self) -> Iterator[tuple[str, Any]]:
        grid, points = self.model.grid, self.model.points
        element = points.element.copy()
        for point, switch in points.switch_of.items():
            if switch in grid.switches.index:
                element[points.index[point]] = len(grid.branches) + grid.switches.index[switch]
        yield "busIds", list(grid.buses.ids)
        yield "busNames", list(grid.buses.names or ())
        yield "branchCount", len(grid.branches)
        yield "linkIds", [*grid.branches.ids, *grid.switches.ids]
        yield "ends", self._ends().ravel()
        yield "kinds", [{"name": kind.word, "onLink": kind.on_branch} for kind in Kind]
        yield "pointIds", list(points.ids)
        yield "pointKind", np.ascontiguousarray(points.kind)
        yield "pointElement", element
        yield "pointDevice", np.ascontiguousarray(points.device)
        yield "pointPseudo", points.pseudo.astype(np.uint8)
        yield "deviceIds", list(points.device_ids)
        yield "equipmentIds", list(grid.equipment.ids)
        yield "equipmentBus", np.ascontiguousarray(grid.equipment.bus)
        yield "equipmentKinds", EQUIPMENT_KINDS
        yield "equipmentKind", np.ascontiguousarray(grid.equipment.kind)
        on_equipment = points.equipment
        yield "pointEquipment", [] if on_equipment is None else np.ascontiguousarray(on_equipment)
        yield from self._names()
        if stations := stations_of(grid):
            busbar = grid.buses.busbar
            yield "stationNames", stations.names
            yield "stationOf", stations.of_node
            yield "makesABus", stations.makes_a_bus.astype(np.uint8)
            yield "busbar", [] if busbar is None else busbar.astype(np.uint8)

    def _names(self) -> Iterator[tuple[str, Any]]:
        """A column that the model lacks is empty."""
        grid, points = self.model.grid, self.model.points
        links = grid.branches, grid.switches
        names = [name for part in links for name in part.names or [""] * len(part)]
        yield "linkNames", names if any(names) else []
        yield "switchKinds", SWITCH_KINDS
        yield "equipmentNames", list(grid.equipment.names or ())
        yield "pointNames", list(points.names or ())
        yield "deviceNames", list(points.device_names or ())
        yield "busSubstations", [] if stations_of(grid) else list(grid.buses.substations or ())
        arrays = {
            "switchKind": grid.switches.kind,
            "branchRating": grid.branches.rating,
            "busKilovolts": grid.buses.nominal_kv,
            "pointAtToEnd": None if points.at_to_end is None else points.at_to_end.astype(np.uint8),
            "deviceVia": points.device_via,
        }
        for name, column in arrays.items():
            yield name, [] if column is None else np.ascontiguousarray(column)
        yield "pointPositions", [[row, *position] for row, position in points.positions.items()]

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
        ends = self._ends()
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
