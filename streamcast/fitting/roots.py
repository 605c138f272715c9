"""The root test behind every family's stability bound."""

import numpy as np

from streamcast.compiled import Array, kernel


@kernel
def roots_within(coefficients: Array, sign: float, radius: float) -> bool:
    """Whether every inverse root of 1 + sign·(c₁B + c₂B² + …) is smaller than `radius` (Schur-Cohn).

    >>> roots_within(np.array([0.5]), -1.0, 0.6), roots_within(np.array([0.5]), -1.0, 0.4)
    (True, False)
    """
    order = len(coefficients)
    scaled = np.empty(order + 1)
    scaled[0] = 1.0
    power = sign
    for j in range(order):
        power /= radius
        scaled[j + 1] = coefficients[j] * power
    for last in range(order, 0, -1):
        reflection = scaled[last]
        if not abs(reflection) < 1.0:
            return False
        shrink = 1.0 / (1.0 - reflection * reflection)
        for j in range(1, last // 2 + 1):
            front, back = scaled[j], scaled[last - j]
            scaled[j] = (front - reflection * back) * shrink
            scaled[last - j] = (back - reflection * front) * shrink
    return True


def marginal_radius(refit_every: int) -> float:
    """The bound for seasonal models, whose usual parameters have a root on the unit circle.

    It lets an error grow by 2.5% at most before the next refit starts the state afresh.
    """
    return 1 + (min(1e-4, 0.025 / refit_every) if refit_every else 1e-6)
