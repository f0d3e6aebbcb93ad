"""Flags and configuration files: what each setting means, and how it is checked."""
