"""What one browser has open, as its requests say."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import orjson

from gridsight_stream.page.catalog import Catalog, Ref


class BadQuery(ValueError):
    pass


def whole_number(text: str) -> int:
    if not re.fullmatch("[0-9]{1,18}", text):
        raise BadQuery(f"{text[:40]!r} is not a whole number")
    return int(text)


def _ref(text: str, catalog: Catalog) -> Ref | None:
    if not text:
        return None
    type, _, digits = text.partition(":")
    if (row := whole_number(digits)) >= catalog.sizes.get(type, 0):
        raise BadQuery(f"the model has no {text[:40]!r}")
    return Ref(type, row)


def _lengths(text: str) -> tuple[tuple[str, int], ...]:
    try:
        return tuple((name, whole_number(str(n))) for name, n in orjson.loads(text).items())
    except (orjson.JSONDecodeError, AttributeError):
        raise BadQuery("unfolded must be a JSON object of lengths") from None


@dataclass(frozen=True)
class Wanted:
    element: Ref | None = None
    pocket: str | None = None
    """At most one of these two is chosen."""
    pointed_at: Ref | None = None
    station: Ref | None = None
    """The one whose diagram is on screen."""
    unfolded: tuple[tuple[str, int], ...] = ()
    """The length of each list that has been opened."""
    accuracy: bool = False


def wanted_by(query: Mapping[str, str], catalog: Catalog, *, knows_rows: bool) -> Wanted:
    """Rows of another model than ours would name the wrong elements, so those are left out."""
    element, pointed_at, station = (
        _ref(query.get(key, ""), catalog) if knows_rows else None
        for key in ("element", "tip", "station")
    )
    unfolded = _lengths(query.get("unfolded", "{}"))
    return Wanted(element, query.get("pocket"), pointed_at, station, unfolded, "accuracy" in query)
