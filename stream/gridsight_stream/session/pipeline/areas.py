"""In a federation: listen to the other areas, speak to them, and say when they are in trouble."""

from __future__ import annotations

from gridsight_engine.interface import LiveArea
from gridsight_schemas.results.verdict import Doubt, new_doubt
from gridsight_stream.federation.exchange import Connect
from gridsight_stream.session.pipeline.input_doubts import InputDoubts
from gridsight_stream.session.stage import Session, Stage


class OtherAreas(Stage):
    def __init__(self, session: Session, input: InputDoubts, connect: Connect) -> None:
        assert isinstance(session.live, LiveArea)
        self._session, self._live, self._input = session, session.live, input
        self.exchange = connect(self._live, session.publisher.next_seq)

    def after_tick(self) -> None:
        self._session.update_doubts()
        own = [one for one in self._live.doubts() if one.kind not in ("events_lost", "federation")]
        incomplete = self._input.awaits_resend
        self._session.judge(self.exchange.listen(incomplete=incomplete, unconfirmed=bool(own)))

    def _doubt(self) -> Doubt | None:
        if not (troubles := self.exchange.troubles()):
            return None
        whole = self._live.federation
        areas = {*whole["silent_areas"], *whole["incomplete_areas"]}
        areas = areas.union(whole.get("unconfirmed_areas", ())) - {self._live.name}
        summary = f"The federation has not settled: {'; '.join(troubles)}."
        return new_doubt("federation", summary, sorted(areas))

    def update_doubts(self) -> None:
        self._live.set_doubt("federation", self._doubt())

    def end_batch(self) -> None:
        self.after_tick()
        self.exchange.speak(self._session.progress.now)
        if sentence := self.exchange.news():
            self._session.tell("federation", sentence, "federation")
