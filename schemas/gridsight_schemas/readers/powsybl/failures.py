"""Say where in the user's own file pypowsybl gave up, and what to do."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.readers.powsybl.psse.raw import RawFile
from gridsight_schemas.text.spelling import quoted

_LINE = re.compile(r"(?:\[row,col[^:]*:\s*\[|lineNumber: |\bline: ?)(\d+)")
_ID = re.compile(r"'([^']{1,256})'")
_ADVICE = "Mend it, or export the model again"
_MOST_RECORDS = 200_000
"""Beyond this, a score of further imports would take too long."""


def in_files(error: InputError, files: Sequence[tuple[str, bytes]]) -> InputError:
    """With the line that the error gives, or else the first one with an id that it names."""
    cause = error.cause.rstrip(". ")
    cause += "" if cause.endswith("?") else f". {_ADVICE}"
    if len(files) == 1 and (given := _LINE.search(cause)):
        return InputError(cause, source=error.source, line=int(given[1]))
    for key in _ID.findall(error.cause):
        pattern = re.compile(rb'(?:\b(?:id|ID)"?\s*[=:]\s*"_?|(?m:^))%b' % re.escape(key.encode()))
        for name, data in files:
            if found := pattern.search(data):
                source = error.source if len(files) == 1 else f"{error.source}: {name}"
                return InputError(cause, source=source, line=data.count(b"\n", 0, found.end()) + 1)
    return InputError(cause, source=error.source)


def in_raw(error: InputError, raw: RawFile, load: Callable[[bytes], object]) -> InputError:
    """pypowsybl names no record. The culprit is the first with which the same error comes."""
    records = [("bus", 0), *raw.record_ends()]

    def fails(count: int) -> bool:
        try:
            load(raw.for_pypowsybl(substations=False, until=records[count - 1]).encode())
        except InputError as other:
            return other.cause[:80] == error.cause[:80]
        return False

    sound, faulty = 1, len(records)
    if not 1 < faulty <= _MOST_RECORDS or fails(1):
        fault = ", perhaps in the first line" if faulty <= _MOST_RECORDS else ""
        return InputError(f"{error.cause.rstrip('. ')}{fault}. {_ADVICE}", source=error.source)
    while faulty - sound > 1:
        middle = (sound + faulty) // 2
        sound, faulty = (sound, middle) if fails(middle) else (middle, faulty)
    section, _ = records[sound]
    start = records[sound - 1][1] if records[sound - 1][0] == section else 0
    record = quoted(" ".join(raw.lines(section)[start].split()))
    cause = f"{error.cause.rstrip('. ')}, at the {section} record {record}. {_ADVICE}"
    return InputError(cause, source=error.source, line=raw.line_number(section, start))
