"""A history topic in memory."""

from gridsight_stream.history import records
from gridsight_stream.history.past import History
from gridsight_stream.history.timeline import Edge, Timeline


class Topic:
    """It holds the bytes that Kafka would. Set `known_until` to the time of the last status."""

    def __init__(self, name):
        self.name, self.values, self.models, self.known_until = name, [], {}, 0
        self.history = History(self)

    def append(self, record):
        if record.kind == records.MODEL:
            self.models[record.model] = record.facts
        else:
            self.values += records.encode(record)

    def take_from(self, recorder):
        while unsent := recorder.journal.unsent:
            self.append(unsent[0])
            recorder.journal.note_sent(unsent[0])

    def tail(self):
        return next(records.decode(reversed(self.values)), None)

    def now(self):
        return self.known_until

    def timeline(self, since, until):
        timeline = Timeline(self.name, records.decode(self.values), since, until)
        timeline.finish(Edge(self.known_until, "no_worker"), lambda one: self.models.get(one.model))
        return timeline
