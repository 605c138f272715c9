"""Small linear systems, written out because numba's own solvers need SciPy and raise on singular input."""

import math
from typing import Any

import numpy as np

from streamcast.compiled import Array, inner, kernel, plainly


@inner
def solve(matrix: Array, right: Array, ridge: float, out: Array) -> bool:
    """Solve a symmetric system, given by its lower triangle, with `ridge` times its own size added to the diagonal.

    An unknown whose diagonal entry is 0 comes out as 0. Returns False if the rest is not positive definite.
    """
    size = len(right)
    factor = np.zeros((size, size))
    for i in range(size):
        out[i] = 0.0
        if matrix[i, i] == 0.0:
            continue
        pivot = matrix[i, i] + ridge * abs(matrix[i, i])
        total = right[i]
        for j in range(i):
            if factor[j, j] > 0.0:
                entry = matrix[i, j]
                for k in range(j):
                    entry -= factor[i, k] * factor[j, k]
                factor[i, j] = entry / factor[j, j]
                pivot -= factor[i, j] * factor[i, j]
                total -= factor[i, j] * out[j]
        if not pivot > 0.0:
            return False
        factor[i, i] = math.sqrt(pivot)
        out[i] = total / factor[i, i]
    for i in range(size - 1, -1, -1):
        if factor[i, i] > 0.0:
            for j in range(i + 1, size):
                out[i] -= factor[j, i] * out[j]
            out[i] /= factor[i, i]
    return True


@inner
def add_row(gram: Array, moments: Array, row: Array, target: float) -> None:
    """Add one equation, `row · unknowns = target`, to a least-squares problem's normal equations."""
    for i in range(len(moments)):
        moments[i] += row[i] * target
        for j in range(i + 1):
            gram[i, j] += row[i] * row[j]


def _plain_dot(a: Array, b: Array) -> float:
    return np.dot(a, b[: len(a)])


def _plain_add_scaled(target: Array, source: Array, factor: float) -> None:
    target += factor * source[: len(target)]


def _plain_assign(target: Array, source: Array) -> None:
    target[:] = source[: len(target)]


@plainly(_plain_dot, is_sum=True)
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@plainly(_plain_add_scaled)
def add_scaled(target: Array, source: Array, factor: float) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@plainly(_plain_assign)
def assign(target: Array, source: Array) -> None:
    """`target[:] = source`, which takes numba seconds to compile wherever it is written that way."""
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def mean(values: Array) -> float:
    """The mean of the values that are not gaps, or 0. Exact for a constant series."""
    first, total, count = 0.0, 0.0, 0
    for value in values:
        if not math.isnan(value):
            if count == 0:
                first = value
            total += value - first
            count += 1
    return first + total / max(count, 1)


def _plain_all_of(count: int) -> Any:
    return (np.arange(count),)


@plainly(_plain_all_of)
def all_of(count: int) -> Any:
    """`range`, for a loop of nothing but arithmetic. Plain Python runs its body once, with an array for the index."""
    return range(count)
