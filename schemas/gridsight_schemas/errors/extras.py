"""Import an optional dependency, or name the command that installs it."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from gridsight_schemas.errors.input_error import InputError


def import_extra(module: str, extra: str, purpose: str, source: str | None = None) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        cause = f"{purpose} needs an extra ({error}). Install it: pip install 'gridsight[{extra}]'"
        raise InputError(cause, source=source) from None
