"""Risk, what-if and explain for the service, in a process of their own.

A thread would share the interpreter with the event path, and every event would wait its turn.
"""
