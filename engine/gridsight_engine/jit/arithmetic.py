"""Compile kernels on NumPy arrays, for plain numbers and for double-double ones.

A double-double number is the unrounded sum of two floats, good to about 32 digits. It is stored as
a complex number, whose real part is its value to 16 digits. Kernels do their sums with `plus`,
`times` and `inverse`, so the type of the arrays that they are given chooses the precision.
"""

# mypy: disable-error-code="untyped-decorator,no-untyped-call,call-overload,call-arg,arg-type"

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import types
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import NDArray

from gridsight_engine.jit.cache import keep_on_disk

F = TypeVar("F", bound=Callable[..., Any])
Numbers = NDArray[Any]
"""Of float64, or of complex128 for double-double."""
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


def _compiler(**options: bool) -> Callable[[F], F]:
    def compile_when_called(function: F) -> F:
        dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
        if dispatcher is not function:  # which it is under NUMBA_DISABLE_JIT
            keep_on_disk(dispatcher)
        return cast(F, dispatcher)

    return compile_when_called


def compiled(function: F) -> F:
    """A kernel that allocates nothing, and so counts no references."""
    return _compiler(_nrt=False)(function)


def allocating(function: F) -> F:
    return _compiler()(function)


def inlined(function: F) -> F:
    return register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)


def _product_error(a: float, b: float, product: float) -> float:
    return float(Fraction(a) * Fraction(b) - Fraction(product))


@intrinsic
def _fused_multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    return a(a, b, c), lambda context, builder, signature, args: builder.fma(*args)


overload(_product_error)(
    lambda a, b, product: lambda a, b, product: _fused_multiply_add(a, b, -product)
)


def _wide_plus(a: Any, b: Any) -> Any:
    high = a.real + b.real
    taken = high - a.real
    low = (a.real - (high - taken)) + (b.real - taken) + (a.imag + b.imag)
    total = high + low
    return complex(total, low - (total - high))


def _wide_times(a: Any, b: Any) -> Any:
    high = a.real * b.real
    low = _product_error(a.real, b.real, high) + (a.real * b.imag + a.imag * b.real)
    total = high + low
    return complex(total, low - (total - high))


def plus(a: Any, b: Any) -> Any:
    return _wide_plus(a, b) if isinstance(a + b, complex) else a + b


def times(a: Any, b: Any) -> Any:
    return _wide_times(a, b) if isinstance(a + b, complex) else a * b


def _dispatch(name: Any, plain: Any, wide: Any) -> None:
    def is_wide(a: Any, b: Any) -> bool:
        return isinstance(a, types.Complex) or isinstance(b, types.Complex)

    # Only plain sums may be reordered, which lets the compiler use vector instructions.
    quick = {"fastmath": {"reassoc", "contract", "nsz"}, "forceinline": True}
    overload(name, jit_options=quick, strict=False)(lambda a, b: None if is_wide(a, b) else plain)
    overload(name, jit_options={"forceinline": True}, strict=False)(
        lambda a, b: wide if is_wide(a, b) else None
    )


_dispatch(plus, lambda a, b: a + b, _wide_plus)
_dispatch(times, lambda a, b: a * b, _wide_times)


@inlined
def inverse(a: Any) -> Any:
    guess = 1.0 / a.real
    return plus(guess, times(guess, plus(1.0, -times(a, guess))))


@inlined
def add_multiple(to: Numbers, at: int, source: Numbers, start: int, count: int, by: Any) -> None:
    """to[at : at + count] += by * source[start : start + count]"""
    for step in range(count):
        here = np.uint64(at + step)  # unsigned, so that no negative index is looked for
        to[here] = plus(to[here], times(by, source[np.uint64(start + step)]))


@inlined
def dot(total: Any, one: Numbers, at: int, other: Numbers, start: int, count: int) -> Any:
    """total + one[at : at + count] @ other[start : start + count]"""
    for step in range(count):
        total = plus(total, times(one[np.uint64(at + step)], other[np.uint64(start + step)]))
    return total
