"""Combine the members with the weights that would have had the least squared error (Bates and Granger, 1969)."""

import math

import numpy as np

from streamcast.auto.knots import AHEAD, locate
from streamcast.auto.members import COUNT, PRIOR
from streamcast.compiled import Array, inner

# `products` has a block for each knot: the discounted products of the members' errors, then these rows.
WEIGHTS, TALLY = COUNT, COUNT + 1
SCORED, USUAL = range(2)

DISCOUNT = 0.997
CLIP = 6.0  # no step counts for more than this many usual ones
RIDGE = 0.01
# While a horizon has seen few outcomes, or the seasons few cycles, luck decides who looks best: lean on the prior.
FEW_OUTCOMES, FEW_CYCLES = 1.0, 100.0
MOVES = 4
FORGOTTEN = 0.03
TIE = 1e-4  # a move leaves two slopes equal, and rounding, which differs between machines, must not choose between them


def blank(knots: int) -> Array:
    products = np.zeros((knots, TALLY + 1, COUNT))
    products[:, WEIGHTS] = PRIOR
    return products


@inner
def record(products: Array, k: int, errors: Array) -> None:
    square = 0.0
    for i in range(COUNT):
        square += errors[i] * errors[i]
    if not square > 1e-200:
        return  # a constant stretch says nothing, and must not wear away what is known
    products[k, TALLY, SCORED] += 1
    products[k, TALLY, USUAL] += (square - products[k, TALLY, USUAL]) / min(products[k, TALLY, SCORED], 100.0)
    share = min(CLIP * products[k, TALLY, USUAL] / square, 1.0)
    for i in range(COUNT):
        error = share * errors[i]
        for j in range(COUNT):
            products[k, i, j] = DISCOUNT * products[k, i, j] + error * errors[j]


@inner
def improve(products: Array, k: int, ahead: float, period: int, slopes: Array) -> None:
    """Move weight from the worst member to the best a few times. Weights stay at least 0, and sum to 1."""
    scored, best = products[k, TALLY, SCORED], math.inf
    if scored == 0:
        return
    for i in range(COUNT):
        best = min(best, products[k, i, i])
    pull = best * ahead / scored * (FEW_OUTCOMES + FEW_CYCLES * period / (scored + period))
    for i in range(COUNT):
        weight = products[k, WEIGHTS, i]
        slopes[i] = RIDGE * products[k, i, i] * weight + pull * (weight - PRIOR[i])
        for j in range(COUNT):
            slopes[i] += products[k, i, j] * products[k, WEIGHTS, j]
    for _ in range(MOVES):
        up, down = 0, -1
        for i in range(COUNT):
            if slopes[i] < slopes[up] - TIE * best:
                up = i
            if products[k, WEIGHTS, i] > 0 and (down < 0 or slopes[i] > slopes[down] + TIE * best):
                down = i
        up_own, down_own = RIDGE * products[k, up, up] + pull, RIDGE * products[k, down, down] + pull
        curvature = products[k, up, up] + products[k, down, down] - 2 * products[k, up, down] + up_own + down_own
        if not (slopes[down] > slopes[up] and curvature > 0):
            return
        move = min((slopes[down] - slopes[up]) / curvature, products[k, WEIGHTS, down])
        products[k, WEIGHTS, up] += move
        products[k, WEIGHTS, down] -= move
        for i in range(COUNT):
            slopes[i] += move * (products[k, up, i] - products[k, down, i])
        slopes[up] += move * up_own
        slopes[down] -= move * down_own


def forget(products: Array) -> None:
    """A member has changed, so the errors so far say little."""
    products[:, :COUNT] *= FORGOTTEN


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


@inner
def combine(products: Array, knots: Array, period: int, paths: Array, out: Array) -> None:
    low = 0
    for h in range(len(out)):
        low, high, share = _between(knots, period, h + 1, low)
        # Summing differences keeps a forecast exact where the members agree.
        total = 0.0
        for i in range(1, COUNT):
            weight = (1 - share) * products[low, WEIGHTS, i] + share * products[high, WEIGHTS, i]
            total += weight * (paths[i, h] - paths[0, h])
        out[h] = paths[0, h] + total
