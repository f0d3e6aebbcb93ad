"""Play a script twice, once with crashes, and check what must hold whatever the feed does.

python -m tests.stream.simulation.run 100000     # seeds 0 to 99,999
python -m tests.stream.simulation.run --seed 7   # replay one, and print its script and alerts
"""

import argparse
import random
import time
from contextlib import suppress
from functools import reduce

from gridsight_stream.session.incidents.announced import INCIDENT_ALERTS, Announced
from tests.stream.pocket_checks import check_pockets
from tests.stream.rig import START
from tests.stream.simulation import past
from tests.stream.simulation.field import Script, truth
from tests.stream.simulation.worker import Clock, Killed, SimulatedWorker, simulated_surroundings


class Run:
    """With `rng`, the worker is killed and stopped at random, and may stay down for some steps."""

    def __init__(self, script, rng=None):
        self.script, self._rng, self.worker = script, rng, SimulatedWorker(script.model)
        self._dark_since, settings = None, script.model.settings
        self._seen = []
        self._has_holds = bool(settings.open_after or settings.resolve_after)

    def play(self):
        """Returns the outcome of the troubled steps, before the feed is well again."""
        script, worker, Clock.now = self.script, self.worker, START
        worker.start()
        for number, step in enumerate(script.steps, 1):
            before = set(worker.session.incidents.buses().tolist()) if not self._rng else None
            self._take(step)
            if number >= script.troubled_steps or not (self._rng and self._rng.random() < 0.6):
                self._ensure_running()
            if worker.session:
                self._check_status(step)
                then = past.microseconds(step.end), worker.model.id, worker.session.live.report()
                self._seen.append(then)
            if before is not None:
                self._check_incident(step, before)
            if number == script.troubled_steps:
                outcome = self._outcome()
                if not self._rng:
                    return self._with_history(outcome)
        Clock.now += 7  # a crash starts the hold of a doubt's alert again
        worker.turn()
        self._check_doubts_announced()
        self._check_alerts()
        check_pockets(worker.alerts, worker.session)
        assert worker.status["doubts"] == [], "a doubt outlasts its cure"
        self._check_exact(script.steps[-1])
        outcome = self._with_history(outcome)
        past.check_against_the_field(worker.history, script)
        return outcome

    def _with_history(self, outcome):
        self.worker.finish_history()
        script, topic = self.script, self.worker.history
        if outcome is None:
            return None
        past.check_reports(topic, script, self._seen, is_exact=not self._rng)
        span = script.steps[0].end, script.steps[script.troubled_steps - 1].end
        return outcome | {"history": past.dark_spells(topic, *map(past.microseconds, span))}

    def _ensure_running(self):
        if self.worker.session is None:
            self.worker.start()

    def _take(self, step):
        worker, rng = self.worker, self._rng
        if step.model or step.loses_records:
            self._ensure_running()
            worker.checkpoint()
            worker.kill()
        if step.model:
            worker.model = step.model
            worker.start()
            worker.checkpoint()  # a crash before this would start the holds again
        elif rng and worker.session and rng.random() < 0.2:
            worker.writes_left = rng.randrange(4)
        for record in step.records:
            Clock.now = record.arrival
            self._turn(publish=False)
            worker.input[record.partition].append(record)
            if step.loses_records:
                worker.first_kept[record.partition] = record.offset + 1
            self._turn(publish=not rng or rng.random() < 0.7)
        Clock.now = step.end
        self._turn(publish=True)
        if step.loses_records:
            worker.start()
            worker.checkpoint()
        elif rng and worker.session:
            if worker.writes_left is None and rng.random() < 0.4:
                worker.checkpoint()
            if worker.writes_left is not None or rng.random() < 0.07:
                worker.kill()

    def _turn(self, publish):
        if self.worker.session:
            with suppress(Killed):
                return self.worker.turn(publish=publish)
            self.worker.kill()

    def _check_status(self, step):
        status, real = self.worker.status, truth(self.script.model_number, step.state)
        assert status["verdict"] != "observable" or not real.missing, "falsely green"
        assert self.worker.session.live.events.silence.silent_devices.sum() >= step.stale_devices, (
            "falsely alive"
        )
        if self.script.is_healthy:
            assert status["doubts"] == [], "a healthy feed raised a doubt"
            self._check_exact(step)
        if not self._has_holds:
            self._check_doubts_announced()
        said = self._said()
        incident = said.incident["id"] if said.incident and said.incident["open"] else None
        assert incident == status["incident"], "an incident was not announced"
        check_pockets(self.worker.alerts, self.worker.session)

    def _said(self):
        return reduce(Announced.after, self.worker.alerts, Announced())

    def _check_doubts_announced(self):
        said, doubts = self._said(), self.worker.status["doubts"]
        kinds = said.doubts | (set() if said.has_all_events else {"events_lost"})
        assert kinds == {doubt["kind"] for doubt in doubts}, "a doubt was not announced"

    def _check_exact(self, step):
        islands = {frozenset(one.buses) for one in self.worker.session.live.report().islands}
        assert islands == truth(self.script.model_number, step.state).islands, "wrong islands"

    def _check_incident(self, step, before):
        session, settings = self.worker.session, self.script.model.settings
        if step.only_loses_telemetry:
            assert before <= set(session.incidents.buses().tolist()), "a loss took a bus off"
        dark = set(session.live.islands.bus_ids(session.live.islands.unobservable_buses())) - set(
            settings.accept
        )
        is_dark = bool(dark & set(settings.watch) if settings.watch else dark)
        if not is_dark or len(step.records) > 1 or (not step.only_loses_telemetry and step.records):
            self._dark_since = None
        if is_dark:
            self._dark_since = self._dark_since or step.end
            if step.end - self._dark_since >= settings.open_after and not step.model:
                assert self.worker.status["incident"], "a loss opened no incident"

    def _check_alerts(self):
        open_id, numbers = None, [alert["seq"] for alert in self.worker.alerts]
        assert numbers == sorted(set(numbers))
        for alert in self.worker.alerts:
            if alert["type"] in INCIDENT_ALERTS:
                own = alert["incident"]["id"]
                assert open_id == (None if alert["type"] == "lost" else own), "alerts out of order"
                open_id = None if alert["type"] == "restored" else own

    def _outcome(self):
        if self.script.has_future_records:
            return None  # when those arrived is not on record, so the next worker has to guess
        worker, report = self.worker, self.worker.session.live.report()
        outcome = {
            "islands": [island.buses for island in report.islands],
            "doubts": [(doubt.kind, doubt.ids) for doubt in report.doubts],
        }
        told = [alert for alert in worker.alerts if alert["type"] in ("lost", "restored")]
        outcome["pockets"] = {(one.buses, one.expected) for one in report.pockets}
        if not self._has_holds:  # within a hold, a split that was not announced yet may go unseen
            outcome["pocket alerts"] = [
                (one["type"], one["pocket"]["id"]) for one in worker.alerts if "pocket" in one
            ]
        return outcome | {"alerts": [(one["type"], one["incident"]["id"]) for one in told]}


