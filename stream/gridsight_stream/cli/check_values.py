"""`check --check-values`: what one scan says of a point list's signs, ends and scales."""

from __future__ import annotations

import argparse
import io
import logging
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from gridsight_schemas.errors.input_error import InputError
from gridsight_schemas.model.writers import write_points
from gridsight_schemas.results.findings import Correction, Finding
from gridsight_schemas.text.spelling import counted
from gridsight_stream.cli.offline import OfflineRun
from gridsight_stream.text import wording
from gridsight_stream.text.render import finding_lines

_MOST_SHOWN = 40


class CheckedValues(NamedTuple):
    corrections: list[Correction]
    rows: list[str]
    """The heading, and the corrected rows, as CSV."""
    findings: list[Finding]
    """What is left after the corrections."""
    read: int
    unchecked: int
    """Of the points that were read, those that only a limit or nothing at all can show wrong."""

    @property
    def ok(self) -> bool:
        return not self.corrections and not self.findings

    def to_dict(self) -> dict[str, Any]:
        return {
            "corrections": self.corrections,
            "findings": [finding.to_dict() for finding in self.findings],
        }

    def lines(self, written_to: str | None) -> Iterator[str]:
        yield f"Values    {counted(self.read, 'point')} read, {self.unchecked:,} of them unchecked"
        if self.corrections:
            kinds = [word for one in self.corrections for word in one["wrong"]]
            wrong = ", ".join(counted(kinds.count(word), word) for word in sorted(set(kinds)))
            yield from ("", f"Wrong in the point list: {wrong}. The corrected rows:")
            yield from (f"  {wording.plain(row)}" for row in self.rows[: _MOST_SHOWN + 1])
            if (more := len(self.corrections) - _MOST_SHOWN) > 0:
                yield f"  ... and {counted(more, 'more row')}"
        if written_to:
            yield f"Wrote the corrected list to {written_to}."
        elif self.corrections:
            yield "--corrected FILE writes the whole list with these rows."
        yield from finding_lines(self.findings, _MOST_SHOWN) if self.findings else ()


def check_values(args: argparse.Namespace, warned: Collection[str]) -> CheckedValues:
    """The files are read once more, and `warned` has what the first reading has said of them."""
    log = logging.getLogger("gridsight")
    log.addFilter(is_new := lambda record: record.getMessage() not in warned)
    try:
        offline = OfflineRun(args, may_interpret=True)
    finally:
        log.removeFilter(is_new)
    offline.apply_all()
    live = offline.live
    assert live.values is not None
    is_read = (live.readings.message > 0).tolist()
    if not any(is_read):
        raise InputError("no event has a `value` for a point of the list", source=args.events)
    points, corrections, findings = live.values.corrections()
    covered = zip(live.values.coverage().points, is_read, strict=True)
    unchecked = sum(read and one.check in ("range", "none") for one, read in covered)

    write_points(points, live.grid, text := io.StringIO())
    if args.corrected:
        try:
            with open(args.corrected, "w", encoding="utf-8") as file:
                file.write(text.getvalue())
        except OSError as error:
            raise InputError(
                f"cannot be written: {error.strerror}", source=args.corrected
            ) from None
    heading, *rows = text.getvalue().split("\n")
    changed = [rows[points.index[one["id"]]] for one in corrections]
    return CheckedValues(corrections, [heading, *changed], findings, sum(is_read), unchecked)
