"""The series on which the shipped rules page, and the dashboard's table of pockets."""

from __future__ import annotations

from collections.abc import Iterator

from gridsight_schemas.results.report import natural_key
from gridsight_schemas.text.spelling import counted
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.incidents.announced_pockets import Page
from gridsight_stream.text import pockets as text
from gridsight_stream.text import wording

PAGE_LABELS = ["pocket", "page", "substation", "owner", "cause", "summary"]
POCKET_LABELS = ["pocket", "state", "place", "causes", "owners"]
_MOST_LISTED = 20

Sample = tuple[list[str], float]


def _labels(page: Page, summary: str) -> list[str]:
    place, owner = (
        wording.plain(one[: wording.MAX_NAME_LENGTH]) for one in (page.substation, page.owner)
    )
    return [page.pocket, str(page.number), place, owner, page.cause, summary]


def pages(session: GridSession) -> Iterator[Sample]:
    """1 while a page lasts. For a little longer it is 0, with the sentence that ends it."""
    stage, told = session.pockets, session.pockets.announced
    for pocket in told.open.values():
        if sent := [page for page in pocket.pages if page.is_sent]:
            summary = stage.sentence(pocket)
            yield from ((_labels(page, summary), 1) for page in sent)
    yield from ((_labels(page, why), 0) for page, why in told.ended(session.progress.now))
    if told.storm:
        count = told.count_unsent()
        summary = f"{counted(count, 'more pocket')} than can be paged: see `gridsight status`."
        ended = "Every pocket that is still open has a page of its own."
        yield ["more", str(told.storm), "", "", "", summary if count else ended], bool(count)


def largest_pockets(session: GridSession) -> Iterator[Sample]:
    """The unexpected ones first."""
    name_of, present = wording.names_in(session.live), session.pockets.present.values()
    ranked = sorted(present, key=lambda one: (one.expected, -len(one.buses), natural_key(one.id)))
    for pocket in ranked[:_MOST_LISTED]:
        state = "expected" if pocket.expected else "unexpected"
        owners = wording.some(pocket.owners, 3, wording.plain)
        words = text.where(pocket, name_of), text.causes_of(pocket.causes, name_of), owners
        yield [pocket.id, state, *words], pocket.missing


def lost_supply(session: GridSession) -> Iterator[Sample]:
    if len(buses := session.supply.unexpected()):
        ids = session.live.islands.bus_ids(session.live.islands.in_order(buses))
        words = text.buses_that(
            ids, wording.names_in(session.live), "has no supply", "have no supply"
        )
        yield [f"{words}."], 1
