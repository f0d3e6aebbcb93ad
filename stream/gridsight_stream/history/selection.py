"""The part of a grid that a question is about."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.names import folded, names_of
from gridsight_schemas.model.points import NO_DEVICE, bus_of_points
from gridsight_schemas.text.spelling import quoted, suggestion
from gridsight_stream.history.timeline import StoredModel

KINDS = ("substation", "device", "owner", "point")

Texts = str | Sequence[str]


def behind(via: NDArray[np.int32] | None, devices: Iterable[int]) -> set[int]:
    """These devices, and all that report through them."""
    found = set(devices)
    while via is not None and (
        more := set(np.flatnonzero(np.isin(via, list(found))).tolist()) - found
    ):
        found |= more
    return found


class Selection:
    """Any of the names of one kind will do, and every kind that is given must fit.

    A name has to be known to one of the models in the span, and need not be to all.
    """

    def __init__(self, **given: Texts) -> None:
        self.given = {
            kind: [texts] if isinstance(texts, str) else list(texts)
            for kind, texts in given.items()
            if texts
        }
        self._errors: dict[tuple[str, str], InputError | None] = {}
        self._model: StoredModel | None = None
        self._rows: dict[str, set[int]] = {}

    def _find(self, model: StoredModel, kind: str, text: str) -> Iterable[int]:
        names, owners = names_of(model.grid, model.points), model.rows.owners
        if kind == "substation":
            return names.buses_of_substation(text) or names.buses(text)
        if kind == "device":
            return behind(model.points.device_via, [names.find(text, kind).row])
        if kind == "point":
            return [names.find(text, kind).row]
        if rows := [row for row, owner in enumerate(owners) if folded(owner) == folded(text)]:
            return rows
        raise InputError(
            f"no owner {quoted(text)} in the point list{suggestion(text, set(owners))}"
        )

    def use(self, model: StoredModel) -> None:
        if self._model is None or self._model.id != model.id:
            self._model, self._rows = model, {kind: set() for kind in self.given}
            for kind, text in [(key, one) for key, own in self.given.items() for one in own]:
                try:
                    self._rows[kind].update(self._find(model, kind, text))
                    self._errors[kind, text] = None
                except InputError as error:
                    self._errors.setdefault((kind, text), error)

    def raise_if_unknown(self) -> None:
        for error in filter(None, self._errors.values()):
            raise error

    def has_pocket(self, pocket: Mapping[str, Any]) -> bool:
        assert self._model is not None
        grid, points, owners = self._model.grid, self._model.points, self._model.rows.owners

        def causes(type: str, index: Mapping[str, int]) -> list[int]:
            return [index[one["id"]] for one in pocket["causes"] if one["type"] == type]

        def own(kind: str) -> Iterable[int]:
            if kind == "substation":
                return map(grid.buses.index.__getitem__, pocket["buses"])
            if kind == "owner":
                return map(owners.index, pocket["owners"])
            failed = causes("measurement", points.index)
            if kind == "point":
                return failed
            return [*causes("device", points.device_index), *points.device[failed].tolist()]

        return not any(rows.isdisjoint(own(kind)) for kind, rows in self._rows.items())

    def buses(self) -> list[int]:
        """Those of the substations that were named."""
        return list(self._rows.get("substation", ()))

    def points(self) -> NDArray[np.bool_]:
        assert self._model is not None
        model, points = self._model, self._model.points
        chosen = np.ones(len(points), np.bool_)
        for kind, rows in self._rows.items():
            if kind == "substation":
                column: Any = bus_of_points(points, model.grid)
            elif kind == "owner":
                column = [model.rows.owners.index(one) for one in points.owners or ()] or NO_DEVICE
            else:
                column = points.device if kind == "device" else np.arange(len(points))
            chosen &= np.isin(column, list(rows))
        return chosen
