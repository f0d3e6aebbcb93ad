"""Turn symptoms that last into findings, and clear them when they have been gone as long."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypedDict

from gridsight_engine.values.meters import Meters, Sample, Symptom
from gridsight_schemas.results.findings import Finding, FindingEntry, finding_from

_Key = tuple[str, bool, int]
_MISMATCHES = ("imbalance", "disagreement", "flow_while_open")
_NOTABLE_CHANGE = 0.25
"""A finding is worded again when its amount has moved by this share, and not for noise."""


class StoredFinding(TypedDict):
    finding: FindingEntry
    since: int
    points: list[str]
    positions: list[tuple[str, str]]
    evidence: list[str]


@dataclass(eq=False)
class OpenFinding:
    """A finding that has not cleared."""

    symptom: Symptom
    finding: Finding
    since: int
    last_seen: int
    is_inherited: bool = False
    """It comes from a checkpoint, and not all the values behind it have been read again."""


def _keys(symptom: Symptom) -> list[_Key]:
    """Two symptoms are one and the same if they share a key."""
    family: str = "mismatch" if symptom.kind in _MISMATCHES else symptom.kind
    return [(family, True, point) for point in symptom.points] + [
        (family, False, element) for element in symptom.positions
    ]


def _reads_alike(old: Symptom, new: Symptom) -> bool:
    before, now = old.amount or 0.0, new.amount or 0.0
    same = [(one.kind, one.points, one.positions, one.factors) for one in (old, new)]
    return same[0] == same[1] and abs(now - before) <= _NOTABLE_CHANGE * abs(before)


class Lasting:
    """Times are in microseconds."""

    def __init__(self, meters: Meters, hold: int, word: Callable[[Symptom, int], Finding]) -> None:
        self._meters, self._hold, self._word = meters, hold, word
        self._first_seen: dict[_Key, int] = {}
        self.open: list[OpenFinding] = []

    def update(self, symptoms: Sequence[Symptom], sample: Sample, now: int) -> bool:
        """Whether there is a new finding."""
        is_new = False
        keyed = [(symptom, _keys(symptom)) for symptom in symptoms]
        seen = {key: self._first_seen.get(key, now) for _, keys in keyed for key in keys}
        self._first_seen = seen
        known = {key: one for one in self.open for key in _keys(one.symptom)}
        for one in self.open:
            if one.is_inherited:
                one.last_seen, one.is_inherited = now, self._lacks_values(one.symptom, sample)

        current: dict[OpenFinding, None] = {}
        for symptom, keys in keyed:
            same = next((known[k] for k in keys if k in known and known[k] not in current), None)
            since = same.since if same else min(seen[key] for key in keys)
            if same and (same.is_inherited or _reads_alike(same.symptom, symptom)):
                same.last_seen = now
                current[same] = None
            elif same or now - since >= self._hold:
                is_new |= not same
                current[OpenFinding(symptom, self._word(symptom, since), since, now)] = None

        taken = {key for one in current for key in _keys(one.symptom)}
        for one in self.open:
            has_closed = sample.closed[list(one.symptom.positions)].any()
            if one not in current and not has_closed and taken.isdisjoint(_keys(one.symptom)):
                is_unjudged = one.is_inherited or _lacks_witness(one.symptom, sample)
                one.last_seen = now if is_unjudged else one.last_seen
                if is_unjudged or now - one.last_seen < self._hold:
                    current[one] = None
        self.open = list(current)
        return is_new

    def _lacks_values(self, symptom: Symptom, sample: Sample) -> bool:
        """An entry by hand is judged by its age, and need not be sent again."""
        rows = [] if symptom.kind == "manual" else list(symptom.evidence)
        is_awaited = sample.usable[rows] & ~self._meters.always_zero[rows]
        return bool((is_awaited & ~sample.has_value[rows]).any())

    def save(self) -> list[StoredFinding]:
        meters, ids = self._meters, self._meters.points.ids
        return [
            {
                "finding": one.finding.to_dict(),
                "since": one.since,
                "points": [ids[point] for point in one.symptom.points],
                "positions": [meters.identify(row) for row in one.symptom.positions],
                "evidence": [ids[point] for point in one.symptom.evidence],
            }
            for one in self.open
        ]

    def load(self, stored: Iterable[StoredFinding]) -> None:
        """A finding whose suspects have all left the files goes with them."""
        meters, index = self._meters, self._meters.points.index
        for one in stored:
            finding = finding_from(one["finding"])
            positions = (meters.element_called(*position) for position in one["positions"])
            symptom = Symptom(
                finding.kind,
                finding.amount,
                tuple(index[name] for name in one["points"] if name in index),
                tuple(element for element in positions if element is not None),
                tuple(index[name] for name in one["evidence"] if name in index),
            )
            if symptom.points or symptom.positions:
                self.open.append(OpenFinding(symptom, finding, one["since"], 0, is_inherited=True))


def _lacks_witness(symptom: Symptom, sample: Sample) -> bool:
    """Whether the meter that contradicted a position has failed.

    A station behind a wrong breaker must not be taken for dead just because its RTU is lost.
    """
    if not symptom.contradicts_position or not symptom.evidence:
        return False
    return not sample.usable[symptom.evidence[0]]
