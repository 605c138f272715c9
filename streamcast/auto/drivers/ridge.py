"""Ridge regression that forgets, and gives large errors less weight (Huber, 1964). Its columns need no scaling."""

import math

import numpy as np

from streamcast.compiled import Array, inner
from streamcast.fitting.linear import add_scaled, dot, solve

# A fit holds the lower triangle of its normal equations, then these rows, counted from the end.
MOMENTS, COEFFICIENTS, TALLY = -3, -2, -1
ROWS, ERROR_SIZE, UNSOLVED = range(3)

HUBER = 1.5  # usual errors
RIDGE, FLOOR = 0.01, 0.001  # of a column's own size, and of its group's
PRIOR_RUNS = 0.5
ERROR_MEMORY = 20  # spans


def blank(columns: int) -> Array:
    return np.zeros((columns + 3, columns))


@inner
def learn(fit: Array, row: Array, target: float, weight: float, span: int, run: int, memory: float, alike: int) -> None:
    """It is solved once in each `span` of rows, and remembers about `memory` spans.

    A `run` of rows counts as one piece of evidence. Its columns come in groups of `alike` that share a unit.
    """
    error = abs(target - dot(row, fit[COEFFICIENTS]))
    fit[TALLY, ROWS] += 1
    fit[TALLY, ERROR_SIZE] += (error - fit[TALLY, ERROR_SIZE]) / min(fit[TALLY, ROWS], ERROR_MEMORY * span)
    if error > HUBER * fit[TALLY, ERROR_SIZE]:
        weight *= HUBER * fit[TALLY, ERROR_SIZE] / error
    for i in range(len(row)):
        add_scaled(fit[i, : i + 1], row, weight * row[i])
    add_scaled(fit[MOMENTS], row, weight * target)
    fit[TALLY, UNSOLVED] += 1
    if fit[TALLY, UNSOLVED] >= span:
        _solve(fit, run, memory, alike)


@inner
def _solve(fit: Array, run: int, memory: float, alike: int) -> None:
    columns = fit.shape[1]
    fit[TALLY, UNSOLVED] = 0.0
    equations = fit[:columns].copy()
    # A column that has been small so far, beside its like, would get a huge coefficient and then grow.
    for first in range(0, columns, alike):
        group, size = range(first, min(first + alike, columns)), 0.0
        for i in group:
            size += fit[i, i] / len(group)
        for i in group:
            equations[i, i] += size * (FLOOR + PRIOR_RUNS * run / fit[TALLY, ROWS])
    solved = solve(equations, fit[MOMENTS], RIDGE, fit[COEFFICIENTS])
    for i in range(columns):
        # A column that has long been still has faded into rounding errors.
        if not solved or not math.isfinite(fit[COEFFICIENTS, i]) or fit[i, i] < 1e-250:
            fit[COEFFICIENTS, i] = 0.0
    for i in range(columns + 1):
        for j in range(columns):
            fit[i, j] *= 1 - 1 / memory
