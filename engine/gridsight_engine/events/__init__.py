"""From a message to the signals that it changes, and what could not be used on the way.

apply      the one loop that stages a message
order      which of two reports on an element stands
scan       the quick way through a large array, nearly all of which changes nothing
dropped    the state of ids that a new model lacks
"""
