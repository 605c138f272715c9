"""Forecasts of a series that changes by percentages."""

import math

import numpy as np

from streamcast import checks
from streamcast.checks import MAX_MAGNITUDE
from streamcast.compiled import Array
from streamcast.models.base import Features, Forecaster, FutureFeatures
from streamcast.models.wrapper import Wrapper, checked_model, layers_of

_LARGEST = math.log(MAX_MAGNITUDE)


class LogTransform(Wrapper):
    """Let `model` learn the logarithm of each value plus `offset`, and answer in the values' own unit.

    Forecasts are medians, and intervals reach further up than down (Box and Cox, 1964). Variances take the errors
    in logarithms as normal. An `offset` of 1 admits zeros.

    >>> from streamcast import Naive
    >>> [round(y) for y in LogTransform(Naive("drift")).fit([1, 2, 4, 8]).forecast(3)]
    [16, 32, 64]
    """

    _skewed = True
    _positive = True

    def __init__(self, model: Forecaster, *, offset: float = 0.0) -> None:
        self.model = checked_model(model)
        self.offset = checks.real("offset", offset)
        self._n = 0

    def _reset(self) -> None:
        self._reset_model()
        self._n = 0

    def _learn(self, y: float, x: Features) -> None:
        logarithm = self._logarithms(np.array([y])).item()
        if not self._n:
            self._lift_floor()
        self.model._learn(logarithm, x)
        self._n += 1

    def _fit(self, values: Array, xs: FutureFeatures) -> None:
        self._lift_floor()
        self.model._fit(self._logarithms(values), xs)
        self._lift_floor()  # again, as a wrapper's fit starts its own model afresh
        self._n = len(values)

    def _lift_floor(self) -> None:
        """Auto and Pretrained stay above 0 until they have seen less, which here would be a floor at 1."""
        if isinstance(innermost := layers_of(self.model)[-1], Forecaster):
            innermost._set_limits(-math.inf, math.inf)

    def _check_values(self, values: Array) -> None:
        self.model._check_values(self._logarithms(values))

    def _forecast(self, horizon: int, xs: FutureFeatures) -> Array:
        return self._values(self.model._forecast(horizon, xs))

    def _variance(self, horizon: int, xs: FutureFeatures) -> Array:
        """The mean squared distance of a log-normal value from its median."""
        median = np.exp(np.minimum(self.model._forecast(horizon, xs), _LARGEST))
        variance = np.minimum(self.model._variance(horizon, xs), _LARGEST / 2)
        return median**2 * (np.expm1(2 * variance) - 2 * np.expm1(variance / 2))

    def _quantiles(self, horizon: int, levels: list[float], xs: FutureFeatures) -> Array:
        return self._values(self.model._quantiles(horizon, levels, xs))

    def _logarithms(self, values: Array) -> Array:
        if len(low := values[values + self.offset <= 0]):
            raise ValueError(
                f"LogTransform needs values above {0 - self.offset:g}: give a larger offset; got {low.item(0)!r}"
            )
        return np.log(values + self.offset)

    def _values(self, logarithms: Array) -> Array:
        if not self.model._n:  # every model forecasts 0 before any data
            return logarithms
        return np.exp(np.minimum(logarithms, _LARGEST)) - self.offset
