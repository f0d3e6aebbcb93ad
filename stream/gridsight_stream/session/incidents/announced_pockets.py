"""What has been announced of the pockets, and the pages that follow from it.

A page is one alert in Prometheus. It is about some buses, keeps its labels, and lasts while any of
them is dark and not expected to be. So a pocket that grows gets another page, and pockets that
merge keep theirs.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from gridsight_schemas.model.names import Names
from gridsight_schemas.results.records import Cause
from gridsight_schemas.results.report import natural_key

MAX_PAGES = 100
"""Of one grid at one time."""
MAX_NEW_PAGES, NEW_PAGES_WITHIN = 20, 600 * 10**6
"""A storm gets this many in this many microseconds. One more page counts the rest."""
_ENDED_KEPT_FOR = 120 * 10**6
"""So that Prometheus sees why a page has ended."""


@dataclass(eq=False)
class Page:
    pocket: str
    number: int
    substation: str
    owner: str
    cause: str
    """The type of its first cause."""
    buses: set[int]
    is_sent: bool = False
    """False while it is only counted."""


@dataclass(eq=False)
class AnnouncedPocket:
    """One pocket, as far as it has been announced. Buses are rows."""

    number: int
    id: str
    since: int
    buses: set[int] = field(default_factory=set)
    unexpected: set[int] = field(default_factory=set)
    causes: list[Cause] = field(default_factory=list)
    """The newest first."""
    owners: Sequence[str] = ()
    outages: Sequence[str] = ()
    overran: Sequence[str] = ()
    """The outages that cover any of its buses, and those that ended while they were dark."""
    pages: list[Page] = field(default_factory=list)
    pages_made: int = 0


class AnnouncedPockets:
    """A bus is in one announced pocket at most. `holder` gives that pocket's number."""

    def __init__(self, names: Names, holder: dict[int, int]) -> None:
        self._names, self.holder = names, holder
        self.open: dict[int, AnnouncedPocket] = {}
        self.sent_at: deque[int] = deque(maxlen=MAX_NEW_PAGES)
        self.storm, self.storm_began = 0, 0
        """The number of the latest page that counts the others, and when it was sent."""
        self._ended: deque[tuple[int, Page, str]] = deque(maxlen=MAX_PAGES)

    def add(self, told: AnnouncedPocket) -> None:
        self.open[told.number] = told
        self.holder.update(dict.fromkeys(told.buses, told.number))

    def give(self, told: AnnouncedPocket, buses: set[int], unexpected: set[int]) -> None:
        """Add buses to a pocket. Another that had them gives them up, with its pages about them."""
        for number in set(map(self.holder.get, buses)) - {None, told.number}:
            other = self.open[number or 0]
            told.pages += [page for page in other.pages if page.buses <= buses]
            other.pages = [page for page in other.pages if not page.buses <= buses]
            other.buses -= buses
            other.unexpected -= buses
            for page in other.pages:
                page.buses -= buses
        told.buses |= buses
        told.unexpected |= unexpected
        self.add(told)

    def release(self, told: AnnouncedPocket, buses: set[int], now: int, why: str) -> None:
        """These buses are no longer dark."""
        for bus in buses:
            del self.holder[bus]
        told.buses = told.buses - buses
        self.excuse(told, buses, now, why)

    def excuse(self, told: AnnouncedPocket, buses: set[int], now: int, why: str) -> None:
        """These buses need no page."""
        told.unexpected = told.unexpected - buses
        for page in told.pages:
            page.buses = page.buses - buses
        self._ended += [(now, page, why) for page in told.pages if page.is_sent and not page.buses]
        told.pages = [page for page in told.pages if page.buses]

    def close(self, told: AnnouncedPocket, now: int, why: str) -> None:
        self.release(told, told.buses, now, why)
        del self.open[told.number]

    def update_pages(self, told: AnnouncedPocket, now: int) -> None:
        """Page for the buses that have no page, and for work that has passed to another owner."""
        paged = {page.owner for page in told.pages} - {""}
        if paged and told.owners and paged.isdisjoint(told.owners):
            buses = told.unexpected
            self.excuse(told, buses, now, f"What is left of {told.id} is for {told.owners[0]}.")
            told.unexpected, paged = buses, set()
        if not (buses := told.unexpected.difference(*(page.buses for page in told.pages))):
            return
        told.pages_made += 1
        owner = min(told.owners, key=paged.__contains__, default="")
        cause = told.causes[0]["type"] if told.causes else ""
        page = Page(told.id, told.pages_made, self._place(buses), owner, cause, buses)
        if self._room(now):
            self._send(page, now)
        elif not any(self._unsent()) or now - self.storm_began >= NEW_PAGES_WITHIN:
            self.storm, self.storm_began = self.storm + 1, now
        told.pages.append(page)

    def send_the_rest(self, now: int) -> None:
        """Once there is room for all the pages that are only counted."""
        room = self._room(now)
        unsent = list(islice(self._unsent(), room + 1))
        for page in unsent if len(unsent) <= room else ():
            self._send(page, now)

    def _unsent(self) -> Iterator[Page]:
        return (page for page in self._pages() if not page.is_sent)

    def _send(self, page: Page, now: int) -> None:
        page.is_sent = True
        self.sent_at.append(now)

    def _room(self, now: int) -> int:
        lately = sum(now - time < NEW_PAGES_WITHIN for time in self.sent_at)
        if lately == MAX_NEW_PAGES:
            return 0
        return min(MAX_NEW_PAGES - lately, MAX_PAGES - sum(page.is_sent for page in self._pages()))

    def _pages(self) -> Iterator[Page]:
        return (page for told in self.open.values() for page in told.pages)

    def _place(self, buses: Iterable[int]) -> str:
        """The substation with most of these buses. A bus in none stands for itself."""
        sites = self._names.grid.buses.substations
        counts = Counter(
            (sites[bus] if sites else "") or self._names.label("bus", bus) for bus in buses
        )
        most = max(counts.values())
        return min((name for name in counts if counts[name] == most), key=natural_key)

    def count_unsent(self) -> int:
        """The pockets with a page that is only counted."""
        return sum(not all(page.is_sent for page in told.pages) for told in self.open.values())

    def ended(self, now: int) -> list[tuple[Page, str]]:
        """The pages that ended lately, and why."""
        return [(page, why) for time, page, why in self._ended if now - time < _ENDED_KEPT_FOR]
