"""How far the errors of a forecast's steps cancel in their total."""

import numpy as np

from streamcast.compiled import Array


def total_errors(variances: Array) -> Array:
    """Until a total of some length has been scored, the errors of its steps are taken to persist."""
    steps, known = np.arange(1, len(variances) + 1), np.isfinite(variances)
    assumed = variances[known][-1] * (steps / steps[known][-1]) ** 2 if known.any() else variances
    return np.sqrt(np.where(known, variances, assumed))


def persistence_of(total_variances: Array, errors: Array) -> Array:
    """The standard error of the total of one step, of two, and so on, as a share of their own added up.

    >>> persistence_of(np.array([1.0, 2, 3, 4]), np.ones(4)).round(2).tolist()
    [1.0, 0.71, 0.58, 0.5]
    """
    spread = np.cumsum(errors)
    shares = np.fmin(total_errors(total_variances) / np.where(spread > 0, spread, np.nan), 1.0)
    shares[0] = 1.0  # the total of one step is that step
    return shares
