"""Uncertainty for any forecaster, measured from its own past errors."""

import math
from array import array
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from streamcast import checks
from streamcast.compiled import Array
from streamcast.models.base import Features, Forecaster, FutureFeatures
from streamcast.models.delayed import check_undelayed
from streamcast.models.recursive import unknown_variance
from streamcast.models.regression.exogenous import Exogenous
from streamcast.models.residuals import MAX_TRACKED_HORIZON, Residuals, extend, nearest_covariance
from streamcast.models.wrapper import Wrapper
from streamcast.uncertainty.foreign import Foreign

RECENT = 100


class NaiveVariance(Wrapper):
    """Track a model's mean squared out-of-sample residual at each step up to `horizon`, as sktime's class does.

    `model` is one of ours or a river forecaster. Forecasts count once it has seen `initial_window` values.
    With a `memory`, residuals older than about that many steps fade. Quantiles are normal. Where a horizon has no
    residual, the model's own variances give the shape, scaled to the last horizon that has.

    The last value is 1, 2 and 3 short of a ramp:

    >>> from streamcast import SES
    >>> NaiveVariance(SES(alpha=1), horizon=3).fit(range(10)).forecast_variance(3)
    [1.0, 4.0, 9.0]
    """

    _stored: ClassVar = {
        **Wrapper._stored,
        "residuals": "_residuals",
        "recent": "_recent",
        "known": "_known",
        "last": "_last",
    }

    def __init__(self, model: Any, horizon: int = 1, initial_window: int = 1, *, memory: int | None = None) -> None:
        if isinstance(model, type) or not all(hasattr(model, name) for name in ("learn_one", "forecast")):
            raise ValueError(f"model must be a forecaster, such as SES(); got {checks.brief(model)}")
        check_undelayed(model)
        self.model = model
        self.horizon = checks.whole("horizon", horizon, 1, MAX_TRACKED_HORIZON)
        self.initial_window = checks.whole("initial_window", initial_window, 1)
        self.memory = None if memory is None else checks.whole("memory", memory, 2)
        self._ours, self._regresses = isinstance(model, Forecaster), isinstance(model, Exogenous)
        self._clear()

    @property
    def residuals(self) -> list[float]:
        """The last 100 one-step residuals, oldest first."""
        return self._recent.tolist()

    def forecast_covariance(self, horizon: int) -> list[list[float]]:
        """The mean product of the errors at each two horizons. Always positive semi-definite."""
        horizon = checks.whole("horizon", horizon, 1, MAX_TRACKED_HORIZON)
        measured = int(np.argmin(np.append(self._residuals.counts(), 0) > 0))
        products = self._residuals.products()[:measured, :measured]
        return nearest_covariance(products, self._variance(horizon, None)).tolist()

    def forecast_total(
        self, horizon: int, coverage: float = 0.9, xs: FutureFeatures = None
    ) -> tuple[float, float, float]:
        """The sum of the next `horizon` values, then its lower and upper bound. Errors that persist widen it."""
        deviations = -NormalDist().inv_cdf((1 - checks.probability("coverage", coverage)) / 2)
        margin = deviations * math.sqrt(max(float(np.sum(self.forecast_covariance(horizon))), 0.0))
        total = math.fsum(self.forecast(horizon, xs))
        return total, total - margin, total + margin

    def predict_one(self, x: Features = None) -> float:
        return self._inner.predict_one(x)

    @property
    def _inner(self) -> Forecaster | Foreign:
        return self.model if self._ours else Foreign(self.model, self._last)

    def _clear(self) -> None:
        self._n = self._known = 0
        self._last = math.nan
        self._residuals = Residuals(self.horizon, self.memory)
        self._recent = array("d")

    def _reset(self) -> None:
        self._reset_model()
        self._clear()

    def _learn(self, y: float, x: Features) -> None:
        # Features are not known in advance, so their effect comes off the value and not onto its forecast.
        effect = self.model._effect(x) if self._regresses else 0.0
        self._inner._learn(y, x)
        self._n += 1
        if not math.isnan(y):
            self._known, self._last = self._known + 1, y
        counts = self._known >= self.initial_window
        source = self.model.model if self._regresses else self._inner
        forecast = source._forecast(self.horizon, None) if counts else np.full(self.horizon, np.nan)
        self._residuals.record(y - effect, forecast)
        if not math.isnan(residual := self._residuals.latest.item(0)):
            self._recent.append(residual)
            del self._recent[:-RECENT]

    def _fit(self, values: Array, xs: FutureFeatures) -> None:
        """Stream the values, so that the residuals are out of sample, and only then estimate on all of them."""
        self._learn_many(values, xs)
        if isinstance(self.model, Forecaster):
            self.model.fit(values, xs)

    def _forecast(self, horizon: int, xs: FutureFeatures) -> Array:
        return self._inner._forecast(horizon, xs)

    def _variance(self, horizon: int, xs: FutureFeatures) -> Array:
        measured = self._residuals.variances()[:horizon]
        if len(measured) == horizon and not np.isnan(measured).any():
            return measured
        if isinstance(self.model, Forecaster):
            return extend(measured, self.model._variance(horizon, xs))
        return extend(measured, unknown_variance(self.predict_one(), horizon))
