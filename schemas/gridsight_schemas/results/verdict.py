"""The verdict: what the algebra says of the known state, and the reasons to distrust that state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field
from typing import Any

from gridsight_schemas.results.records import DoubtEntry, Verdict

MAX_DOUBT_IDS = 20

CURES = {
    "events_lost": "It clears when the feed has resent its whole state.",
    "input_stalled": "It clears when the worker has read the input that is waiting.",
    "feed_silent": "It clears with the next event.",
    "report_discarded": "It clears when each element is next reported, readably and not late.",
    "state_dropped": "It clears when the ids are back in the files. If they are gone on purpose, "
    "it clears with a resync that leaves them out.",
    "position_unknown": "It clears when the positions are reported with good quality.",
    "position_contradicted": "It clears when the positions and the readings agree.",
    "suspect_values": "It clears when the readings agree again, or other meters cover them.",
    "never_heard": "It clears when the points report, or are taken out of the files.",
    "reload_refused": "It clears when the files are mended, or put back, and read again.",
    "model": "It clears when the model is corrected and read again.",
    "federation": "It clears when every area is heard, has no doubt of its own, and agrees.",
    "audit": "It clears when the restarted engine passes the next audit.",
    "weak": "It clears when repairs or further meters bring the error below the limit.",
}
"""Every kind of doubt, in the order in which reports list them, and what clears it."""


@dataclass(frozen=True)
class Doubt:
    """A reason to think that the known state is not the grid's."""

    kind: str
    count: int
    """How many elements or areas it is about. 1 if it is about the input as a whole."""
    ids: tuple[str, ...]
    """The first 20 of them."""
    summary: str
    cure: str
    """What clears it."""
    all_ids: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """Not cut short, in the process that raised it. No record carries them."""

    def to_dict(self) -> DoubtEntry:
        return {
            "kind": self.kind,
            "count": self.count,
            "ids": list(self.ids),
            "summary": self.summary,
            "cure": self.cure,
        }


def new_doubt(kind: str, summary: str, ids: Sequence[str] = ()) -> Doubt:
    named = tuple(ids)
    return Doubt(kind, max(1, len(named)), named[:MAX_DOUBT_IDS], summary, CURES[kind], named)


def doubts_in(status: Mapping[str, Any]) -> tuple[Doubt, ...]:
    """Those of a status record. The first release had a field of its own for each that it knew."""
    if "doubts" in status:
        return tuple(
            Doubt(one["kind"], one["count"], tuple(one["ids"]), one["summary"], one["cure"])
            for one in status["doubts"]
        )
    settled = status.get("federation", {}).get("settled", True)
    raised = (
        (not status["complete"], "events_lost", "Input was lost."),
        (
            status["feed_stale"] or not status["last_event_time"],
            "feed_silent",
            "The feed is silent.",
        ),
        (not settled, "federation", "The federation has not settled."),
    )
    return tuple(new_doubt(kind, summary) for is_raised, kind, summary in raised if is_raised)


def verdict_of(missing: int, doubts: Sized) -> Verdict:
    if missing:
        return "not_observable"
    return "unconfirmed" if len(doubts) else "observable"


def known_kinds(kinds: Sequence[str]) -> tuple[str, ...]:
    """Raises ValueError for a kind of doubt that does not exist."""
    if isinstance(kinds, str) or any(kind not in list(CURES) for kind in kinds):
        raise ValueError(f"must be a list of kinds of doubt: {', '.join(CURES)}")
    return tuple(kinds)
