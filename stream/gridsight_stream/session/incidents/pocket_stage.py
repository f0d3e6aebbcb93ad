"""Decide when each pocket is announced.

Buses that have gone dark, or are no longer expected to be, are held for `open_after`. Any other
difference from what was announced is held for `resolve_after`, from its latest change. A difference
that goes away in that time is never told, and a pocket that comes back keeps its id.

It looks after each step that can move a bus. A look costs far more than a step, so in a storm one
look serves all the steps of up to a second. Each look and each alert counts towards a storm.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridsight_engine.interface import NEVER, Tracked
from gridsight_schemas.events.event import format_time
from gridsight_schemas.results.records import AlertType, Cause
from gridsight_schemas.results.report import Pocket
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.incidents.announced import (
    MAX_CAUSES,
    MAX_LISTED,
    Announced,
    Announcement,
)
from gridsight_stream.session.incidents.announced_pockets import AnnouncedPocket, AnnouncedPockets
from gridsight_stream.session.incidents.incident_repairs import MAX_ENTRIES, repair_fields
from gridsight_stream.session.incidents.pocket_checkpoint import PocketSection
from gridsight_stream.session.incidents.recorded_pockets import follow_recorded
from gridsight_stream.session.incidents.storm import StormLimit
from gridsight_stream.session.stage import Session, Stage, Step
from gridsight_stream.text import pockets as text
from gridsight_stream.text import wording

_RETRY_AFTER, _STORM_AFTER = 10**6, 1000
_MOST_LISTED = dict.fromkeys(("buses", "substations", "causes", "owners"), MAX_LISTED)
_MOST_LISTED |= dict.fromkeys(("repairs", "restoration"), MAX_ENTRIES)


class Hold(NamedTuple):
    is_worse: bool
    since: int
    due: int


def _in_order_of(causes: Sequence[Cause], known: Sequence[Cause]) -> list[Cause]:
    """Those that are not known come first."""
    places = {text.subject_of(cause): place for place, cause in enumerate(known)}
    return sorted(causes, key=lambda cause: places.get(text.subject_of(cause), -1))


class PocketStage(Stage):
    def __init__(self, session: Session, said: Announced) -> None:
        self._session, self._live, self._progress = session, session.live, session.progress
        self._pockets, self._outages = self._live.pockets, self._live.outages
        self._tracker, settings = self._pockets.tracker, session.model.settings
        self._open_after = round(settings.open_after * 1e6)
        self._resolve_after = round(settings.resolve_after * 1e6)
        self.announced = AnnouncedPockets(self._live.names, self._tracker.reserved)
        self.present: dict[int, Pocket] = {}
        """By number: the pockets as they were at the last look, announced or not."""
        self._seen: dict[int, Tracked] = {}
        self._holds: dict[int, Hold] = {}
        self._recorded = said.pocket_alerts
        self._expected, self._unseen = -1, True
        self._has_skipped = self.is_put_off = False
        self._has_looked = True
        self._storm = StormLimit(burst=_STORM_AFTER, then_every=10**5)
        self._overruled: tuple[int, int] | None = None

    # When to look

    def take_step(self, step: Step) -> None:
        self._unseen |= bool(step.missing or step.missing_before)
        if step.may_move_buses:  # a change of causes alone can wait for the end of the batch
            self._look_or_put_off()

    def _look_or_put_off(self) -> None:
        self.is_put_off = self._storm.is_reached(self._progress.now)
        if not self.is_put_off:
            self._storm.count(self._progress.now)
            self._look()

    @property
    def due(self) -> int:
        if self.is_put_off:
            return self._storm.reached_until + 1
        return min((hold.due for hold in self._holds.values()), default=NEVER)

    def reach_due(self) -> None:
        if self.is_put_off:
            self._look_or_put_off()
        else:
            self._look()

    def after_tick(self) -> None:
        if self._has_skipped or self._has_moved_behind_a_position():
            self._look()

    def end_batch(self) -> None:
        self._unseen |= self._has_moved_behind_a_position()
        if (self._unseen or self._expected != self._outages.revision) and not self.is_put_off:
            self._look()

    def _has_moved_behind_a_position(self) -> bool:
        """One that the readings contradict. `missing` shows nothing of what happens there."""
        before, judged_at = self._overruled, self._tracker.source.overruled_at()
        self._overruled = None if judged_at is None else (judged_at, self._live.events.steps)
        return self._overruled != before

    def since(self, id: str) -> int | None:
        """When a pocket went dark. None for one that is not open."""
        number = self._pockets.number_of(id)
        known = self.announced.open.get(number) or self._holds.get(number)
        return known.since if known else None

    def take_turn_to_publish(self) -> bool:
        """After every batch, but in a storm only after a look."""
        has_looked, self._has_looked = self._has_looked, False
        return has_looked or not self.is_put_off

    def look_again(self) -> None:
        self._unseen = True

    def _look(self) -> None:
        self._has_skipped = self._progress.was_announced("pocket")
        if self._has_skipped:
            self._holds.clear()
            return
        self._take_recorded()
        self._unseen, self._has_looked, now = False, True, self._progress.now
        for number, has_moved in self._changed().items():
            self._hold(number, now, has_moved=has_moved)
        if ended := [number for number, hold in self._holds.items() if hold.due <= now]:
            for number in sorted(ended, key=self._urgency):
                self._announce(number, now)
            self.announced.send_the_rest(now)

    def _urgency(self, number: int) -> tuple[int, int]:
        """The largest gets its page first, and one that has gone is closed last."""
        return -len(self.present[number].buses) if number in self.present else 0, number

    def _changed(self) -> dict[int, bool]:
        """Bring `present` up to date. By pocket that may differ from what was told: whether its
        buses have moved since the last look."""
        self._tracker.update()
        tracked, seen, before = self._tracker.open, self._seen, self.present
        changed: dict[int, bool] = {}
        if is_revised := self._expected != self._outages.revision:
            changed = dict.fromkeys([*tracked, *self.announced.open, *self._holds], False)
        elif tracked == seen:
            return changed
        is_first, self._expected = self._expected < 0, self._outages.revision
        new = [one for n, one in tracked.items() if is_revised or seen.get(n) is not one]
        described = self._pockets.describe(new, self._outages.expected)
        self._seen, self.present = dict(tracked), dict(before)
        self.present.update(zip((one.number for one in new), described, strict=True))
        for number in [*(one.number for one in new), *(seen.keys() - tracked.keys())]:
            if number not in tracked:
                del self.present[number]
            elif number not in seen or self.present[number].buses == before[number].buses:
                changed[number] = number not in seen and not is_first
                continue
            holders = set(map(self.announced.holder.get, seen[number].shape.buses.tolist()))
            changed |= {one: True for one in (number, *holders) if one is not None}
        return changed

    # Hold

    def _buses(self, number: int) -> tuple[set[int], set[int]]:
        """A pocket's buses now, and those of them that are not expected to be dark."""
        if number not in self._seen:
            return set(), set()
        rows = self._seen[number].shape.buses
        return set(rows.tolist()), set(rows[~self._outages.expected[rows]].tolist())

    def _is_worse(self, buses: set[int], unexpected: set[int]) -> bool:
        holder, told = self.announced.holder, self.announced.open
        return not buses <= holder.keys() or any(
            bus not in told[holder[bus]].unexpected for bus in unexpected
        )

    def _gone(self, told: AnnouncedPocket) -> set[int]:
        return {bus for bus in told.buses if not self._tracker.number_of[bus]}

    def _is_as_told(
        self, told: AnnouncedPocket | None, buses: set[int], unexpected: set[int]
    ) -> bool:
        """Buses that are now dark in another pocket are for that one to announce."""
        if told is None:
            return not buses
        is_same = buses <= told.buses and unexpected == told.unexpected & buses
        return is_same and bool(told.buses) and not self._gone(told)

    def _hold(self, number: int, now: int, *, has_moved: bool) -> None:
        (buses, unexpected), held = self._buses(number), self._holds.pop(number, None)
        if self._is_as_told(self.announced.open.get(number), buses, unexpected):
            if buses:
                self._follow_causes(number)
            return
        is_worse = self._is_worse(buses, unexpected)
        goes_on = held and held.is_worse == is_worse and (is_worse or not has_moved)
        since = held.since if held and goes_on else now
        wait = self._open_after if is_worse else self._resolve_after
        self._holds[number] = Hold(is_worse, since, since + wait)

    def _follow_causes(self, number: int) -> None:
        if told := self.announced.open.get(number):
            pocket = self.present[number]
            told.causes, told.owners = _in_order_of(pocket.causes, told.causes), pocket.owners
            self.announced.update_pages(told, self._progress.now)

    # Announce

    def _announce(self, number: int, now: int) -> None:
        if (hold := self._holds.pop(number, None)) is None:
            return  # another pocket has just absorbed it
        told, (buses, unexpected) = self.announced.open.get(number), self._buses(number)
        if told and not hold.is_worse and not self._let_go(told, buses, unexpected, now):
            return
        if buses and not (told and buses <= told.buses and unexpected <= told.unexpected):
            self._tell_of_loss(
                told or AnnouncedPocket(number, self._pockets.id_of(number), hold.since), now
            )
        self._hold(number, now, has_moved=True)

    def _let_go(
        self, told: AnnouncedPocket, buses: set[int], unexpected: set[int], now: int
    ) -> bool:
        """Drop the buses that are dark no more. False if that has to wait, or closes the pocket."""
        gone = self._gone(told)
        if gone and self._may_still_be_dark(told):
            self._holds[told.number] = Hold(False, now, now + _RETRY_AFTER)
            return False
        reason, sentence = self._why_gone(gone)
        if gone == told.buses and not buses:
            ids, owners = self._ids(gone), tuple(told.owners)
            sites = self._pockets.substations_of(gone)
            closed = Pocket(told.id, ids, sites, 0, (), owners, not told.unexpected, ())
            self.announced.close(told, now, sentence)
            self._write("pocket_closed", told, closed, sentence, {"reason": reason})
            return False
        self.announced.release(told, gone, now, sentence)
        if excused := (buses - unexpected) & told.unexpected:
            told.outages = self._outages.covering(self._seen[told.number].shape.buses)
            told.overran = ()
            self.announced.excuse(
                told, excused, now, self._say(excused, "is now expected to be dark")
            )
        return True

    def _may_still_be_dark(self, told: AnnouncedPocket) -> bool:
        """New files can close a pocket, but not by leaving out what had failed."""
        dropped = (one for one in self._live.doubts() if one.kind == "state_dropped")
        return any(dropped) and not all(
            self._live.names.matches(cause["id"], cause["type"])
            for cause in told.causes
            if "id" in cause
        )

    def _ids(self, buses: set[int]) -> tuple[str, ...]:
        islands = self._live.islands
        return islands.bus_ids(islands.in_order(np.fromiter(buses, np.int32, len(buses))))

    def _say(self, buses: set[int], what: str) -> str:
        many = what.replace("is ", "are ", 1).replace("has ", "have ", 1)
        return text.buses_that(self._ids(buses), wording.names_in(self._live), what, many) + "."

    def _why_gone(self, buses: set[int]) -> tuple[str, str]:
        if not buses:
            return "removed", "None of its buses is left."
        dead = {bus for bus in buses if not self._tracker.source.solver.island_ids[bus]}
        parts = (dead, "has lost supply"), (buses - dead, "is observable again")
        sentence = " ".join(self._say(some, what) for some, what in parts if some)
        return "supply_lost" if dead else "observable", sentence

    def _tell_of_loss(self, told: AnnouncedPocket, now: int) -> None:
        number, is_new = told.number, told.number not in self.announced.open
        (buses, unexpected), pocket = self._buses(number), self.present[number]
        covering = self._outages.covering(self._seen[number].shape.buses)
        if (unexpected - told.unexpected) & told.buses:
            told.overran = [id for id in told.outages if id not in covering]
        others = {self.announced.holder.get(bus, number) for bus in buses} - self._seen.keys()
        absorbed = [self.announced.open[other] for other in sorted(others)]
        causes = _in_order_of(pocket.causes, [c for one in (told, *absorbed) for c in one.causes])
        told.causes, told.owners, told.outages = causes, pocket.owners, covering
        self._take(told, buses, unexpected, absorbed, now)
        more = {
            "expected_buses": list(self._ids(buses - unexpected)[:MAX_LISTED]),
            "outages": covering,
            "absorbed": [other.id for other in absorbed],
        }
        pocket, sentence = replace(pocket, causes=tuple(causes)), self.sentence(told)
        self._write("pocket_opened" if is_new else "pocket_grew", told, pocket, sentence, more)

    def _take(
        self,
        told: AnnouncedPocket,
        buses: set[int],
        unexpected: set[int],
        absorbed: list[AnnouncedPocket],
        now: int,
    ) -> None:
        self.announced.give(told, buses, unexpected)
        for other in absorbed:
            self.announced.give(told, set(other.buses), set(other.unexpected))
            del self.announced.open[other.number]
            self._holds.pop(other.number, None)
        self.announced.update_pages(told, now)

    def sentence(self, told: AnnouncedPocket) -> str:
        """What is true of it now."""
        if (pocket := self.present.get(told.number)) is None:
            if dark := told.buses - self._gone(told):
                return self._say(dark, "is unobservable")
            return f"{self._why_gone(told.buses)[1]} This resolves if that lasts."
        causes = _in_order_of(pocket.causes, told.causes)
        words = text.sentence(
            replace(pocket, causes=tuple(causes)),
            wording.names_in(self._live),
            in_area=bool(self._live.federation),
        )
        ended = wording.some(told.overran, 3, wording.plain)
        overrun = f"The planned outage {ended} is over. " if ended else ""
        return overrun + words + " This is expected." * pocket.expected

    def _write(
        self,
        kind: AlertType,
        told: AnnouncedPocket,
        pocket: Pocket,
        sentence: str,
        more: Mapping[str, Any],
    ) -> None:
        cut: dict[str, Any] = {
            key: items[:most]
            for key, most in _MOST_LISTED.items()
            if (items := getattr(pocket, key))
        }
        entry = replace(pocket, **cut).to_dict() | {
            "since": format_time(told.since),
            "bus_count": len(pocket.buses),
            **more,
        }
        causes = [text.as_event(cause) for cause in pocket.causes[:MAX_CAUSES]]
        fields = {"pocket": entry, **repair_fields(pocket.repairs, pocket.restoration)}
        buses, summary = (
            self._pockets.rows_of(pocket.buses),
            f"{wording.plain(told.id)}: {sentence}",
        )
        news = Announcement(kind, None, buses, causes, len(pocket.causes), summary, fields=fields)
        self._storm.count(self._progress.now)
        self._session.announce(news)

    # Recover

    def _take_recorded(self) -> None:
        alerts, self._recorded = self._recorded, ()
        follow_recorded(alerts, self._live, self.announced, self._take)

    def save(self, checkpoint: Checkpoint) -> None:
        holds = [(number, *hold) for number, hold in self._holds.items()]
        checkpoint.save(PocketSection.of(self.announced, holds, self._live.grid))

    def load(self, checkpoint: Checkpoint, model_changed: bool) -> None:
        saved = checkpoint.load(PocketSection)
        saved.restore(self.announced, self._live.grid)
        if not self._progress.has_later_alerts("pocket"):
            self._holds = {hold[0]: Hold(*hold[1:]) for hold in saved.pocket_holds}
