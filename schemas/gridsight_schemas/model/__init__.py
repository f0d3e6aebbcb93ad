"""A grid, its points and what may be added to them, as the readers give them."""
