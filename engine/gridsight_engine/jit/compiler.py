"""Compile kernels with Numba, and hand them the state by reference.

Numba passes a named tuple by value, seven words for each array, and counts references to every
array it touches. With the engine's state that costs more than a whole event. So the named tuples
are mirrored in a table of (address, length) pairs, and a kernel gets one pointer into the table.
Inside a kernel, `state.network.ends` can be indexed from 0 and has a `len`, and that is all.
"""

# mypy: disable-error-code="untyped-decorator,no-untyped-call,override,arg-type"

from __future__ import annotations

import hashlib
import operator
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

from gridsight_engine.jit.block import Block
from gridsight_engine.jit.cache import CHECKS_BOUNDS, keep_on_disk, load, would_store
from gridsight_engine.jit.linking import KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_WORD = ir.IntType(64)


class _GroupType(types.Type):
    """A pointer to the part of the table that mirrors one named tuple."""

    def __init__(self, name: str, fields: dict[str, tuple[int, Any]], words: int) -> None:
        self.fields = fields
        self.words = words
        super().__init__(name)


class _ColumnType(types.Type):
    """A pointer to one array's (address, length) in the table."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype, self.item, self.words = dtype, numba.from_dtype(dtype), 2
        super().__init__(f"column_{dtype}")


@cache
def _numba_type(hint: Any) -> Any:
    if hint in (int, bool, float):
        return {int: types.int64, bool: types.boolean, float: types.float64}[hint]
    if not hasattr(hint, "_fields"):
        dtype = get_args(hint)[-1]
        return _ColumnType(np.dtype((get_args(dtype) or [dtype])[0]))
    fields, words = {}, 0
    for name, member_hint in get_type_hints(hint).items():
        member = _numba_type(member_hint)
        fields[name] = (words, member)
        words += getattr(member, "words", 1)
    # Numba tells types apart by name alone, also those of stored code, so the name has the layout.
    layout = hashlib.sha256(repr(fields).encode()).hexdigest()[:12]
    return _GroupType(f"{hint.__name__}_{layout}", fields, words)


@register_model(_GroupType)
@register_model(_ColumnType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _GroupAttributes(AttributeTemplate):
    key = _GroupType

    def generic_resolve(self, group: _GroupType, name: str) -> Any:
        return group.fields[name][1] if name in group.fields else None


def _word(builder: Any, table: Any, offset: int) -> Any:
    value = builder.load(builder.gep(table, [_WORD(offset)]))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_GroupType)
def _member(context: Any, builder: Any, group: _GroupType, table: Any, name: str) -> Any:
    offset, member = group.fields[name]
    if member == types.int64:
        return _word(builder, table, offset)
    return builder.gep(table, [_WORD(offset)])


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda column: types.int64 if isinstance(column, _ColumnType) else None


@type_callable(operator.getitem)
def _type_get(context: Any) -> Any:
    return lambda column, index: column.item if isinstance(column, _ColumnType) else None


@type_callable(operator.setitem)
def _type_set(context: Any) -> Any:
    return lambda column, index, value: types.none if isinstance(column, _ColumnType) else None


@lower_builtin(len, _ColumnType)
def _len(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _word(builder, args[0], 1)


def _item_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    if CHECKS_BOUNDS:
        with builder.if_then(builder.icmp_unsigned(">=", index, _word(builder, args[0], 1))):
            context.call_conv.return_user_exc(builder, IndexError, ("out of bounds",))
    pointer_type = context.get_data_type(signature.args[0].item).as_pointer()
    return builder.gep(builder.inttoptr(_word(builder, args[0], 0), pointer_type), [index])


def _apart_from_other_types(access: Any, column: _ColumnType) -> Any:
    """Tell LLVM that arrays of different types never overlap, so counters can stay in registers."""
    node = access.module.add_metadata
    kind = node([column.name, node(["columns"]), _WORD(0)])
    access.set_metadata("tbaa", node([kind, kind, _WORD(0)]))
    return access


@lower_builtin(operator.getitem, _ColumnType, types.Integer)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = builder.load(_item_pointer(context, builder, signature, args))
    return _apart_from_other_types(value, signature.args[0])


@lower_builtin(operator.setitem, _ColumnType, types.Integer, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = context.cast(builder, args[2], signature.args[2], signature.args[0].item)
    store = builder.store(value, _item_pointer(context, builder, signature, args))
    _apart_from_other_types(store, signature.args[0])
    return context.get_dummy_value()


@unbox(_GroupType)
def _from_address(group: _GroupType, address: Any, unboxer: Any) -> Any:
    pointer = unboxer.pyapi.long_as_voidptr(address)
    return NativeValue(unboxer.builder.bitcast(pointer, _WORD.as_pointer()))


def _add_words(group: Any, words: list[int]) -> list[int]:
    for value, (name, (_, member)) in zip(
        group, _numba_type(type(group)).fields.items(), strict=True
    ):
        if type(member) is _GroupType:
            _add_words(value, words)
        elif type(member) is not _ColumnType:
            words.append(value)
        elif value.dtype == member.dtype and value.ndim == 1 and value.flags.c_contiguous:
            words += value.ctypes.data, len(value)
        else:
            raise TypeError(f"{type(group).__name__}.{name} must be a flat array of {member.dtype}")
    return words


class _Handle(int):
    """A table's address. It keeps the table and its arrays alive."""

    owned: tuple[Any, ...]


