"""Combine the members with the weights that would have had the least squared error (Bates and Granger, 1969)."""

import math
from functools import lru_cache

import numpy as np

from streamcast.auto.knots import AHEAD, locate
from streamcast.auto.members import COUNT, PRIOR
from streamcast.compiled import Array, inner, plainly, summing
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


def plain_record(products: Array, errors: Array) -> bool:
    """What `record` does, with a row of errors for each knot; unless any is of a constant stretch."""
    squares, scored, usual = (errors * errors).sum(axis=1), products[:, TALLY, SCORED], products[:, TALLY, USUAL]
    if not squares.min() > 1e-200:
        return False
    scored += 1
    usual += (squares - usual) / np.minimum(scored, 100.0)
    shared = np.minimum(CLIP * usual / squares, 1.0)[:, None] * errors
    products[:, :DIAGONALS] = DISCOUNT * products[:, :DIAGONALS] + shared[:, None] * errors[:, _PARTNERS]
    return True


def _plain_find_slopes(weights: Array, matrix: Array, doubt: float, slopes: Array) -> tuple[float, float]:
    best = float((own := matrix.diagonal()).min())
    slopes[:COUNT] = RIDGE * own * weights + best * doubt * (weights - PRIOR) + matrix @ weights
    return best, best * doubt


@plainly(_plain_find_slopes)
def _find_slopes(weights: Array, matrix: Array, doubt: float, slopes: Array) -> tuple[float, float]:
    """Of the error, for each weight. Returns the best member's error, and the pull of the prior."""
    best = math.inf
    for i in range(COUNT):
        best = min(best, matrix[i, i])
    for i in range(COUNT):
        slopes[i] = RIDGE * matrix[i, i] * weights[i] + best * doubt * (weights[i] - PRIOR[i])
        slopes[i] += dot(matrix[i], weights)
    return best, best * doubt


@inner
def _ends(slopes: Array, weights: Array, tie: float) -> tuple[int, int]:
    """The member that should gain weight, and the one that should lose it."""
    up, down = 0, -1
    for i in range(COUNT):
        if slopes[i] < slopes[up] - tie:
            up = i
        if weights[i] > 0 and (down < 0 or slopes[i] > slopes[down] + tie):
            down = i
    return up, down


def _plain_tilt(slopes: Array, up: Array, down: Array, move: float) -> None:
    slopes[:COUNT] += move * (up - down)


@plainly(_plain_tilt)
def _tilt(slopes: Array, up: Array, down: Array, move: float) -> None:
    for i in range(COUNT):
        slopes[i] += move * (up[i] - down[i])


@inner
def improve(products: Array, k: int, ahead: float, period: int, slopes: Array, matrix: Array) -> None:
    """Move weight from the worst member to the best a few times. Weights stay at least 0, and sum to 1."""
    scored = products[k, TALLY, SCORED]
    if scored == 0:
        return
    _unpack(products[k], matrix)
    doubt = ahead / scored * (FEW_OUTCOMES + FEW_CYCLES * period / (scored + period))
    best, pull = _find_slopes(products[k, WEIGHTS], matrix, doubt, slopes)
    for _ in range(MOVES):
        up, down = _ends(slopes, products[k, WEIGHTS], TIE * best)
        up_own, down_own = RIDGE * matrix[up, up] + pull, RIDGE * matrix[down, down] + pull
        curvature = matrix[up, up] + matrix[down, down] - 2 * matrix[up, down] + up_own + down_own
        if not (slopes[down] > slopes[up] and curvature > 0):
            return
        move = min((slopes[down] - slopes[up]) / curvature, products[k, WEIGHTS, down])
        products[k, WEIGHTS, up] += move
        products[k, WEIGHTS, down] -= move
        _tilt(slopes, matrix[up], matrix[down], move)
        slopes[up] += move * up_own
        slopes[down] -= move * down_own


def forget(products: Array) -> None:
    """A member has changed, so the errors so far say little."""
    products[:, :DIAGONALS] *= FORGOTTEN


def by_step(products: Array, knots: Array, period: int, horizon: int) -> Array:
    """A row for each member."""
    return products[:, WEIGHTS].T @ _shares(knots.tobytes(), period, horizon)


@lru_cache(maxsize=16)
def _shares(knots: bytes, period: int, horizon: int) -> Array:
    """Of each knot's weights, in those of each step."""
    shares, low = np.zeros((len(table := np.frombuffer(knots).reshape(-1, 2)), horizon)), 0
    for h in range(horizon):
        low, high, share = _between(table, period, h + 1, max(low, 0))
        shares[low, h] += 1 - share
        shares[high, h] += share
    return shares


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


@summing
def _mix(lower: Array, upper: Array, share: float, paths: Array, h: int) -> float:
    total = 0.0  # of differences, which keeps a forecast exact where the members agree
    for i in range(COUNT):
        total += (lower[i] + share * (upper[i] - lower[i])) * (paths[i, h] - paths[0, h])
    return float(paths[0, h] + total)


def _plain_combine(products: Array, knots: Array, period: int, paths: Array, out: Array) -> None:
    out[:] = paths[0] + (by_step(products, knots, period, len(out)) * (paths - paths[0])).sum(axis=0)


@plainly(_plain_combine)
def combine(products: Array, knots: Array, period: int, paths: Array, out: Array) -> None:
    low = 0
    for h in range(len(out)):
        low, high, share = _between(knots, period, h + 1, low)
        out[h] = _mix(products[low, WEIGHTS], products[high, WEIGHTS], share, paths, h)
