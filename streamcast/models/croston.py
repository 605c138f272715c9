"""Croston's method and its variants, for demand that is mostly zero."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from streamcast import checks
from streamcast.compiled import Array, kernel, long_kernel
from streamcast.models.base import FutureFeatures
from streamcast.models.header import HEADER, NEXT, SEEN, innovation
from streamcast.models.recursive import RecursiveForecaster

VARIANTS = ("classic", "sba", "tsb")
CLASSIC, SBA, TSB = range(3)
VARIANT, ALPHA_D, ALPHA_P, SIZE, INTERVAL, CHANCE = range(HEADER, HEADER + 6)
WAITED, DEMANDS, SIZE_SQUARE = range(HEADER + 6, HEADER + 9)  # steps since the last demand; the sizes' squared error
SPREAD_MEMORY = 100  # demands


@kernel
def step(state: Array, y: float) -> float:
    is_first = state[SEEN] == 0
    if is_first and math.isnan(y):
        return 0.0
    innovation(state, y, not is_first, 1.0)
    if math.isnan(y):
        return float(state[NEXT])
    state[WAITED] += 1
    state[CHANCE] += ((y != 0) - state[CHANCE]) * (1.0 if is_first else state[ALPHA_P])
    if y != 0:
        error, demands = y - state[SIZE], state[DEMANDS]
        if demands:
            state[SIZE_SQUARE] += (error * error - state[SIZE_SQUARE]) / min(demands, SPREAD_MEMORY)
        state[SIZE] += error * (state[ALPHA_D] if demands else 1.0)
        state[INTERVAL] += (state[WAITED] - state[INTERVAL]) * (state[ALPHA_P] if demands else 1.0)
        state[WAITED], state[DEMANDS] = 0.0, demands + 1
    if state[VARIANT] == TSB:
        state[NEXT] = state[SIZE] * state[CHANCE]
    elif state[DEMANDS]:
        state[NEXT] = state[SIZE] / state[INTERVAL] * (1 - state[ALPHA_P] / 2 if state[VARIANT] == SBA else 1.0)
    return float(state[NEXT])


@long_kernel
def run(state: Array, values: Array, out: Array) -> None:
    for t in range(len(values)):
        if len(out):
            out[t] = state[NEXT]
        step(state, values[t])


class Croston(RecursiveForecaster):
    """Smooth the sizes of demands by `alpha_d`, and the intervals between them by `alpha_p` (Croston, 1972).

    "sba" takes out that ratio's bias (Syntetos and Boylan, 2005). "tsb" smooths the chance of a demand instead, and so
    fades when demand ends (Teunter, Syntetos and Babai, 2011). Quantiles are zero as often as the series is.

    >>> model = Croston().fit([0, 0, 6] * 5)
    >>> model.forecast(1), model.forecast_quantiles(1, [0.5, 0.9])
    ([2.0], [[0.0], [6.0]])
    """

    _step = staticmethod(step)
    _run = staticmethod(run)
    _skewed = True

    def __init__(self, variant: str = "classic", *, alpha_d: float = 0.1, alpha_p: float = 0.1) -> None:
        self.variant = checks.choice("variant", variant.lower() if isinstance(variant, str) else variant, VARIANTS)
        self.alpha_d = checks.real("alpha_d", alpha_d, 0, 1)
        self.alpha_p = checks.real("alpha_p", alpha_p, 0, 1)
        self._reset()

    @property
    def parameters(self) -> dict[str, Any]:
        return {"variant": self.variant, "alpha_d": self.alpha_d, "alpha_p": self.alpha_p}

    def _blank_state(self) -> Array:
        state = np.zeros(SIZE_SQUARE + 1)
        state[VARIANT:SIZE] = VARIANTS.index(self.variant), self.alpha_d, self.alpha_p
        return state

    def _chance(self) -> float:
        state = self._state
        return float(state[CHANCE] if self.variant == "tsb" else 1 / state[INTERVAL] if state[DEMANDS] else 0.0)

    def _variance_ratios(self, horizon: int) -> Array:
        """As for SES, whose level moves only when there is a demand."""
        return 1 + self._chance() * self.alpha_d**2 * np.arange(horizon)

    def _quantiles(self, horizon: int, levels: list[float], xs: FutureFeatures) -> Array:
        """Zero, or else a size that is normal. After one demand, its spread is taken to be as large as itself."""
        state, chance = self._state, self._chance()
        if not state[SEEN] or state[SIZE] < 0:
            return super()._quantiles(horizon, levels, xs)
        square = state[SIZE_SQUARE] if state[DEMANDS] > 1 else state[SIZE] ** 2
        spread = np.sqrt(square * self._variance_ratios(horizon))
        rows = np.zeros((len(levels), horizon))
        for row, level in zip(rows, levels, strict=True):
            if level > 1 - chance and (among_demands := 1 - (1 - level) / chance) > 0:
                row[:] = state[SIZE] + NormalDist().inv_cdf(min(among_demands, 1 - 1e-16)) * spread
        return rows.clip(0)
