"""When a loss of observability opens, changes and resolves an incident, and what its alerts say."""