def by_reference(group: T) -> T:
    """What to pass to an `entry` kernel in place of `group`."""
    return cast(T, _handle(np.array(_add_words(group, []), np.int64), group))


def reference_to(block: Block[T]) -> T:
    """`by_reference(block.views())`, without making those."""
    return cast(T, _handle(block.table, block))


def _handle(table: Any, owner: object) -> _Handle:
    handle = _Handle(table.ctypes.data)
    handle.owned = (table, owner)
    return handle


def _signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = get_type_hints(function)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


class _AnnotatedDispatcher(CPUDispatcher):
    """Compiles a kernel once, for its annotations, whichever integer types its callers pass."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(_signature(self.py_func), {})

    def add_overload(self, result: Any) -> None:
        """Callers find a kernel by its entry point, so one without any needs a stand-in."""
        if result.entry_point is None:
            result = result._replace(entry_point=self.py_func)
            self.targetctx.insert_user_function(self.py_func, result.fndesc, [result.library])
        self.overloads[result.signature.args] = result


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    fixed = {"nopython": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return _AnnotatedDispatcher(function, {}, fixed | options, KernelCompiler)


def kernel(function: F) -> F:
    """Compile a function that only other kernels call. It may not allocate."""
    return cast(F, _dispatcher(function, no_cpython_wrapper=True))


def inlined(function: F) -> F:
    """A `kernel` so small or so hot that its callers should hold a copy."""
    return cast(F, _dispatcher(function, no_cpython_wrapper=True, forceinline=True))


def waits_for_compiling(function: Callable[..., Any], *, long: bool) -> bool:
    """Whether `entry` would compile it, and keep it on disk."""
    keep_on_disk(dispatcher := _dispatcher(function, nogil=long))
    return would_store(dispatcher, _signature(function))


_loaded: list[Any] = []
"""Machine code lives only as long as its compile result."""


@cache
def entry(function: F, *, long: bool = False) -> F:
    """Compile a function for Python to call, or load it from the cache on disk.

    A `long` one lets other threads run meanwhile. Always give a function the same `long`.
    """
    dispatcher, signature = _dispatcher(function, nogil=long), _signature(function)
    keep_on_disk(dispatcher)
    if (stored := load(dispatcher, signature)) is None:
        return cast(F, dispatcher.compile(signature))
    _loaded.append(stored)
    return cast(F, stored.entry_point)
