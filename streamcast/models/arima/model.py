"""The ARIMA and ARMA classes."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamcast import checks
from streamcast.compiled import Array
from streamcast.fitting.refit import Sample
from streamcast.models.arima import kernels
from streamcast.models.arima.estimation import TOLERANCE
from streamcast.models.arima.fitter import Fitter, after, coefficients_of, describe, state_with, streamed
from streamcast.models.arima.kernels import FOLLOWS_MEAN, MAX_D
from streamcast.models.arima.seasonal import fitter as seasonal
from streamcast.models.arima.seasonal import kernels as seasonal_kernels
from streamcast.models.arima.seasonal.kernels import MAX_SEASONAL_D, PERIOD, Season
from streamcast.models.estimated import REFIT_EVERY, WINDOW, EstimatedForecaster
from streamcast.models.header import FREE

MAX_LAG = 200
MAX_SEASONAL_LAG = 12


class ARIMA(EstimatedForecaster):
    """Regress the `d`-th differences on `p` of their lags and `q` past errors (Box and Jenkins, 1970).

    `phi`, `theta` and `constant` fix the coefficients of the lags, those of the errors, and the intercept.
    `seasonal_order` is (P, D, Q), the same at lags of `season_length`, with `seasonal_phi` and `seasonal_theta`.
    Estimates minimise the conditional sum of squares, and are always stationary and invertible.

    Half of the last change carries on:

    >>> ARIMA(1, 1, 0, phi=[0.5]).fit([10, 10, 14]).forecast(2)
    [16.0, 17.0]
    """

    _step = staticmethod(kernels.step)
    _run = staticmethod(kernels.run)
    _tolerance = TOLERANCE

    def __init__(
        self,
        p: int = 1,
        d: int = 0,
        q: int = 1,
        use_constant: bool = False,
        *,
        phi: Sequence[float] | None = None,
        theta: Sequence[float] | None = None,
        constant: float | None = None,
        seasonal_order: Sequence[int] = (0, 0, 0),
        season_length: int = 1,
        seasonal_phi: Sequence[float] | None = None,
        seasonal_theta: Sequence[float] | None = None,
        window: int = WINDOW,
        refit_every: int = REFIT_EVERY,
    ) -> None:
        self.p, self.q = checks.whole("p", p, 0, MAX_LAG), checks.whole("q", q, 0, MAX_LAG)
        self.d = checks.whole("d", d, 0, MAX_D)
        self.use_constant = checks.flag("use_constant", use_constant)
        self.phi = checks.optional_reals("phi", phi, p)
        self.theta = checks.optional_reals("theta", theta, q)
        self.constant = checks.optional_real("constant", constant)
        if constant and not use_constant:
            raise ValueError(f"constant={constant!r} needs use_constant=True")
        self._free = np.array(
            [use_constant and constant is None] + [phi is None] * p + [theta is None] * q, dtype=float
        )
        self._season = season = _season_of(seasonal_order, season_length)
        self.seasonal_order, self.season_length = season[:3], season.period
        self.seasonal_phi = checks.optional_reals("seasonal_phi", seasonal_phi, season.p)
        self.seasonal_theta = checks.optional_reals("seasonal_theta", seasonal_theta, season.q)
        self._all_free = np.append(self._free, [seasonal_phi is None] * season.p + [seasonal_theta is None] * season.q)
        self._is_seasonal = any(self.seasonal_order)
        if self._is_seasonal:
            self._step, self._run = seasonal_kernels.step, seasonal_kernels.run
        super().__init__(window, refit_every, bool(self._all_free.any()), season.startup * self._is_seasonal)

    @property
    def parameters(self) -> dict[str, Any]:
        return seasonal.describe(self._state, self.season_length) if self._is_seasonal else describe(self._state)

    @classmethod
    def _with_seasons(cls, arguments: dict[str, Any], seasons: tuple[int, ...]) -> dict[str, Any]:
        """Only if a seasonal order asks for one."""
        if "seasonal_order" not in arguments or "season_length" in arguments:
            return arguments
        if seasons:
            return arguments | {"season_length": seasons[0]}
        return {name: value for name, value in arguments.items() if not name.startswith("seasonal_")}

    def _blank_state(self) -> Array:
        state = self._blank_plain()
        return seasonal_kernels.with_room(state, self._season.size) if self._is_seasonal else state

    def _blank_plain(self) -> Array:
        coefficients = np.array([self.constant or 0.0, *(self.phi or [0.0] * self.p), *(self.theta or [0.0] * self.q)])
        if self.p and self.phi is None and self.d == 0:
            # Stay near the last value until there is a fit. With no constant, anything less decays towards zero.
            coefficients[1] = 0.8 if self._free[0] else 0.999
        state = self._state_with(coefficients)
        state[FOLLOWS_MEAN] = self._free[0]
        return state

    def _state_with(self, coefficients: Array) -> Array:
        return state_with(coefficients, self.p, self.d, self.use_constant, max(self.p, self.q))

    def _estimate(self, sample: Sample) -> Array:
        if not self._is_seasonal:
            return self._estimate_plain(sample)
        if len(sample.values) >= self._season.startup:
            return self._estimate_seasonal(sample)
        early = self._estimate_plain(replace(sample, state=seasonal.plain_part(sample.state)))
        return seasonal_kernels.with_room(early, self._season.size)

    def _estimate_seasonal(self, sample: Sample) -> Array:
        season, lag, free = self._season, max(self.p, self.q), self._all_free
        fitter = seasonal.Fitter(sample.values, self.d, season, lag)
        order = seasonal.Order(self.p, self.q, season.p, season.q, self.use_constant)
        given = (self.phi, self.theta, self.seasonal_phi, self.seasonal_theta)
        point = np.concatenate([[0.0], *(each or [0.0] * count for each, count in zip(given, order, strict=False))])
        point[0] = fitter.centre * self.use_constant
        if sample.search and free.any() and fitter.count > 2 * free.sum():
            starts = [point, *([seasonal.fit_of(sample.state)[1]] if sample.state[PERIOD] else [])]
            moving = np.append(self.use_constant, free[1:])  # a given intercept says nothing of the mean as yet
            point = min((fitter.fit(order, moving, start) for start in starts), key=lambda fit: fit.sse).coefficients
        if self.constant is not None and abs(persistence := order.persistence(point)) > 1e-6:
            point[0] = self.constant / persistence
        return fitter.state(order, point, free, (lag, season.size), self.constant)

    def _estimate_plain(self, sample: Sample) -> Array:
        free = self._free
        fitter = Fitter(sample.values, self.d, max(self.p, self.q), centred=bool(free[0]))
        # With under two values a coefficient, least squares fits the noise.
        if not free.any() or fitter.count < 2 * free.sum() + 1:
            state = self._state_with(coefficients_of(sample.state)) if sample.state[FREE] else self._blank_plain()
            return after(state, sample.values)
        starts = [coefficients_of(sample.state)]
        if not sample.state[FREE]:
            starts.append(np.where(free, fitter.white_noise(len(free)), starts[0]))
        afresh = not (sample.nearby and sample.state[FREE])
        state = self._state_with(fitter.fit(self.p, free, starts, self._tolerance, afresh).coefficients)
        state[FREE] = free.sum()
        return streamed(state, sample.values, free)


def _season_of(order: Any, length: Any) -> Season:
    if isinstance(order, str) or not isinstance(order, Collection) or len(order) != 3:
        raise ValueError(f"seasonal_order must be (P, D, Q), such as (0, 1, 1); got {checks.brief(order)}")
    limits = zip("PDQ", order, (MAX_SEASONAL_LAG, MAX_SEASONAL_D, MAX_SEASONAL_LAG), strict=True)
    p, d, q = (checks.whole(f"{name} in seasonal_order", value, 0, most) for name, value, most in limits)
    if checks.season(length) == 1 and (p or d or q):
        raise ValueError(f"seasonal_order={(p, d, q)} needs a season_length of 2 or more")
    return Season(p, d, q, checks.season(length))


class ARMA(ARIMA):
    """ARIMA with no differencing, for a series that returns to a mean (Whittle, 1951).

    Each step closes half of the distance to the mean, which is 10 / (1 − 0.5):

    >>> ARMA(1, 0, phi=[0.5], constant=10).fit([20, 28]).forecast(2)
    [24.0, 22.0]
    """

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        use_constant: bool = True,
        *,
        phi: Sequence[float] | None = None,
        theta: Sequence[float] | None = None,
        constant: float | None = None,
        window: int = WINDOW,
        refit_every: int = REFIT_EVERY,
    ) -> None:
        super().__init__(
            p, 0, q, use_constant, phi=phi, theta=theta, constant=constant, window=window, refit_every=refit_every
        )

    @property
    def parameters(self) -> dict[str, Any]:
        return {name: value for name, value in super().parameters.items() if name != "d"}
