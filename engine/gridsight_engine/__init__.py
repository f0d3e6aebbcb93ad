"""Exact, incremental observability analysis."""
