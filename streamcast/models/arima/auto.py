"""ARIMA that chooses its own orders."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from streamcast import checks
from streamcast.compiled import Array
from streamcast.fitting.refit import Sample
from streamcast.models import criteria
from streamcast.models.arima import kernels
from streamcast.models.arima.estimation import kpss
from streamcast.models.arima.fitter import Fit, Fitter, after, coefficients_of, describe, state_with, streamed
from streamcast.models.arima.kernels import HAS_CONSTANT, MAX_D, UNSCORED, D, P, Q
from streamcast.models.arima.seasonal import fitter as seasonal
from streamcast.models.arima.seasonal import kernels as seasonal_kernels
from streamcast.models.arima.seasonal import stepwise
from streamcast.models.arima.seasonal.kernels import PERIOD, SEASONAL_D, Season
from streamcast.models.estimated import REFIT_EVERY, WINDOW, EstimatedForecaster
from streamcast.models.header import FREE

MAX_ORDER = 12
# KPSS critical values at 10%, 5% and 1%. A first fit uses 5%; a change of d needs the stronger evidence either way.
LENIENT, USUAL, STRICT = 0.347, 0.463, 0.739
MIN_VALUES = 8


class Order(NamedTuple):
    p: int
    q: int
    constant: bool

    def free(self) -> Array:
        return np.array([self.constant] + [1.0] * (self.p + self.q))


class OrderSearch:
    def __init__(self, fitter: Fitter, incumbent: Order | None, last: Array) -> None:
        """`last` holds the coefficients of the `incumbent`, the order in use."""
        self._fitter, self._incumbent, self._last = fitter, incumbent, last
        self.fits: dict[Order, Fit] = {}

    def run(self, max_p: int, max_q: int, d: int) -> Order:
        constant = d == 0
        if d == 1:
            # A steady drift would pass for a unit root in any order that lacks it, so it is guessed at first.
            self._fit(Order(0, 0, False))
            self._fit(Order(0, 0, True))
            constant = self._best().constant
        for p, q in sorted(itertools.product(range(max_p + 1), range(max_q + 1)), key=sum):
            self._fit(Order(p, q, constant))
        if d == 1:
            self._fit(self._best()._replace(constant=not constant))
        if self._incumbent and self._incumbent.p <= max_p and self._incumbent.q <= max_q:
            self._fit(self._incumbent)
        return self._best()

    def _best(self) -> Order:
        scores = {order: criteria.aicc_of(fit.sse, self._fitter.count, sum(order)) for order, fit in self.fits.items()}
        return criteria.choose(scores, self._incumbent)

    def _fit(self, order: Order) -> None:
        if order not in self.fits:
            starts = [self._last] if order == self._incumbent else []
            self.fits[order] = self._fitter.fit(order.p, order.free(), [*starts, self._start_from_neighbour(order)])

    def _start_from_neighbour(self, order: Order) -> Array:
        """The best smaller model padded with a zero, which makes sure that a larger one never fits worse."""
        p, q, constant = order
        if twin := self.fits.get(Order(p, q, not constant)):
            return np.append(0.0, twin.coefficients[1:])
        smaller = [other for other in (Order(p - 1, q, constant), Order(p, q - 1, constant)) if other in self.fits]
        if not smaller:
            return self._fitter.white_noise(p + q + 1)
        nested = min(smaller, key=lambda other: self.fits[other].sse)
        return np.insert(self.fits[nested].coefficients, p if nested.p < p else p + q, 0.0)


class AutoARIMA(EstimatedForecaster):
    """Difference while the KPSS test says so, then try every `p` and `q` and keep the best by AICc.

    This follows Hyndman and Khandakar (2008), but searches exhaustively and scores all orders on the same values,
    so the choice does not depend on the unit. With d = 0 there is a constant; with d = 1, a drift if AICc wants it.
    With a `season_length`, a strong season is differenced first, and all four orders are searched stepwise.

    >>> AutoARIMA().fit(range(50)).forecast(2)
    [50.0, 51.0]
    """

    _step = staticmethod(kernels.step)
    _run = staticmethod(kernels.run)

    def __init__(
        self,
        max_p: int = 4,
        max_d: int = 2,
        max_q: int = 4,
        *,
        season_length: int = 1,
        max_P: int = 2,
        max_D: int = 1,
        max_Q: int = 2,
        window: int = WINDOW,
        refit_every: int = REFIT_EVERY,
    ) -> None:
        self.max_p, self.max_q = checks.whole("max_p", max_p, 0, MAX_ORDER), checks.whole("max_q", max_q, 0, MAX_ORDER)
        self.max_d = checks.whole("max_d", max_d, 0, MAX_D)
        self.max_P, self.max_Q = checks.whole("max_P", max_P, 0, MAX_ORDER), checks.whole("max_Q", max_Q, 0, MAX_ORDER)
        self.max_D = checks.whole("max_D", max_D, 0, 1)
        self.season_length = checks.season(season_length)
        self._max_lag = max(self.max_p, self.max_q)
        self._season = Season(self.max_P, self.max_D, self.max_Q, self.season_length)
        self._is_seasonal = self.season_length > 1
        if self._is_seasonal:
            self._step, self._run = seasonal_kernels.step, seasonal_kernels.run
        super().__init__(window, refit_every, free=True, startup=self._season.startup * self._is_seasonal)

    @property
    def parameters(self) -> dict[str, Any]:
        return seasonal.describe(self._state, self.season_length) if self._is_seasonal else describe(self._state)

    @classmethod
    def _with_seasons(cls, arguments: dict[str, Any], seasons: tuple[int, ...]) -> dict[str, Any]:
        """A seasonal search costs too much to be a stream's default."""
        return arguments

    def _blank_state(self) -> Array:
        state = self._blank_plain()
        return seasonal_kernels.with_room(state, self._season.size) if self._is_seasonal else state

    def _blank_plain(self) -> Array:
        """The last value; or the mean, where differencing is ruled out."""
        d = min(self.max_d, 1)
        state = state_with(np.zeros(1), 0, d, d == 0, self._max_lag)
        state[UNSCORED], state[kernels.FOLLOWS_MEAN] = 0, d == 0
        return state

    def _estimate(self, sample: Sample) -> Array:
        values, last = sample.values, sample.state
        if not self._is_seasonal:
            return self._estimate_plain(values, last)
        if len(values) >= self._season.startup and (state := self._estimate_seasonal(values, last)) is not None:
            return state
        return seasonal_kernels.with_room(self._estimate_plain(values, seasonal.plain_part(last)), self._season.size)

    def _estimate_seasonal(self, values: Array, last: Array) -> Array | None:
        """None if too few values are known."""
        period, had = self.season_length, bool(last[SEASONAL_D]) if last[PERIOD] else None
        season = self._season._replace(d=int(self.max_D > 0 and stepwise.needs_difference(values, period, had)))
        is_alike = had == bool(season.d)
        d = self._differences(
            seasonal.seasonal_differences(values, season.d, period), int(last[D]) if is_alike else None
        )
        lag = min(self._max_lag, len(values) // MIN_VALUES)
        fitter = seasonal.Fitter(values, d, season, lag)
        if fitter.count < MIN_VALUES:
            return None
        seasons = max(len(values) // period - season.d - 2, 0)  # that a seasonal coefficient could be learnt from
        limits = min(self.max_p, lag), min(self.max_q, lag), min(self.max_P, seasons), min(self.max_Q, seasons)
        incumbent = seasonal.fit_of(last) if is_alike and last[D] == d else None
        search = stepwise.Stepwise(fitter, seasonal.Order(*limits, constant=d + season.d < 2), incumbent)
        order = search.run()
        point, size = search.fits[order].coefficients, (self._max_lag, self._season.size)
        return fitter.state(order, point, stepwise.free_of(order), size, None)

    def _estimate_plain(self, values: Array, last: Array) -> Array:
        # A drift-free random walk estimates nothing, but has been chosen all the same.
        chosen_before = last[FREE] > 0 or last[UNSCORED] > 0
        d = self._differences(values, int(last[D]) if chosen_before else None)
        lag = min(self._max_lag, len(values) // MIN_VALUES)
        fitter = Fitter(values, d, lag, centred=d == 0)
        if len(values) < MIN_VALUES or fitter.count < MIN_VALUES // 2:
            return after(self._blank_plain(), values)
        incumbent = (
            Order(int(last[P]), int(last[Q]), bool(last[HAS_CONSTANT])) if chosen_before and last[D] == d else None
        )
        search = OrderSearch(fitter, incumbent, coefficients_of(last))
        order = search.run(min(self.max_p, lag), min(self.max_q, lag), d)
        state = state_with(search.fits[order].coefficients, order.p, d, order.constant, self._max_lag)
        state[UNSCORED], state[FREE] = lag, sum(order)
        return streamed(state, values, order.free())

    def _differences(self, values: Array, incumbent: int | None) -> int:
        for d in range(self.max_d):
            critical = USUAL if incumbent is None else LENIENT if d < incumbent else STRICT
            differenced = np.diff(values, d)
            known = differenced[~np.isnan(differenced)]
            # What is left of a straight line is rounding error, in which the test would see anything.
            if len(known) < 2 or np.ptp(known) <= 1e-14 * np.nanmax(np.abs(values)) or kpss(known) <= critical:
                return d
        return self.max_d
