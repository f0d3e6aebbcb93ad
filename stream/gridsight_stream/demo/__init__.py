"""A simulated SCADA feed, and the demo that plays it."""
