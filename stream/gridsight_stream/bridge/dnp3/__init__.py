"""DNP3 over TCP, by static polls only, so that no event is taken from the real master."""
