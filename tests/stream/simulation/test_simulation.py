"""The simulation passes, and it fails when any one of the pipeline's safeguards is taken out."""

from functools import partial

import numpy as np
import pytest

from gridsight_engine.events.apply import EventApplier
from gridsight_engine.events.order import LOSES, MEETS_SOUND, EventOrder
from gridsight_engine.live.islands import Islands
from gridsight_schemas.events.event import DEVICE, BadEvent
from gridsight_schemas.events.resolver import EventResolver
from gridsight_stream.history.recorder import HistoryRecorder
from gridsight_stream.service.intake import Intake
from gridsight_stream.session.incidents.pocket_stage import PocketStage
from gridsight_stream.session.incidents.tracker import Incidents
from gridsight_stream.session.pipeline.input_doubts import InputDoubts
from tests.stream.simulation import feeds
from tests.stream.simulation.run import simulate
from tests.stream.simulation.worker import simulated_surroundings


@pytest.fixture(autouse=True)
def surroundings():
    with simulated_surroundings():
        yield


def test_what_must_hold_does():
    for seed in range(100):
        simulate(seed)


def test_real_feeds_miss_no_failure_and_become_green():
    for seed in range(0, 5 * len(feeds.COMBINATIONS), 37):
        outcome = feeds.play(story := feeds.Story(seed))
        assert not outcome.missed and not outcome.is_stuck, (seed, story.combination)


@pytest.mark.parametrize("feed", feeds.FEEDS[:2])
def test_a_second_front_end_with_the_same_scans_raises_no_doubt_of_its_own(feed):
    first = feeds.COMBINATIONS.index(("right", feed, "the RTU's", "second front end"))
    for seed in range(first, 5 * len(feeds.COMBINATIONS), len(feeds.COMBINATIONS)):
        assert "report_discarded" not in feeds.play(feeds.Story(seed)).doubts


def the_largest_fragment_counts_as_observable(patch):
    patch(Islands, "lost_buses", lambda self: self.unobservable_buses())
    patch(Incidents, "note_step", lambda self, *_: self.allow_recovery())


def a_record_from_the_future_counts_as_new_when_read_again(patch):
    def as_new(self, record):
        self._apply_run([record], np.array([self._cursor.now]))

    patch(Intake, "_apply_guessed", as_new)


def weigh_instead(patch, faulty):
    """`faulty` gets the true rule, and then its arguments."""
    true = EventOrder.weigh.func
    patch(EventOrder, "weigh", property(lambda order: partial(faulty, true(order))))


def late_bad_news_is_dropped_in_silence(patch):
    weigh_instead(patch, lambda weigh, *report: min(weigh(*report), LOSES))


def a_failure_is_a_sign_of_its_devices_life(patch):
    take = EventApplier._take

    def hearing(self, report, arrival, changes):
        if report.target <= DEVICE:
            self._hear(report, arrival.now, changes)
        return take(self, report, arrival, changes)

    patch(EventApplier, "_take", hearing)


def a_borrowed_time_outranks_a_failure(patch):
    def by_time_alone(weigh, signal, news, *more):
        return weigh(signal, news & ~MEETS_SOUND, *more)

    weigh_instead(patch, by_time_alone)


def a_failure_of_unknown_quality_is_rejected(patch):
    def reject(self, quality):
        raise BadEvent("unknown quality")

    patch(EventResolver, "_is_usable", reject)
    patch(EventApplier, "note_refused", lambda self, events, *_: None)


def a_reload_forgets_the_ids_that_it_lacks(patch):
    patch(
        EventApplier,
        "follow_dropped",
        lambda self, _, follow=EventApplier.follow_dropped: follow(self, []),
    )


def a_checkpoint_forgets_a_hold(patch):
    restore = Incidents.import_state
    patch(Incidents, "import_state", lambda self, state, **_: restore(self, state, with_hold=False))


def lost_input_goes_unnoticed(patch):
    patch(InputDoubts, "lose_events", lambda *_: None)


def a_standing_pocket_hides_the_next(patch):
    hold = PocketStage._hold

    def only_the_first(self, number, now, **more):
        if number in self.announced.open or not self.announced.open:
            hold(self, number, now, **more)

    patch(PocketStage, "_hold", only_the_first)


def a_new_owner_announces_the_pockets_again(patch):
    patch(PocketStage, "_take_recorded", lambda self: None)


def history_is_skipped_until_the_worker_has_caught_up(patch):
    patch(HistoryRecorder, "_passes_the_tail", lambda *_: False)


def a_checkpoint_forgets_the_history_that_was_not_sent(patch):
    resume = HistoryRecorder._resume
    patch(HistoryRecorder, "_resume", lambda self, last, _: resume(self, last, []))


FAULTS = {
    history_is_skipped_until_the_worker_has_caught_up: 5,
    a_checkpoint_forgets_the_history_that_was_not_sent: 1,
    the_largest_fragment_counts_as_observable: 812,
    a_record_from_the_future_counts_as_new_when_read_again: 98,
    late_bad_news_is_dropped_in_silence: 1790,
    a_failure_is_a_sign_of_its_devices_life: 68,
    a_borrowed_time_outranks_a_failure: 29,
    a_failure_of_unknown_quality_is_rejected: 46,
    a_reload_forgets_the_ids_that_it_lacks: 32,
    a_checkpoint_forgets_a_hold: 365,
    lost_input_goes_unnoticed: 28,
    a_standing_pocket_hides_the_next: 46,
    a_new_owner_announces_the_pockets_again: 26,
}
"""Each with the first seed that finds it. The search starts there, to save time."""


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_it_finds_the_fault(fault, monkeypatch):
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError):
        for seed in range(FAULTS[fault], 3000):
            simulate(seed)
    monkeypatch.undo()
    simulate(seed)
