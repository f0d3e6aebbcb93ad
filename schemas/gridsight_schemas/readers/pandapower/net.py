"""The tables of a network as plain records. pandapower's own reader imports what a file names."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.fields import Record
from gridsight_schemas.readers.problems import Problems
from gridsight_schemas.readers.tables.cells import whole
from gridsight_schemas.text.spelling import quoted

WINDINGS = ("hv", "mv", "lv")
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
"""The table that a switch's `et` refers to, unless it joins two buses."""


def is_pandapower(document: Any) -> bool:
    if not isinstance(document, Mapping):
        return False
    return document.get("_class") == "pandapowerNet" or _is_table(document.get("bus"))


def _is_table(value: Any) -> bool:
    if isinstance(value, dict):
        return str(value.get("_class")).endswith("DataFrame")
    return hasattr(value, "columns") and hasattr(value, "to_json")


def label(value: Any) -> str:
    """A cell as text. pandas saves a whole number as 3.0 in a column with gaps."""
    return "" if value is None or value != value else whole(str(value).strip())


class Net:
    """The tables of a network, each as records by index."""

    def __init__(self, document: Any, source: str) -> None:
        self.source = source
        self.problems = Problems(source)
        self._tables: dict[str, dict[str, Record]] = {}
        try:
            content = document.get("_object", document)
            self.content = dict(json.loads(content) if isinstance(content, str) else content)
        except (ValueError, TypeError, RecursionError):
            raise InputError("the pandapower network is damaged", source=source) from None

    def names(self) -> list[str]:
        tables = (name for name, value in self.content.items() if _is_table(value))
        return [name for name in tables if not name.startswith(("res_", "_"))]

    def __getitem__(self, name: str) -> dict[str, Record]:
        if name not in self._tables:
            rows = self.rows(name) if name in self.content else []
            self._tables[name] = dict(rows)
            if len(self._tables[name]) < len(rows):
                raise InputError(f"the table {quoted(name)} repeats an index", source=self.source)
        return self._tables[name]

    def rows(self, name: str) -> list[tuple[str, Record]]:
        """Each index with its record. An index may repeat."""
        try:
            table = self._split(self.content[name])
            rows = zip(table["index"], table["data"], strict=True)
            return [
                (label(key), dict(zip(table["columns"], row, strict=True))) for key, row in rows
            ]
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            cause = f"the table {quoted(name)} is damaged, or was not saved by pandapower's to_json"
            raise InputError(cause, source=self.source) from None

    @staticmethod
    def _split(frame: Any) -> Any:
        if not isinstance(frame, dict):
            cells = frame.astype(object).where(frame.notna(), None)
            return cells.to_dict(orient="split")
        table = json.loads(frame["_object"])
        if frame.get("orient") != "columns":
            return table
        index = list(next(iter(table.values()), ()))  # as tables with several index levels are
        data = [[column[key] for column in table.values()] for key in index]
        return {"columns": list(table), "index": index, "data": data}

    @cached_property
    def tap_steps(self) -> dict[tuple[str, str], Record]:
        """The rows of the transformers' characteristics, by their id and step."""
        name = "trafo_characteristic_table"
        rows = [row for _, row in self.rows(name)] if _is_table(self.content.get(name)) else []
        return {(label(row.get("id_characteristic")), label(row.get("step"))): row for row in rows}

    def setting(self, name: str) -> Any:
        value = self.content.get(name, math.nan)
        return value.get("_object") if isinstance(value, dict) else value

    def flag(self, table: str, key: str, column: str) -> bool:
        value = self[table][key].get(column, True)
        if value not in (True, False):
            self.problems.add(f"{table} {key}: {column} must be true or false, not {value!r:.80}")
        return bool(value)
