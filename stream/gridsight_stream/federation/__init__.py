"""One area's part in a federation: its engine, its neighbours' summaries, and their topic."""
