"""The Theta class."""

from functools import partial
from typing import Any

import numpy as np

from streamcast import checks
from streamcast.compiled import Array
from streamcast.fitting.refit import Sample
from streamcast.fitting.search import bounds_of, count_free, grid, minimise
from streamcast.fitting.seasons import is_seasonal, seasonal_indices
from streamcast.models import ses
from streamcast.models.estimated import REFIT_EVERY, WINDOW, EstimatedForecaster
from streamcast.models.header import FREE, SEEN
from streamcast.models.theta import kernels
from streamcast.models.theta.kernels import ALPHA, DYNAMIC, INDICES, MULTIPLICATIVE, START, START_GIVEN, THETA, WEIGHT

MIN_ALPHA = 0.01
DYNAMIC_SEEDS = grid([0.1, 0.3, 0.5, 0.75, 0.99], [0.0, 0.5, 0.95], [0.0])
MAX_THETA = 1000.0
# Dividing by a smaller seasonal ratio would blow the noise up, so such a season is taken as additive.
MIN_RATIO = 0.01


class Theta(EstimatedForecaster):
    """Blend a straight line with a smoothed copy of the series (Assimakopoulos and Nikolopoulos, 2000).

    The copy's distance from the line is multiplied by `theta`, and the line gets `weight` in the blend.
    `dynamic=True` is the form of Fiorucci et al. (2016), whose weight is always 1 − 1/θ; it estimates `theta` if
    that is None, and `initial_level` likewise. With a `season_length`, a season that tests significant is
    taken out first: as a ratio if the series is positive, else as an offset.

    On a ramp, the forecast rises at half the slope:

    >>> Theta(alpha=1).fit([1, 2, 3]).forecast(2)
    [3.5, 4.0]
    """

    _step = staticmethod(kernels.step)
    _run = staticmethod(kernels.run)

    def __init__(
        self,
        alpha: float | None = None,
        theta: float | None = 2.0,
        weight: float = 0.5,
        dynamic: bool = False,
        season_length: int = 1,
        *,
        initial_level: float | None = None,
        window: int = WINDOW,
        refit_every: int = REFIT_EVERY,
    ) -> None:
        self.dynamic = checks.flag("dynamic", dynamic)
        self.alpha = checks.optional_real("alpha", alpha, 1e-6 if dynamic else 0, 1)
        self.theta = checks.optional_real("theta", theta, *((1, 1e12) if dynamic else (-MAX_THETA, MAX_THETA)))
        self.weight = checks.real("weight", weight, 0, 1)
        self.season_length = checks.season(season_length)
        self.initial_level = checks.optional_real("initial_level", initial_level)
        if dynamic and weight != 0.5:
            raise ValueError(f"the dynamic form takes its weight from theta: leave weight out; got {weight!r}")
        if not dynamic and (theta is None or initial_level is not None):
            argument = "theta=None" if theta is None else f"initial_level={initial_level!r}"
            raise ValueError(f"{argument} needs the dynamic form: add dynamic=True")
        free = alpha is None or theta is None or season_length > 1
        super().__init__(window, refit_every, free, startup=2 * season_length if season_length > 1 else 0)

    @property
    def parameters(self) -> dict[str, Any]:
        alpha, theta, weight = self._state[[ALPHA, THETA, WEIGHT]].tolist()
        return {"alpha": alpha, "theta": theta, "weight": 1 - 1 / theta if self.dynamic else weight}

    def _blank_state(self) -> Array:
        state = np.zeros(INDICES + self.season_length)
        state[ALPHA] = ses.DEFAULT_ALPHA if self.alpha is None else self.alpha
        state[THETA] = 2.0 if self.theta is None else self.theta
        state[WEIGHT], state[DYNAMIC] = self.weight, self.dynamic
        if self.initial_level is not None:
            state[START], state[START_GIVEN] = self.initial_level, True
        return state

    def _estimate(self, sample: Sample) -> Array:
        state = self._blank_state()
        state[[ALPHA, THETA]] = sample.state[[ALPHA, THETA]]
        if not sample.from_start:
            state[START] = state[START_GIVEN] = 0
        adjusted = self._take_out_season(sample.values, state)
        if sample.search and self.dynamic:
            self._search_dynamic(sample.values, float(np.nanstd(adjusted)), state)
        elif sample.search and self.alpha is None:
            state[ALPHA] = ses.best_alpha(kernels.theta_line(adjusted, state[THETA]), state[ALPHA], MIN_ALPHA)
            state[FREE] += 1
        return self._advanced(state, sample.values)

    def _take_out_season(self, values: Array, state: Array) -> Array:
        period = self.season_length
        if period == 1 or len(values) < 2 * period or not is_seasonal(values, period):
            return values
        state[FREE] = period - 1
        if np.nanmin(values) > 0 and (ratios := seasonal_indices(values, period, True)).min() >= MIN_RATIO:
            state[INDICES:], state[MULTIPLICATIVE] = ratios, True
            return values / np.resize(ratios, len(values))
        state[INDICES:] = seasonal_indices(values, period, False)
        return values - np.resize(state[INDICES:], len(values))

    def _search_dynamic(self, values: Array, spread: float, state: Array) -> None:
        bounds = bounds_of(
            (self.alpha, 0.1, 0.99),
            (None if self.theta is None else 1 - 1 / self.theta, 0.0, 1 - 1 / MAX_THETA),
            (0.0 if state[START_GIVEN] else None, -100.0, 100.0),
        )
        point = np.array([state[ALPHA], 1 - 1 / state[THETA], 0.0])
        minimise(partial(kernels.dynamic_losses, state, values, spread), point, bounds, DYNAMIC_SEEDS)
        kernels.place(state, point, spread)
        state[THETA] = self.theta or state[THETA]
        state[FREE] += count_free(bounds)

    def _error_scales(self, path: Array) -> Array | None:
        state = self._state
        if not state[MULTIPLICATIVE]:
            return None
        return state[INDICES + (int(state[SEEN]) + np.arange(len(path))) % self.season_length]
