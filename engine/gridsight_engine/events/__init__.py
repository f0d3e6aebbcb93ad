"""From a message to the signals that it changes, and what could not be used on the way.

apply      the one loop that stages a message
order      which of two reports on an element stands
scan       the quick way through a large array, nearly all of which changes nothing
burst      the quick way through many records of one plain event each
resend     what must be reported again after a loss of events
dropped    the state of ids that a new model lacks
"""
