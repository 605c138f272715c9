"""How far a value lies from its forecast, as one of river's anomaly detectors."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from streamcast import checks
from streamcast.compiled import Array
from streamcast.models.base import Features, Forecaster, FutureFeatures
from streamcast.models.delayed import check_undelayed
from streamcast.models.regressor import USES_RIVER
from streamcast.models.wrapper import Wrapper, checked_model, layers_of

if TYPE_CHECKING or not USES_RIVER:
    _Detector = object
else:
    try:
        from river.base import SupervisedAnomalyDetector as _Detector
    except ImportError:  # where river 0.23 has it
        from river.anomaly.base import SupervisedAnomalyDetector as _Detector

USUAL = 3.0  # standard deviations
ROUNDING = 1e-9  # of a value: the least spread, where a series has been constant


class AnomalyDetector(Wrapper, _Detector):
    """Score a value by its distance from `model`'s forecast, in standard deviations of the model's errors.

    The first `warmup` values score 0. After those, a lone value that scores over 3 is learnt as if it had scored 3,
    so that it neither drags the forecast along nor hides the next one (Gelper, Fried and Croux, 2010).

    The last value has always been 1 out, and 7 is 6 more than it:

    >>> from streamcast import Naive
    >>> AnomalyDetector(Naive()).fit([0, 1] * 50).score_one(7)
    6.0
    """

    _stored: ClassVar = {**Wrapper._stored, "known": "_known", "unusual": "_unusual"}

    def __init__(self, model: Forecaster, *, warmup: int = 50) -> None:
        check_undelayed(model)
        self.model = checked_model(model)
        self.warmup = checks.whole("warmup", warmup, 0)
        self._positive = model._positive
        self._clear()

    # A river pipeline passes `y` on only to a method that takes any keyword.
    def score_one(self, x: Any = None, y: Any = None, **_others: Any) -> float:
        """Score the next value before it is learnt, as `score_one(y)` or river's `score_one(x, y)`. A gap scores 0."""
        if y is None or isinstance(y, Mapping):
            x, y = y, x
        return self._judge(checks.observation(y), x)[0]

    def _clear(self) -> None:
        self._n = self._known = 0
        self._unusual: list[tuple[int, float]] = []  # such steps of the last season, with their scores

    def _reset(self) -> None:
        self._reset_model()
        self._clear()

    def _judge(self, y: float, x: Features) -> tuple[float, float]:
        """The score, and the value that the model is to learn."""
        if math.isnan(y) or self._known < self.warmup:
            return 0.0, y
        xs = None if x is None else [x]
        forecast, spread = self._forecast(1, xs).item(), math.sqrt(self._variance(1, xs).item())
        score = abs(y - forecast) / max(spread, ROUNDING * max(abs(y), abs(forecast)), math.ulp(0))
        if score <= (believed := self._believed()) or not spread:  # a model that has made no error must learn of any
            return score, y
        return score, forecast + math.copysign(believed * spread, y - forecast)

    def _believed(self) -> float:
        """What was as unusual a step or a season ago may be a new level or a new habit."""
        lags = _lags_of(self.model)
        return max((score for step, score in self._unusual if self._n - step in lags), default=USUAL)

    def _learn(self, y: float, x: Features) -> None:
        self._teach(y, x)

    def _teach(self, y: float, x: Features) -> float:
        """Returns what the model was given."""
        score, given = self._judge(y, x)
        if given != y:
            self._check_values(np.array([y]))
        self.model._learn(given, x)
        if score > USUAL:
            since = self._n - max(_lags_of(self.model))
            self._unusual = [*(each for each in self._unusual if each[0] > since), (self._n, score)]
        self._n += 1
        self._known += not math.isnan(y)
        return given

    def _fit(self, values: Array, xs: FutureFeatures) -> None:
        given = [self._teach(y, None if xs is None else xs[i]) for i, y in enumerate(values.tolist())]
        self.model.fit(given, xs)

    def _forecast(self, horizon: int, xs: FutureFeatures) -> Array:
        return self.model._forecast(horizon, xs)

    def _variance(self, horizon: int, xs: FutureFeatures) -> Array:
        return self.model._variance(horizon, xs)

    def _quantiles(self, horizon: int, levels: list[float], xs: FutureFeatures) -> Array:
        return self.model._quantiles(horizon, levels, xs)


def _lags_of(model: Any) -> tuple[int, ...]:
    """One step, and each of its seasons."""
    innermost = layers_of(model)[-1]
    season = getattr(innermost, "season_length", 1)
    return 1, *getattr(innermost, "_periods", [season])
