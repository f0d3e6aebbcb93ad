"""The `gridsight` command: one module for each subcommand."""
