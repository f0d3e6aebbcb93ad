"""Run the value checks on the session's clock, and publish the findings when they change."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import orjson

from gridsight_schemas.events.event import NO_TIME
from gridsight_schemas.results.findings import FINDING_KINDS, Finding
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.stage import Session, Stage

_MOST_BYTES = 500_000


@dataclass
class ValuesSection:
    values: Any = None


def findings_body(
    findings: tuple[Finding, ...], most_bytes: float = float("inf")
) -> dict[str, Any]:
    counts, entries = Counter(one.kind for one in findings), [one.to_dict() for one in findings]
    sizes = accumulate(len(orjson.dumps(entry)) for entry in entries)
    return {
        "finding_count": len(findings),
        "counts": {kind: counts[kind] for kind in FINDING_KINDS},
        "findings": [one for one, size in zip(entries, sizes, strict=True) if size <= most_bytes],
    }


class Findings(Stage):
    """It does nothing without --check-values."""

    def __init__(self, session: Session) -> None:
        self._session, self._values, self._progress = session, session.live.values, session.progress
        self._judged_at = NO_TIME
        self._published: tuple[Finding, ...] | None = None
        self._has_unsaved = False
        self.has_topic = True
        self.seq: int | None = None
        """Of the latest record on the findings topic."""

    def _judge_if_due(self) -> None:
        values, now = self._values, self._progress.now
        if values and now - self._judged_at >= values.interval:
            self._judged_at = now
            self._has_unsaved |= values.judge(now)

    def after_tick(self) -> None:
        """While catching up, to find again what the last owner found after its checkpoint."""
        if not self._progress.is_live:
            self._judge_if_due()

    def end_batch(self) -> None:
        self._judge_if_due()
        findings = self._values.findings if self._values and self.has_topic else None
        if findings is not None and findings is not self._published:
            self._published, body = findings, findings_body(findings, _MOST_BYTES)
            self.seq = self._session.publisher.publish_whole("findings", body, self._progress.now)

    def take_wish_for_checkpoint(self) -> bool:
        """Whether there is a new finding, which the next owner could not find again at once."""
        wish, self._has_unsaved = self._has_unsaved, False
        return wish

    def save(self, checkpoint: Checkpoint) -> None:
        if self._values:
            checkpoint.save(ValuesSection(self._values.save()))

    def load(self, checkpoint: Checkpoint, model_changed: bool) -> None:
        if self._values and (stored := checkpoint.load(ValuesSection).values):
            self._values.load(stored)
