"""Readers of users' files. Mistakes raise `InputError`; warnings go to the `gridsight` logger."""
