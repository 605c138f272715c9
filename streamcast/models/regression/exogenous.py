"""Regression on outside features, with a time-series model for what is left."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from streamcast import checks
from streamcast.checks import MAX_MAGNITUDE
from streamcast.compiled import Array
from streamcast.models.base import Features, Forecaster, FutureFeatures
from streamcast.models.delayed import check_undelayed
from streamcast.models.regression.differences import Differences, differences_for
from streamcast.models.regression.least_squares import NamedLeastSquares, row_of
from streamcast.models.regression.window import check_regressor
from streamcast.models.wrapper import Wrapper, checked_model
from streamcast.storage.fields import Fields


class Exogenous(Wrapper):
    """Regress on river's features `x`, and forecast the remainder with `model`.

    `forecast(horizon, xs)` takes the features' future values; without `xs`, they stay at the last ones seen.
    The default regressor is least squares with forgetting, which needs no scaling. Variances are those of
    `model`, so they take `xs` as certain. A feature that is None or NaN is missing. One that is absent counts as 0,
    as in river's sparse rows, but an empty row teaches the regressor nothing. Around an ARIMA that takes
    differences, the default regressor takes the same (Hyndman and Athanasopoulos, 2021, chapter 10).

    >>> from streamcast import SES
    >>> model = Exogenous(SES())
    >>> for t in range(200):
    ...     model.learn_one({"heating": t % 3}, 15 + 2 * (t % 3))
    >>> [round(y) for y in model.forecast(2, [{"heating": 0}, {"heating": 2}])]
    [15, 19]
    """

    _stored: ClassVar = {
        **Wrapper._stored,
        **{name: f"_{name}" for name in ("regressor", "differences", "last_x", "trained")},
    }

    def __init__(self, model: Forecaster, regressor: Any = None) -> None:
        if checked_model(model)._positive:
            raise ValueError(
                "model must take negative values, as the remainder has them: "
                "use an additive form of ETS, or put LogTransform around Exogenous"
            )
        check_undelayed(model)
        check_regressor(regressor)
        self.model, self.regressor = model, regressor
        self._drops_missing = regressor is not None and not _sees_to_missing(regressor)
        self._clear()

    def _clear(self) -> None:
        self._n = 0
        self._regressor = NamedLeastSquares() if self.regressor is None else self.regressor.clone()
        # A user's regressor may take text, or need the features' levels.
        self._differences = differences_for(self.model) if self.regressor is None else None
        self._last_x: list[tuple[Any, Any]] = []
        self._trained = False

    def _reset(self) -> None:
        self._reset_model()
        self._clear()

    def _restore(self, fields: Fields) -> None:
        """It goes on as it began, whatever its model has become."""
        self._differences = None if fields["differences"] is None else Differences([1], drifts=False)
        super()._restore(fields)

    def _learn(self, y: float, x: Features) -> None:
        features = self._features(x)
        remainder = y - self._regress(features, y)
        self.model._learn(float(np.clip(remainder, -MAX_MAGNITUDE, MAX_MAGNITUDE)), None)
        self._last_x = list(features.items())
        self._n += 1

    def _regress(self, features: dict[Any, Any], y: float) -> float:
        """Returns their effect from before it learnt, so that the remainder and the variances hold its real errors."""
        if self._differences:
            return self._differences.learn(features, y)
        effect = self._explained(features)
        if features and not math.isnan(y):
            self._regressor.learn_one(features, y)
            if not self._trained:
                self._trained = True
                effect = self._explained(features)
        return effect

    def _fit(self, values: Array, xs: FutureFeatures) -> None:
        rows = [self._features(x) for x in ([None] * len(values) if xs is None else xs)]
        pairs = list(zip(rows, values.tolist(), strict=True))
        if self._differences:
            effects = self._differences.fit(pairs)
        else:
            for features, y in pairs:
                if features and not math.isnan(y):
                    self._regressor.learn_one(features, y)
                    self._trained = True
            effects = [self._explained(features) for features in rows]
        self.model.fit(values - np.array(effects))
        self._n, self._last_x = len(values), list(rows[-1].items()) if rows else []

    def _check_rows(self, xs: Sequence[Mapping[Any, Any]]) -> None:
        for x in xs:
            features = self._features(x)
            if self.regressor is None:
                row_of(features, list(features))

    def _forecast(self, horizon: int, xs: FutureFeatures) -> Array:
        return self.model._forecast(horizon, None) + self._effects(horizon, xs)

    def _variance(self, horizon: int, xs: FutureFeatures) -> Array:
        return self.model._variance(horizon, None)

    def _quantiles(self, horizon: int, levels: list[float], xs: FutureFeatures) -> Array:
        return self.model._quantiles(horizon, levels, None) + self._effects(horizon, xs)

    def _effects(self, horizon: int, xs: FutureFeatures) -> Array:
        if xs is not None and (isinstance(xs, Mapping) or len(xs) != horizon):
            raise ValueError(
                f"xs must be a list with one dict of features for each of the {horizon} steps; got {checks.brief(xs)}"
            )
        if self._differences:
            return self._differences.effects([self._features(x) for x in ([None] * horizon if xs is None else xs)])
        return np.full(horizon, self._effect(None)) if xs is None else np.array([self._effect(x) for x in xs])

    def _effect(self, x: Features) -> float:
        features = self._features(x)
        return self._differences.effects([features]).item() if self._differences else self._explained(features)

    def _features(self, x: Features) -> dict[Any, Any]:
        if x is not None and not isinstance(x, Mapping):
            raise TypeError(f"x must be a dict of features; got {checks.brief(x)}")
        items = self._last_x if x is None else x.items()
        features = {name: value.item() if isinstance(value, np.generic) else value for name, value in items}
        if self._drops_missing:  # river's regressors know a missing feature only by its absence
            return {name: value for name, value in features.items() if value is not None and value == value}
        return features

    def _explained(self, features: dict[Any, Any]) -> float:
        effect = self._regressor.predict_one(features) if self._trained else 0.0
        return float(effect) if effect is not None and abs(effect) <= MAX_MAGNITUDE else 0.0


def _sees_to_missing(regressor: Any) -> bool:
    """Whether it is a pipeline with an imputer, or with a function of the user's that may be one."""
    parts = getattr(regressor, "steps", None) or getattr(regressor, "transformers", {})
    imputes = type(regressor).__name__.endswith(("Imputer", "FuncTransformer"))
    return imputes or any(map(_sees_to_missing, parts.values()))
