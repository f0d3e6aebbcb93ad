"""The stage that writes a grid's history: each change once, at the time of its record.

Whatever has changed is noted when the next record or the next tick comes, with the time of the one
before. The signals are noted at every step. So are the pockets, and the rest of the report after
each batch, but in a storm those are noted when the pockets' alerts are.

A new owner reads the input again from a checkpoint, and writes nothing until it is past the last
record of the history. It then begins with a snapshot. What the last owner had not sent at its
checkpoint is in the checkpoint.
"""

from __future__ import annotations

from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from gridsight_engine.interface import NEVER
from gridsight_schemas.events.event import NO_TIME
from gridsight_stream.history.journal import Head, Journal
from gridsight_stream.history.records import MODEL, SECOND, SNAPSHOT, Gap, Position, Record
from gridsight_stream.history.state import RecordedState
from gridsight_stream.session.checkpoints.checkpoint import Checkpoint
from gridsight_stream.session.grid_session import GridSession
from gridsight_stream.session.stage import Recorder, Step

_MILLISECOND = 1000
_RESOLUTION = SECOND // 10
_GATHER = SECOND // 4
"""A change waits this long for others to share its record."""
_BLOCK_EVERY, _BURST = 60 * SECOND, 300
"""After a burst of this many records, a busy grid writes one a minute. Few are quick to read."""
_STORM_AFTER = 1000
"""After a burst of this many looks at the report, it is ten a second."""
_BLOCK_BYTES = 2**20
_DISORDER = 10 * SECOND
"""A record that is read live, and is stamped further back than this, takes the time of reading."""
_TAIL_WITHIN = 60 * SECOND
"""Input this much later than the last record is new, whatever has become of the offsets."""
_MOST_CARRIED, _MOST_CARRIED_IN_TROUBLE = 2**24, 2**18
"""Bytes of unsent records in a checkpoint."""


class Earlier(NamedTuple):
    """What earlier owners have left."""

    tail: Record | None = None
    """The last record on the topic, if one was found."""
    alive_until: int = NO_TIME
    """The time of their last status."""


@dataclass
class Saved:
    last: Position | None
    snapshot_at: int
    time: int
    since: dict[str, int]
    gaps: dict[str, int]
    unsent: str = ""
    """Records, as MessagePack in base 64."""


@dataclass
class HistorySection:
    history: Saved | None = None


@dataclass
class _Gaps:
    open: dict[str, int] = field(default_factory=dict)
    ended: list[Gap] = field(default_factory=list)

    def listed(self) -> list[Gap]:
        return [*self.ended, *(Gap(*one) for one in self.open.items())]


class _Ration:
    """One for each `interval`, of which `burst` can be saved up."""

    def __init__(self, interval: int, burst: int) -> None:
        self._interval, self._saved, self.next_at = interval, interval * burst, NO_TIME

    def take(self, now: int) -> bool:
        if now < self.next_at:
            return False
        self.next_at = max(self.next_at, now - self._saved) + self._interval
        return True


