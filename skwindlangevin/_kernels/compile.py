"""The one way kernels are compiled.

Kernels are serial and release the GIL; Python spreads them over threads, because numba's own
threading layers clash with joblib. numba's cache does not notice a change in a kernel called
from another file, so a kernel calls only kernels of its own file, or the unchanging generator.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Nothing calls a kernel through a C pointer, and the loops are written out.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}


def _compile(function: Function, **options: Any) -> Function:
    options = {"nogil": True, **_OPTIONS, **options}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the install nor the home folder can be written to.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with exact arithmetic, so that SIMD lanes and scalar loops agree to the bit."""
    return _compile(function)


def in_place_kernel(function: Function) -> Function:
    """A ``kernel`` that makes no array. It needs no reference counts, and compiles faster."""
    return _compile(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """Compile with freedom to reorder sums, which lets them use SIMD. NaN tests still hold."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: Function) -> Function:
    """Compile a small step once, for LLVM to copy into kernels. Python cannot call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))
