"""Regression with ARIMA errors: the target and the features are differenced as the model differences its series."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from streamcast.checks import MAX_MAGNITUDE
from streamcast.compiled import Array
from streamcast.models.arima.auto import AutoARIMA
from streamcast.models.arima.model import ARIMA
from streamcast.models.base import Forecaster
from streamcast.models.regression.least_squares import LeastSquares, row_of, with_new_names
from streamcast.models.wrapper import layers_of
from streamcast.storage.fields import Fields, Part

ROUNDING = 1e-10  # of a feature's size. A difference below this is none, however well it would fit.


def differences_for(model: Forecaster) -> "Differences | None":
    """None if the model takes none. AutoARIMA may come to, and first differences are sound if it does not."""
    model = layers_of(model)[-1]
    if isinstance(model, ARIMA):
        lags = [1] * model.d + [model.season_length] * model.seasonal_order[1]
        return Differences(lags, model.use_constant) if lags else None
    return Differences([1], drifts=True) if isinstance(model, AutoARIMA) and model.max_d else None


class Differences(Part):
    """Two series that wander seem related whether or not they are; their differences tell the truth.

    The features' effect is summed from its differences, so that a new estimate moves no level that the model has
    learnt. A missing feature stays at its last value.
    """

    _stored: ClassVar = {name: f"_{name}" for name in ("lags", "drifts", "names", "squares", "past", "held", "effects")}
    _past: Array  # the last targets and features, oldest first
    _held: Array  # the features, with their gaps filled
    _effects: Array

    def __init__(self, lags: list[int], drifts: bool) -> None:
        self._prepare(lags, drifts, [])

    def learn(self, x: Mapping[Any, Any], y: float) -> float:
        """Returns the effect of `x`, as it was expected before `y` was known."""
        if not (x or self._names):
            return 0.0
        effect = self._advance(x, y)
        window = self._past
        used = self._operator != 0  # a gap between those rows does not matter
        changes = self._operator[used] @ window[used]
        if not math.isnan(changes[0]) and x:
            is_real = np.abs(changes) > ROUNDING * np.fmax.reduce(np.abs(window))
            features = np.where(is_real, changes, 0.0)[1:]
            self._squares.learn(np.append(float(self._drifts), features), changes[:1])
        return effect

    def fit(self, pairs: list[tuple[dict[Any, Any], float]]) -> list[float]:
        """Returns each row's effect, by the estimate from all of them."""
        for x, y in pairs:
            self.learn(x, y)
        self._rewind()
        return [self._advance(x, y) for x, y in pairs]

    def effects(self, xs: Sequence[Mapping[Any, Any]]) -> Array:
        """At the coming steps."""
        slopes, reach = self._squares.slopes[0, 1:], len(self._effects)
        rows = [*self._held]
        for x in xs:
            row = self._row(x, self._names)
            rows.append(np.where(np.isnan(row), rows[-1], row))
        explained = np.nan_to_num(np.array(rows) - self._held[-1]) @ slopes
        # What earlier estimates left behind has no differences from now on.
        left = np.append(self._effects - explained[:reach], np.zeros(len(xs)))
        for step in range(len(xs)):
            left[reach + step] = -self._operator[:-1] @ left[step : reach + step]
        return np.nan_to_num(left + explained)[reach:].clip(-MAX_MAGNITUDE, MAX_MAGNITUDE)

    def _advance(self, x: Mapping[Any, Any], y: float) -> float:
        """Take in a row, and return its effect."""
        names = with_new_names(self._names, x)
        row = self._row(x, names)
        self._widen(names)
        effect = self.effects([x]).item()
        held = np.where(np.isnan(self._held), row, self._held)  # a feature's first value is no change
        self._held = np.vstack([held[1:], np.where(np.isnan(row), held[-1], row)])
        self._past = np.vstack([self._past[1:], np.append(y, row)])
        self._effects = np.append(self._effects[1:], effect)
        return effect

    def _rewind(self) -> None:
        """Forget the last rows, and keep the estimate."""
        reach, features = sum(self._lags), len(self._names)
        self._past = np.full((reach + 1, 1 + features), np.nan)
        self._held = np.full((reach, features), np.nan)
        self._effects = np.zeros(reach)

    def _prepare(self, lags: list[int], drifts: bool, names: list[Any]) -> None:
        self._lags, self._drifts, self._names = lags, drifts, names
        self._operator = np.ones(1)  # each row's weight in a difference
        for lag in lags:
            self._operator = np.pad(self._operator, (lag, 0)) - np.pad(self._operator, (0, lag))
        self._squares = LeastSquares(1 + len(names), 1, centred=False)  # the first feature stands for the drift
        self._rewind()

    def _row(self, x: Mapping[Any, Any], names: list[Any]) -> Array:
        return row_of(x, names) if x else np.full(len(names), np.nan)

    def _widen(self, names: list[Any]) -> None:
        """The new features were absent, and so 0, from the time that there have been any."""
        if added := len(names) - len(self._names):
            before = 0.0 if self._names else math.nan
            self._past = np.pad(self._past, ((0, 0), (0, added)), constant_values=before)
            self._held = np.pad(self._held, ((0, 0), (0, added)), constant_values=before)
            self._names, self._squares = names, self._squares.widened(1 + len(names))

    def _restore(self, fields: Fields) -> None:
        self._prepare(fields["lags"], fields["drifts"], fields["names"])
        super()._restore(fields)