class HistoryRecorder(Recorder):
    def __init__(self, session: GridSession, earlier: Earlier) -> None:
        self._session, self._live, self._progress = session, session.live, session.progress
        self._signals, self._input = session.live.signal_flags, session.input
        self._minds_silence = "feed_silent" not in session.model.settings.ignore_doubt
        self.journal = Journal(session.model, session.publisher.epoch)
        self._tail, self._alive_until = earlier.tail, earlier.alive_until + _MILLISECOND
        """Until then an earlier owner's model stands, unless there is a change to record."""
        self._state: RecordedState | None = None
        self._saved_since: dict[str, int] = {}
        self._gaps, self._silent_after, self._wake_at = _Gaps(), NO_TIME, NEVER
        self._at = self._time = NO_TIME
        """The time of the latest record or tick, and that of the latest change."""
        self._unlooked_since = self._block_since = self._block_opened = NO_TIME
        self._blocks = _Ration(_BLOCK_EVERY, _BURST)
        self._looks = _Ration(_RESOLUTION, _STORM_AFTER)
        self._seen: object = None
        self._steps = -1
        self._pockets_may_differ = self._islands_may_differ = True
        self._is_past_the_tail = self._is_writing = self.owes_a_look = False
        if self._tail:
            self._resume(self._tail.position, [])

    # Each change, and its time

    def take_step(self, step: Step) -> None:
        self._signals.touch(step.changes)
        self._steps += 1
        self._islands_may_differ |= step.islands_may_differ
        self._pockets_may_differ |= step.may_move_buses

    def before_record(self, recorded: int) -> None:
        progress = self._progress
        read_until = progress.heard_until(progress.now) if progress.is_live else NO_TIME
        time = min(recorded, progress.now) if recorded >= read_until - _DISORDER else read_until
        self._move_to(time, is_record=True)
        if time >= self._input.silent_from:  # it ends a silence that a stalled worker did not see
            self._note_changes()

    def before_tick(self, now: int) -> None:
        self._move_to(self._progress.heard_until(now), is_record=False)

    def _move_to(self, time: int, *, is_record: bool) -> None:
        if self._state is None:
            self._begin(time)
        self.look_if_owed()
        self._note_changes()
        is_old = NO_TIME < self._unlooked_since <= time - _RESOLUTION
        if is_old and not self._session.pockets.is_put_off:
            self._look()
        if not self._is_writing:
            self._is_past_the_tail |= self._passes_the_tail(time, is_record)
            if self._is_past_the_tail and time > self._alive_until:
                self._start_writing(self._alive_until)
        self._at = time

    def _begin(self, time: int) -> None:
        self._state = RecordedState(self._session, self._saved_since)
        self._at = self._time = self._time or time
        self._time -= 1
        self._note_changes()
        self._look()

    def _note_changes(self) -> None:
        live, state = self._live, self._state
        assert state is not None
        findings = live.values.findings if live.values else None
        steps, plan, gaps = live.events.steps, live.outages.revision, self._present_gaps()
        seen = steps, self._signals.revision, plan, gaps, findings
        if seen == self._seen:
            return
        if steps != self._steps:  # the engine has been restarted
            self._steps, self._islands_may_differ = steps, True
        self._seen, self._time = seen, max(self._at, self._time + 1)
        self._unlooked_since = self._unlooked_since or self._time
        state.note_signals(self._time)
        if state.has_old_plan or (
            self._pockets_may_differ and not self._session.pockets.is_put_off
        ):
            self._pockets_may_differ = False
            state.note_pockets(self._time)
        self._note_gaps(*gaps)
        if self._is_past_the_tail and not self._is_writing:
            self._start_writing(self._time)

    def look_if_owed(self) -> None:
        """A batch's results go out first. Call it between batches, or the next one will."""
        if self.owes_a_look:
            self._look()

    def _look(self) -> None:
        """At all the rest of the report."""
        state, has_moved = self._state, bool(self._unlooked_since)
        assert state is not None
        time, before = self._time if has_moved else max(self._at, self._time + 1), len(state.edits)
        if has_moved:
            self._pockets_may_differ = False
            state.note_pockets(time)
            self._session.update_doubts()
        state.note_report(time, islands_may_differ=self._islands_may_differ)
        if len(state.edits) > before:
            self._time = time
        if not self._is_writing:
            state.take()
            self._gaps.ended.clear()
        elif state.edits or state.changes:
            self._open_block(self._unlooked_since or time)
        self._unlooked_since, self._islands_may_differ = NO_TIME, False
        self.owes_a_look = False

    # Gaps

    def _present_gaps(self) -> tuple[bool, bool]:
        """Whether the feed is silent, and whether input has been lost."""
        heard_at = self._input.heard_at
        if self._minds_silence and self._at >= self._input.silent_from:
            self._silent_after = heard_at
        return heard_at in (NO_TIME, self._silent_after), not self._input.has_all_events

    def _note_gaps(self, is_silent: bool, is_lost: bool) -> None:
        """A silence is known only afterwards, and counts from the last sign of life."""
        gaps, time = self._gaps, self._time
        for reason, since in (
            ("feed_silent", is_silent and min(self._input.heard_at or time, time)),
            ("events_lost", is_lost and max(time, self._tail.until if self._tail else NO_TIME)),
        ):
            if bool(since) != (reason in gaps.open):
                if since:
                    gaps.open[reason] = since
                else:
                    gaps.ended.append(Gap(reason, gaps.open.pop(reason), time))
                if self._is_writing:
                    self._open_block(time)

    @property
    def due(self) -> int:
        """While catching up, readings are taken ahead of their turn, but not past this time."""
        if self._progress.is_live or not self._minds_silence or self._state is None:
            return NEVER
        is_silent = self._input.heard_at in (NO_TIME, self._silent_after)
        return self._wake_at if is_silent else self._input.silent_from

    def reach_due(self) -> None:
        self._wake_at = NEVER
        self._note_changes()

    # Records

    def _passes_the_tail(self, time: int, is_record: bool) -> bool:
        if (tail := self._tail) is None or time > tail.until + _TAIL_WITHIN:
            return True
        cursor = self._progress.cursor
        is_read = all(
            own >= theirs
            for topic, offsets in self._progress.offsets.items()
            for own, theirs in zip(offsets, tail.offsets.get(topic, ()), strict=False)
        )
        return is_read and (not cursor.is_before(tail.offsets) if is_record else time > tail.until)

    def _start_writing(self, time: int) -> None:
        self._look()
        self._is_past_the_tail = self._is_writing = True
        self._time = max(time, self._time, self._tail.until + 1 if self._tail else NO_TIME)
        # A record may be half applied, so this claims no more input than the history had.
        self._add_snapshot(self._head()._replace(offsets=self._tail.offsets if self._tail else {}))

    def _head(self) -> Head:
        heard_at = self._input.heard_at
        return Head(self._progress.offsets, heard_at, self._blocks.next_at, self._gaps.listed())

    def _add_snapshot(self, head: Head) -> None:
        assert self._state is not None
        edits = self._state.all_facts(self._time)
        self.journal.add_snapshot(self._time, head, self._state.flags, edits)

    def _open_block(self, time: int) -> None:
        self._block_since = min(self._block_since or time, time)
        self._block_opened = self._block_opened or self._progress.now

    def _block(self) -> Record | None:
        if (state := self._state) is None:
            return None
        self._note_changes()
        if self._unlooked_since:
            self._look()
        if not self._block_since:
            return None
        span = self._block_since, self._time
        return self.journal.block(span, self._head(), state.changes, state.edits)

    def seal(self) -> None:
        """Call it between records."""
        if (block := self._block()) is not None and self._state:
            self.journal.add(block)
            self._state.take()
            self._gaps.ended.clear()
            self._block_since = self._block_opened = NO_TIME

    def _write_if_due(self, is_due: bool) -> None:
        assert self._state is not None
        wants_snapshot = self.journal.wants_snapshot(self._at)
        if is_due or wants_snapshot or self._state.size >= _BLOCK_BYTES:
            self.seal()
        if wants_snapshot:
            self._time = max(self._at, self._time + 1)
            self._add_snapshot(self._head())

    def after_tick(self) -> None:
        if not self._progress.is_live:
            self._wake_at = self._progress.now + SECOND
            if self._is_writing:
                self._write_if_due(NO_TIME < self._block_since <= self._at - _BLOCK_EVERY)

    def end_batch(self) -> None:
        now = self._progress.now
        if not self._is_writing:
            self._move_to(self._at or now, is_record=False)
        if not self._is_writing:
            self._start_writing(max(self._at, self._alive_until))
        self._note_changes()
        if not self._unlooked_since:
            self._look()
        elif not (self.owes_a_look or self._session.pockets.is_put_off):
            self.owes_a_look = self._looks.take(self._time)
        is_due = NO_TIME < self._block_opened <= now - _GATHER and self._blocks.take(now)
        self._write_if_due(is_due or not self._progress.is_live)

    # Recover

    def save(self, checkpoint: Checkpoint) -> None:
        journal, block = self.journal, self._block()
        unsent = [*journal.unsent, *filter(None, [block])]
        room = _MOST_CARRIED_IN_TROUBLE if self.is_failing else _MOST_CARRIED
        carried = msgspec.msgpack.encode(unsent if journal.unsent_bytes <= room else [])
        saved = Saved(
            block.position if block else journal.last,
            journal.snapshot_at,
            max(self._time, self._at),
            dict(self._state.since if self._state else self._saved_since),
            dict(self._gaps.open),
            b64encode(carried).decode(),
        )
        checkpoint.save(HistorySection(saved))

    def load(self, checkpoint: Checkpoint, model_changed: bool) -> None:
        self._alive_until = max(self._alive_until, self._progress.now + _MILLISECOND)
        if (saved := checkpoint.load(HistorySection).history) is None:
            self.journal.last, self._time = None, self._progress.now  # no history was kept
            return
        self._time, self._saved_since, self._gaps.open = saved.time, saved.since, saved.gaps
        self.journal.snapshot_at = saved.snapshot_at
        carried = msgspec.msgpack.decode(b64decode(saved.unsent), type=list[Record])
        self._resume(saved.last, carried)

    def _resume(self, last: Position | None, carried: list[Record]) -> None:
        journal, tail = self.journal, self._tail
        unsent = [one for one in carried if not tail or one.position > tail.position]
        tail = self._tail = next((one for one in reversed(unsent) if one.kind != MODEL), tail)
        last = max(filter(None, [last, tail.position if tail else None]), default=None)
        journal.resume(last, last[0] if last else 0, unsent)
        if tail:
            base = tail.since if tail.kind == SNAPSHOT else tail.base
            journal.snapshot_at = max(journal.snapshot_at, base)
