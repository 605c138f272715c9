"""Forecasts for a series whose values arrive late."""

from collections.abc import Mapping
from typing import Any

from streamcast import checks
from streamcast.compiled import Array
from streamcast.models.base import Features, Forecaster, FutureFeatures
from streamcast.models.residuals import MAX_TRACKED_HORIZON
from streamcast.models.wrapper import Wrapper, checked_model, layers_of


class Delayed(Wrapper):
    """Forecast from `delay` steps after the last value on, as river's `progressive_val_score(delay=…)` expects.

    The features of the steps in between are taken to be those of the first step that is asked for.

    >>> from streamcast import Naive
    >>> Delayed(Naive("drift"), delay=6).fit([0, 1, 2]).forecast(2)
    [8.0, 9.0]
    """

    def __init__(self, model: Forecaster, delay: int = 1) -> None:
        self.model = checked_model(model)
        self.delay = checks.whole("delay", delay, 1, MAX_TRACKED_HORIZON)
        self._positive = model._positive
        self._n = 0

    def _reset(self) -> None:
        self._reset_model()
        self._n = 0

    def _learn(self, y: float, x: Features) -> None:
        self.model._learn(y, x)
        self._n += 1

    def _fit(self, values: Array, xs: FutureFeatures) -> None:
        self.model._fit(values, xs)
        self._n = len(values)

    def _forecast(self, horizon: int, xs: FutureFeatures) -> Array:
        return self.model._forecast(*self._reach(horizon, xs))[-horizon:]

    def _variance(self, horizon: int, xs: FutureFeatures) -> Array:
        return self.model._variance(*self._reach(horizon, xs))[-horizon:]

    def _quantiles(self, horizon: int, levels: list[float], xs: FutureFeatures) -> Array:
        steps, rows = self._reach(horizon, xs)
        return self.model._quantiles(steps, levels, rows)[:, -horizon:]

    def _reach(self, horizon: int, xs: FutureFeatures) -> tuple[int, FutureFeatures]:
        """The same question, as it is put to the model."""
        between = self.delay - 1
        if xs is None or isinstance(xs, Mapping):  # the second is the model's to refuse
            return between + horizon, xs
        rows = list(xs)
        return between + horizon, rows[:1] * between + rows


def check_undelayed(model: Any, remedy: str = "put Delayed outermost") -> None:
    """For a user of `model` that takes its first forecast for that of the next value."""
    if any(isinstance(layer, Delayed) and layer.delay > 1 for layer in layers_of(model)):
        raise ValueError(f"model must forecast from the next step on, which Delayed does not: {remedy}")
