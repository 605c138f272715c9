"""The stepwise search of seasonal orders (Hyndman and Khandakar, 2008)."""

from collections.abc import Iterator

import numpy as np

from streamcast.compiled import Array
from streamcast.fitting.seasons import centred_average, seasonal_indices
from streamcast.models import criteria
from streamcast.models.arima.fitter import Fit
from streamcast.models.arima.seasonal.fitter import Fitter, Order

STRONG = 0.64  # the seasonal strength from which a series is differenced, as in R's forecast package
RELUCTANCE = 0.1  # to change that choice
MAX_MODELS = 94
_MOVES = ((1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))


def needs_difference(values: Array, period: int, had: bool | None) -> bool:
    """By the share of the variance around the trend that a season explains, beyond what chance would."""
    detrended = values - centred_average(values, period)
    left = detrended - np.resize(seasonal_indices(values, period, False), len(values))
    known = ~np.isnan(left)
    count = np.count_nonzero(known)
    if count <= period or np.ptp(detrended[known]) <= 1e-12 * np.nanmax(np.abs(values)):
        return bool(had)
    strength = 1 - np.var(left[known]) / np.var(detrended[known]) * count / (count - period)
    return bool(strength > STRONG + (0 if had is None else -RELUCTANCE if had else RELUCTANCE))


class Stepwise:
    def __init__(self, fitter: Fitter, most: Order, incumbent: tuple[Order, Array] | None) -> None:
        """`most.constant`: it may have one."""
        self._fitter = fitter
        self._most = most
        self.fits: dict[Order, Fit] = {}
        self._scores: dict[Order, float] = {}
        self._incumbent = incumbent[0] if incumbent and self._allows(incumbent[0]) else None
        if incumbent and self._incumbent:
            self._try(incumbent[0], incumbent)

    def run(self) -> Order:
        most = self._most
        for start in ((0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1), (2, 2, 1, 1)):
            p, q, seasonal_p, seasonal_q = map(min, start, most[:4])
            self._try(Order(p, q, seasonal_p, seasonal_q, most.constant), self._best_fit())
        while len(self.fits) < MAX_MODELS:
            best = self._best_fit()
            assert best
            if not any(self._try(order, best) for order in self._neighbours(best[0])):
                break
        return criteria.choose(self._scores, self._incumbent)

    def _allows(self, order: Order) -> bool:
        return all(0 <= count <= limit for count, limit in zip(order, self._most, strict=True))

    def _neighbours(self, order: Order) -> Iterator[Order]:
        for more_p, more_q in _MOVES:
            yield order._replace(seasonal_p=order.seasonal_p + more_p, seasonal_q=order.seasonal_q + more_q)
        for more_p, more_q in _MOVES:
            yield order._replace(p=order.p + more_p, q=order.q + more_q)
        yield order._replace(constant=not order.constant)

    def _best_fit(self) -> tuple[Order, Array] | None:
        best = min(self._scores, key=self._scores.__getitem__, default=None)
        return best and (best, self.fits[best].coefficients)

    def _try(self, order: Order, like: tuple[Order, Array] | None) -> bool:
        """Says whether it is the best so far. It starts from those polynomials of `like` that it has room for."""
        if order in self.fits or not self._allows(order):
            return False
        start = np.zeros(1 + sum(order[:4]))
        start[0] = self._fitter.centre * order.constant
        for part, other in zip(order.parts(start), like[0].parts(like[1]) if like else (), strict=False):
            if len(other) <= len(part):
                part[: len(other)] = other
        self.fits[order] = fit = self._fitter.fit(order, free_of(order), start)
        lowest = min(self._scores.values(), default=np.inf)
        self._scores[order] = criteria.aicc_of(fit.sse, self._fitter.count, sum(order))
        return self._scores[order] < lowest


def free_of(order: Order) -> Array:
    return np.array([order.constant] + [1.0] * sum(order[:4]))
