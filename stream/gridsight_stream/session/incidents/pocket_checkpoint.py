"""The announced pockets in a checkpoint, where buses are ids so that the model may change."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from gridsight_schemas.model.grid import Grid
from gridsight_stream.session.incidents.announced_pockets import (
    AnnouncedPocket,
    AnnouncedPockets,
    Page,
)


def _with_buses(fields: dict[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]:
    return fields | {key: convert(fields[key]) for key in ("buses", "unexpected") if key in fields}


@dataclass
class PocketSection:
    announced_pockets: list[dict[str, Any]] = field(default_factory=list)
    pocket_holds: list[tuple[int, bool, int, int]] = field(default_factory=list)
    pages_sent_at: list[int] = field(default_factory=list)
    storm_page: tuple[int, int] = (0, 0)

    @classmethod
    def of(cls, told: AnnouncedPockets, holds: list[Any], grid: Grid) -> PocketSection:
        def stored(one: AnnouncedPocket | Page) -> dict[str, Any]:
            return _with_buses(
                vars(one), lambda rows: [grid.buses.ids[row] for row in sorted(rows)]
            )

        pockets = [
            stored(one) | {"pages": list(map(stored, one.pages))} for one in told.open.values()
        ]
        return cls(pockets, holds, list(told.sent_at), (told.storm, told.storm_began))

    def restore(self, told: AnnouncedPockets, grid: Grid) -> None:
        index = grid.buses.index

        def loaded(fields: dict[str, Any]) -> dict[str, Any]:
            return _with_buses(fields, lambda ids: {index[id] for id in ids if id in index})

        for fields in self.announced_pockets:
            pages = [Page(**loaded(page)) for page in fields["pages"]]
            pocket = AnnouncedPocket(**loaded(fields))
            pocket.pages = [page for page in pages if page.buses]
            told.add(pocket)
        told.sent_at.extend(self.pages_sent_at)
        told.storm, told.storm_began = self.storm_page
