"""From the bytes of a record to the grids that it is about."""
