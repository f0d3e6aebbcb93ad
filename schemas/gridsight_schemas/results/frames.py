"""Results as DataFrames, with names and substations beside the ids."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from gridsight_schemas.errors.extras import import_extra
from gridsight_schemas.text.spelling import quoted

if TYPE_CHECKING:
    from gridsight_schemas.model.names import Names

Row = tuple[Any, ...]
"""An element's type and id, and then the cells of a table's own columns."""


class WithFrames:
    """For a result. Each table is a method, named `_rows_of_` and the table, that yields rows."""

    if TYPE_CHECKING:  # the published schemas are made of the annotations
        _TABLES: ClassVar[Mapping[str, Sequence[str]]]
        """The columns that each has after `id`, `name` and `substation`."""

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_names"}

    def to_frame(self, table: str | None = None) -> Any:
        """One of this result's tables, by default the first, as a pandas DataFrame."""
        table = next(iter(self._TABLES)) if table is None else table
        if table not in self._TABLES:
            known = ", ".join(map(quoted, self._TABLES))
            raise ValueError(f"no table {quoted(table)}; there are {known}")
        pandas = import_extra("pandas", "pandas", "a DataFrame")
        rows = _with_names(getattr(self, f"_rows_of_{table}")(), vars(self).get("_names"))
        columns = ["id", "name", "substation", *self._TABLES[table]]
        return pandas.DataFrame(list(rows), columns=columns)


Result = TypeVar("Result", bound=WithFrames)


def named_by(names: Names, result: Result) -> Result:
    """The model is no field of the result, so it is neither compared nor copied."""
    object.__setattr__(result, "_names", names)
    return result


def _with_names(rows: Iterable[Row], names: Names | None) -> Iterator[Row]:
    for type, id, *cells in rows:
        name = names.name(type, id) if names else ""
        substations = names.substations(type, id) if names else ()
        yield id, name, " - ".join(substations), *cells
