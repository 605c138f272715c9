"""Mark plain functions of floats and arrays as kernels, which run as machine code once that is worth having.

A kernel that is in numba's cache is loaded at its first call. Any other runs as plain Python: see `jit/demand.py`.
With the plain engine, the decorators return the functions as they are.
"""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from streamcast import engine
from streamcast.jit import demand, kernels

Array: TypeAlias = NDArray[np.float64]
Table: TypeAlias = NDArray[np.float32]
F = TypeVar("F", bound=Callable[..., Any])

COMPILED = engine.uses("numba")

# Kernels let infinities and NaNs through on purpose, as compiled code does without a word.
warnings.filterwarnings("ignore", category=RuntimeWarning, module=r"streamcast\.")


def kernel(function: F) -> F:
    """Compile a short function. It keeps the GIL, since handing that over costs more than the work."""
    return cast(F, kernels.Kernel(function, nogil=False).call) if COMPILED else function


def long_kernel(function: F) -> F:
    """Compile a function that runs long enough for other threads to need the GIL meanwhile."""
    return cast(F, kernels.Kernel(function, nogil=True).call) if COMPILED else function


def inner(function: F) -> F:
    """Mark a function that is compiled only as a part of the kernels that call it, which takes far less time."""
    return plainly(function)(function)


def hot(function: F) -> F:
    """Like `inner`, for a loop over vector lanes: see `plainly`."""
    return plainly(function, is_hot=True)(function)


def summing(function: F) -> F:
    """Like `inner`, for a sum whose terms may be added in any order."""
    return plainly(function, is_sum=True)(function)


def plainly(plain: F, is_sum: bool = False, is_hot: bool = False) -> Callable[[F], F]:
    """Like `inner`, for a loop that plain Python leaves to numpy: there, `plain` runs in its place.

    The terms of a sum may be added in any order, and so in vector lanes. A hot loop is optimised by itself and again
    within its kernel, which LLVM needs to vectorise one that it must first unroll.
    """

    def mark(loop: F) -> F:
        if COMPILED:
            kernels.add_part(plain, loop, is_sum, is_hot)
        return plain

    return mark


def is_fast() -> bool:
    """Whether every kernel that has been called is machine code."""
    return COMPILED and not demand.wanted
