"""Read a configuration file: settings at the top, then named tables such as [grids.texas]."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from gridsight_schemas.errors.input_error import InputError
from gridsight_stream.settings import options
from gridsight_stream.settings.options import Reader


def readers_of(*settings: type) -> dict[str, Reader]:
    return {key: spec["read"] for one in settings for key, spec in options.declared(one).items()}


def _hint(cause: str, line: str) -> str:
    if "\\" in cause or "hex" in cause:
        return "; write a Windows path in single quotes"
    if re.search("[\xa0\u2018-\u201e]", line):
        return "; retype the curly quote or no-break space on this line"
    return ""


class TomlFile:
    """`example` is the header of a table, such as `grids.texas`. Errors name their line."""

    def __init__(
        self,
        source: str,
        top_keys: Mapping[str, Reader],
        example: str = "",
        table_keys: Collection[str] = (),
    ) -> None:
        from gridsight_schemas.readers.text import read_text

        self.source, self.folder = source, Path(source).parent
        self._example, self._section = example, example.partition(".")[0]
        self._top_keys = {**top_keys, self._section: self._tables} if example else top_keys
        self._table_keys = table_keys
        self._text = re.sub(r"\r\n?", "\n", read_text(source))
        try:
            self.top = self.read(tomllib.loads(self._text), self._top_keys, after="")
        except tomllib.TOMLDecodeError as error:
            place = re.search(r" \(at line (\d+), column \d+\)$", str(error))
            cause = str(error)[: place.start()] if place else str(error)
            line = int(place[1]) if place else self._text.count("\n") + 1
            hint = _hint(cause, self._text.split("\n")[line - 1])
            raise InputError(f"not valid TOML: {cause}{hint}", source=source, line=line) from None
        except RecursionError:
            raise InputError("the TOML is nested too deeply", source=source) from None

    def _tables(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict) or not all(isinstance(one, dict) for one in value.values()):
            raise ValueError(f"must be tables such as [{self._example}]")
        return value

    def error(self, cause: str, key: str, after: str = "") -> InputError:
        """tomllib keeps no positions, so look for the key below its table's header."""
        header = re.search(rf"^\s*\[.*\b{re.escape(after)}\b", self._text, re.M) if after else None
        pattern = re.compile(rf"""^[ \t]*\[?[\w."']*?{re.escape(key)}["']?\s*[=\].]""", re.M)
        found = pattern.search(self._text, header.start() if header else 0) or header
        line = self._text.count("\n", 0, found.end()) + 1 if found else None
        return InputError(cause, source=self.source, line=line)

    def read(
        self, table: Mapping[str, Any], keys: Mapping[str, Reader], after: str
    ) -> dict[str, Any]:
        """The values of the table named `after`. Paths are taken from the file's folder."""
        from gridsight_schemas.text.spelling import quoted, suggestion

        values = {}
        for key, given in table.items():
            if key not in keys:
                hint = suggestion(key, keys)
                if key in (self._top_keys if after else self._table_keys):
                    where = "above" if after else "in"
                    hint = f"; it belongs {where} the [{self._section}.NAME] tables"
                raise self.error(f"unknown setting {quoted(key)}{hint}", key, after)
            try:
                value = keys[key](given)
            except ValueError as error:
                raise self.error(f"{key} {error}", key, after) from None
            values[key] = self.folder / value if isinstance(value, Path) else value
        return values

    def tables(self) -> Iterator[tuple[str, Mapping[str, Any]]]:
        if not self.top.get(self._section):
            raise InputError(f"it has no [{self._section}.NAME] table", source=self.source)
        for name, table in self.top[self._section].items():
            try:
                options.name(name)
            except ValueError as error:
                noun = self._section.removesuffix("s")
                raise self.error(f"a {noun}'s name {error}", name) from None
            yield name, table

    def beside(self, name: str, *, may_be_case: bool = False) -> str:
        """The path of a file that this one names. A grid may be a MATPOWER case's name instead."""
        path = self.folder / options.path(name)
        return name if may_be_case and name.isidentifier() and not path.exists() else str(path)
