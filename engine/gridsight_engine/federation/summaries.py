"""Every area's latest summary, and their joint solution, redone only as far as one has changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from gridsight_engine.federation.border import Border
from gridsight_engine.federation.shares import Naming
from gridsight_engine.federation.whole import Whole, solve_alike
from gridsight_schemas.results.summaries import Share, Summary


class Summaries:
    """`border`, `whole` and `naming` each stay the same object for as long as they can."""

    border: Border
    whole: Whole
    naming: Naming

    def __init__(self) -> None:
        self.latest: dict[str, Summary] = {}
        self.silent: list[str] = []
        self._changed: set[str] = set()
        self._border_holds = self._whole_holds = False

    def put(self, area: str, summary: Summary) -> None:
        old, self.latest[area] = self.latest.get(area), summary
        self._changed.add(area)
        if old is None or not (self._border_holds and self.border.follow(area, old, summary)):
            self._border_holds = False
        elif not solve_alike(old, summary):
            self._whole_holds = False

    def hear(self, me: str, others: Mapping[str, Summary], silent: Sequence[str]) -> bool:
        """Take the other areas as they now are. True if that has changed any area's ties."""
        latest = self.latest
        news = {area: one for area, one in others.items() if one is not latest.get(area)}
        has_new_ties = False
        for area, summary in news.items():
            ties = latest[area]["ties"] if area in latest else None
            has_new_ties |= ties is not summary["ties"] and ties != summary["ties"]
            self.put(area, summary)
        if len(latest) > len(others) + 1 or silent != self.silent:
            self.latest, self.silent = {**others, me: latest[me]}, list(silent)
            self._border_holds, has_new_ties = False, True
        return has_new_ties

    def solve(self) -> None:
        """Find the whole's components and islands again, unless only figures have changed."""
        if not self._border_holds:
            self.border, self._whole_holds = Border(self.latest), False
        if not self._whole_holds:
            self.whole, self._changed = Whole(self.latest, self.border), set(self.latest)
            self.naming = Naming(self.whole, sorted({*self.latest, *self.silent}))
        self._border_holds = self._whole_holds = True

    def count(self) -> None:
        """After `solve`: bring the whole's totals and its islands' sizes and ids up to date."""
        for area in (changed := sorted(self._changed)):
            self.whole.count(area, self.latest[area])
        self.naming.take({area: self.latest[area]["shares"] for area in changed})
        self._changed.clear()

    def put_shares(self, area: str, shares: list[Share]) -> Summary:
        """A copy of the area's summary with these shares takes its place."""
        summary = self.latest[area] = self.latest[area].copy()
        summary["shares"] = shares
        self._changed.add(area)
        return summary