def simulate(seed, show=False):
    script = Script(seed)
    runs = Run(script), Run(script, random.Random(seed))
    try:
        steady, crashing = (run.play() for run in runs)
        assert steady == crashing, f"a crash changed the outcome: {steady} became {crashing}"
    except AssertionError as error:
        raise AssertionError(f"seed {seed}: {error}") from error
    finally:
        if show:
            _show(script, runs)


def _show(script, runs):
    print(script.model.settings)
    for step in script.steps:
        print(f"{step.end - START:8.2f} {step.what}")
        for record in step.records:
            print(f"{record.timestamp / 1000 - START:18.2f}", record.partition, record.value[:120])
    for run in runs:
        print(
            *(f"{one['seq']} {one['time']} {one['summary'][:110]}" for one in run.worker.alerts),
            "",
            sep="\n",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seed", type=int)
    args, started, failed = parser.parse_args(), time.process_time(), 0
    with simulated_surroundings():
        if args.seed is not None:
            return simulate(args.seed, show=True)
        for seed in range(args.first, args.first + args.count):
            try:
                simulate(seed)
            except AssertionError as error:
                failed += 1
                print(str(error)[:300], flush=True)
    print(f"{args.count:,} seeds, {failed} failed, {time.process_time() - started:.0f} s of CPU")
    raise SystemExit(failed > 0)


if __name__ == "__main__":
    main()
