"""Drive one of river's own forecasters, which know no gaps and fail until they have enough data."""

import math
from typing import Any

import numpy as np

from streamcast.compiled import Array
from streamcast.models.base import Features, FutureFeatures


class Foreign:
    def __init__(self, model: Any, last: float) -> None:
        """`last` is the forecast to give while the model has none: NaN before any data."""
        self._model, self._last = model, last

    def predict_one(self, x: Features) -> float:
        return float(self._forecast(1, None if x is None else [x])[0])

    def _learn(self, y: float, x: Features) -> None:
        if math.isnan(y):
            if math.isnan(self._last):
                return
            y = self.predict_one(x)
        self._model.learn_one(y=y, x=x)

    def _forecast(self, horizon: int, xs: FutureFeatures) -> Array:
        fallback = np.full(horizon, 0.0 if math.isnan(self._last) else self._last)
        try:
            forecast = np.array(self._model.forecast(horizon=horizon, xs=xs), dtype=float)
        except IndexError:  # HoltWinters, before it has seen a whole season
            return fallback
        return np.where(np.isfinite(forecast), forecast, fallback)
