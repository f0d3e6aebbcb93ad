"""The failure that is not the user's input."""


class ServiceError(RuntimeError):
    """Something that Gridsight depends on failed, such as the broker. The text says what to do."""
