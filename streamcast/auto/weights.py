"""Combine the members with the weights that would have had the least squared error (Bates and Granger, 1969)."""

import math

import numpy as np

from streamcast.auto.knots import AHEAD, locate
from streamcast.auto.members import COUNT, PRIOR
from streamcast.compiled import Array, inner, plainly
from streamcast.fitting.linear import dot

# `products` has a block for each knot. It begins with the discounted products of the members' errors. Those are
# symmetric, so row d holds each member's with the one d places on, around a ring. Then come these rows.
DIAGONALS = COUNT // 2 + 1
WEIGHTS, TALLY = DIAGONALS, DIAGONALS + 1
SCORED, USUAL = range(2)

DISCOUNT = 0.997
CLIP = 6.0  # no step counts for more than this many usual ones
RIDGE = 0.01
# While a horizon has seen few outcomes, or the seasons few cycles, luck decides who looks best: lean on the prior.
FEW_OUTCOMES, FEW_CYCLES = 1.0, 100.0
MOVES = 4
FORGOTTEN = 0.03
TIE = 1e-4  # a move leaves two slopes equal, and rounding, which differs between machines, must not choose between them

_MEMBERS = np.arange(COUNT)
_PARTNERS = (np.arange(DIAGONALS)[:, None] + _MEMBERS) % COUNT
_APART = (_MEMBERS - _MEMBERS[:, None]) % COUNT
_PLACES = np.where(_APART < DIAGONALS, COUNT * _APART + _MEMBERS[:, None], COUNT * (COUNT - _APART) + _MEMBERS)


def blank(knots: int) -> Array:
    products = np.zeros((knots, TALLY + 1, COUNT))
    products[:, WEIGHTS] = PRIOR
    return products


def _plain_add_products(block: Array, errors: Array, share: float) -> None:
    block[:DIAGONALS] = DISCOUNT * block[:DIAGONALS] + share * errors[:COUNT] * errors[_PARTNERS]


@plainly(_plain_add_products)
def _add_products(block: Array, errors: Array, share: float) -> None:
    for i in range(DIAGONALS):
        errors[COUNT + i] = errors[i]
    for apart in range(DIAGONALS):
        row, partners = block[apart], errors[apart:]
        for i in range(len(row)):
            row[i] = DISCOUNT * row[i] + share * errors[i] * partners[i]


def _plain_unpack(block: Array, matrix: Array) -> None:
    matrix[:] = block.take(_PLACES)


@plainly(_plain_unpack)
def _unpack(block: Array, matrix: Array) -> None:
    for apart in range(DIAGONALS):
        for i in range(COUNT):
            j = i + apart - (COUNT if i + apart >= COUNT else 0)
            matrix[i, j] = matrix[j, i] = block[apart, i]


@inner
def record(products: Array, k: int, errors: Array) -> None:
    """`errors` has room for twice the members."""
    square = dot(errors[:COUNT], errors)
    if not square > 1e-200:
        return  # a constant stretch says nothing, and must not wear away what is known
    products[k, TALLY, SCORED] += 1
    products[k, TALLY, USUAL] += (square - products[k, TALLY, USUAL]) / min(products[k, TALLY, SCORED], 100.0)
    _add_products(products[k], errors, min(CLIP * products[k, TALLY, USUAL] / square, 1.0))


@inner
def improve(products: Array, k: int, ahead: float, period: int, slopes: Array, matrix: Array) -> None:
    """Move weight from the worst member to the best a few times. Weights stay at least 0, and sum to 1."""
    scored, best = products[k, TALLY, SCORED], math.inf
    if scored == 0:
        return
    _unpack(products[k], matrix)
    for i in range(COUNT):
        best = min(best, matrix[i, i])
    pull = best * ahead / scored * (FEW_OUTCOMES + FEW_CYCLES * period / (scored + period))
    for i in range(COUNT):
        weight = products[k, WEIGHTS, i]
        slopes[i] = RIDGE * matrix[i, i] * weight + pull * (weight - PRIOR[i])
        slopes[i] += dot(matrix[i], products[k, WEIGHTS])
    for _ in range(MOVES):
        up, down = 0, -1
        for i in range(COUNT):
            if slopes[i] < slopes[up] - TIE * best:
                up = i
            if products[k, WEIGHTS, i] > 0 and (down < 0 or slopes[i] > slopes[down] + TIE * best):
                down = i
        up_own, down_own = RIDGE * matrix[up, up] + pull, RIDGE * matrix[down, down] + pull
        curvature = matrix[up, up] + matrix[down, down] - 2 * matrix[up, down] + up_own + down_own
        if not (slopes[down] > slopes[up] and curvature > 0):
            return
        move = min((slopes[down] - slopes[up]) / curvature, products[k, WEIGHTS, down])
        products[k, WEIGHTS, up] += move
        products[k, WEIGHTS, down] -= move
        for i in range(COUNT):
            slopes[i] += move * (matrix[up, i] - matrix[down, i])
        slopes[up] += move * up_own
        slopes[down] -= move * down_own


def forget(products: Array) -> None:
    """A member has changed, so the errors so far say little."""
    products[:, :DIAGONALS] *= FORGOTTEN


def by_step(products: Array, knots: Array, period: int, horizon: int) -> Array:
    """A row for each member."""
    places = [_between(knots, period, ahead, 0) for ahead in range(1, horizon + 1)]
    table = products[:, WEIGHTS]
    return np.transpose([(1 - share) * table[low] + share * table[high] for low, high, share in places])


@inner
def _between(knots: Array, period: int, ahead: int, start: int) -> tuple[int, int, float]:
    """Whole cycles ahead, a member that knows no season is as good as any. Such a knot says nothing of others."""
    low, high, share = locate(knots, ahead, start)
    if period and ahead % period:
        whole_low, whole_high = knots[low, AHEAD] % period == 0, knots[high, AHEAD] % period == 0
        if low == high and whole_low:
            return low - 1, high, 0.0
        if whole_low != whole_high:
            return low, high, 1.0 if whole_low else 0.0
    return low, high, share


def _plain_mix(lower: Array, upper: Array, share: float, paths: Array, h: int) -> float:
    return float(paths[0, h] + (lower + share * (upper - lower)) @ (paths[:, h] - paths[0, h]))


@plainly(_plain_mix, is_sum=True)
def _mix(lower: Array, upper: Array, share: float, paths: Array, h: int) -> float:
    total = 0.0  # of differences, which keeps a forecast exact where the members agree
    for i in range(COUNT):
        total += (lower[i] + share * (upper[i] - lower[i])) * (paths[i, h] - paths[0, h])
    return float(paths[0, h] + total)


@inner
def combine(products: Array, knots: Array, period: int, paths: Array, out: Array) -> None:
    low = 0
    for h in range(len(out)):
        low, high, share = _between(knots, period, h + 1, low)
        out[h] = _mix(products[low, WEIGHTS], products[high, WEIGHTS], share, paths, h)
