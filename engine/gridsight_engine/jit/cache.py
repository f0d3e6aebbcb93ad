"""Machine code on disk, in one file for each compiled function.

Numba's own cache notices a change to a kernel's file, but not to the kernels that it calls or the
constants that it reads, and it raises when a file is cut short or the disk is full. Here a file is
named by a digest of all that is compiled in, as this process has loaded it, and begins with a
checksum. Whatever is wrong with the cache, the function is compiled again.
"""

# mypy: disable-error-code="no-untyped-call"

from __future__ import annotations

import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator, Set
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

CHECKS_BOUNDS = bool(numba.config.BOUNDSCHECK)  # type: ignore[attr-defined]

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_COMPILER = (
    numba.__version__,
    np.__version__,
    sys.version,
    CHECKS_BOUNDS,
    [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))],
)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _is_ours(value: Any) -> bool:
    """This package is left out, since `_COMPILER` has its files whole."""
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return str(module).startswith("gridsight") and not module.startswith(__package__)


@cache
def _layout(kind: type) -> str:
    hints = kind.__annotations__ if hasattr(kind, "_fields") else {}
    return _digest(kind.__module__, kind.__name__, _describe(tuple(hints.items()), []))


def _describe(value: Any, called: list[FunctionType], names: Set[str] = frozenset()) -> object:
    """What the compiler sees of a value. Of a module, that is its members with these names.

    A function of ours is only named, and added to `called`.
    """
    if isinstance(getattr(value, "py_func", None), FunctionType):
        return _describe(value.py_func, called), sorted(value.targetoptions.items())
    if isinstance(value, FunctionType):
        called += [value] * _is_ours(value)
        return value.__module__, value.__name__
    if isinstance(value, ModuleType):
        members = sorted(names & vars(value).keys()) if _is_ours(value) else []
        return value.__name__, [(name, _describe(vars(value)[name], called)) for name in members]
    if isinstance(value, type):
        return _layout(value)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return [_describe(member, called) for member in value]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _describe(value.co_consts, called)
    return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)


@cache
def _read(function: FunctionType) -> tuple[str, list[FunctionType]]:
    """A digest of its code, its types and the globals that it reads; and the functions it calls."""
    scope, called = function.__globals__, list[FunctionType]()
    names = {name for code in _codes(function.__code__) for name in code.co_names}
    own = function.__code__, function.__defaults__, *function.__annotations__.values()
    read = [(name, _describe(scope[name], called, names)) for name in sorted(names & scope.keys())]
    return _digest(function.__module__, function.__name__, _describe(own, called), read), called


def digest_of(function: FunctionType) -> str:
    """Of all that is compiled into it."""
    found, waiting = dict[FunctionType, str](), [function]
    while waiting:
        if (one := waiting.pop()) not in found:
            found[one], called = _read(one)
            waiting += called
    return _digest(sorted(found.values()))


class _Cache(FunctionCache):
    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._options = sorted(dispatcher.targetoptions.items())

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._py_func
        target = str(signature), self._options, codegen.magic_tuple()
        key = _digest(_COMPILER, digest_of(function), target)
        return Path(self.cache_path) / f"{function.__name__}-{key[:24]}.nbc"

    def _load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() != checksum:
            return None
        return self._impl.rebuild(context, pickle.loads(code))

    def _save_overload(self, signature: Any, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        code, path = dumps(self._impl.reduce(result)), self._path(signature, result.codegen)
        unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(hashlib.sha256(code).digest() + code)
            unfinished.replace(path)
        except OSError:
            with suppress(OSError):
                unfinished.unlink()


def keep_on_disk(dispatcher: Any) -> None:
    with suppress(RuntimeError, OSError):  # no folder is writable
        dispatcher._cache = _Cache(dispatcher)


def would_store(dispatcher: Any, signature: Any) -> bool:
    """Whether there is a cache, and it lacks this."""
    stored, codegen = dispatcher._cache, dispatcher.targetctx.codegen()
    return isinstance(stored, _Cache) and not stored._path(signature, codegen).exists()


def load(dispatcher: Any, signature: Any) -> Any:
    """The stored compile result, or None.

    `dispatcher.compile` would first load all of Numba's implementations, which stored code does not
    need. That takes longer than the rest of a start, and a quarter of the memory.
    """
    if isinstance(dispatcher._cache, _Cache):
        return dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    return None
