"""From a message to the signals that it changes, and what could not be used on the way.

apply      the one place where an event is applied
reports    what one report does to one signal
order      which of two reports on an element stands
routine    the readings among many that change nothing
silence    the points and devices that have not been heard for too long
status     the positions that status points give
latest     each point's latest value
dropped    the state of ids that a new model lacks
changes    what applying a message returns
"""
