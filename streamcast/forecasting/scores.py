"""How a learner's forecasts have turned out: the message's `variance`, `residual`, `anomaly`, `skill` and `ready`."""

import math
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import numpy as np

from streamcast.compiled import Array
from streamcast.forecasting.driving import Driving
from streamcast.forecasting.errors import HorizonErrors
from streamcast.forecasting.scorecard import Scorecard
from streamcast.forecasting.totals import TotalErrors
from streamcast.pretrained.model import Pretrained, is_guessing, is_settled, record_of, total_variances
from streamcast.storage.fields import Part

# Variances are plain means over this many steps, then fade, so that they describe the sensor as it is now.
VARIANCE_MEMORY = 5000
READY_AFTER = 30  # residuals at the furthest horizon

Numbers: TypeAlias = list[float | None]


class MeasuredScores(Part):
    """From a forecast after every step."""

    _stored: ClassVar = {"residuals": "_residuals", "card": "_card", "totals": "_totals"}

    def __init__(self, horizon: int) -> None:
        self._residuals = HorizonErrors(horizon, VARIANCE_MEMORY)
        self._card = Scorecard(horizon)
        self._totals = TotalErrors(horizon, VARIANCE_MEMORY)

    @property
    def ready(self) -> bool:
        return self._residuals.fewest() >= READY_AFTER

    def record(self, y: float, forecast: Callable[[], Array], adds_up: bool) -> None:
        self._residuals.record(y, forecast())
        self._card.record(y, self._residuals.latest)
        if adds_up:
            self._totals.record(self._residuals.latest)

    def read(self) -> tuple[float | None, float | None, float | None]:
        """The last residual, its anomaly, and the skill."""
        return self._card.read()

    def variances(self) -> Numbers:
        return self._residuals.known_variances()

    def total_variances(self, _variances: Numbers) -> Array:
        """Of the total of the next step, of the next two, and so on: NaN where that is not known yet."""
        return self._totals.variances()


class ModelScores(Part):
    """A pretrained model keeps its own record, and knows what errors to expect before it has made any."""

    def __init__(self, model: Pretrained, horizon: int, driving: Driving) -> None:
        self._model, self._horizon, self._driving = model, horizon, driving

    @property
    def ready(self) -> bool:
        return is_settled(self._model)

    def record(self, y: float, forecast: Callable[[], Array], adds_up: bool) -> None:
        """No forecast is made until one is asked for."""

    def read(self) -> tuple[float | None, float | None, float | None]:
        record = record_of(self._model)
        if math.isnan(record.residual):
            return None, None, record.skill
        return record.residual, record.anomaly, record.skill

    def variances(self) -> Numbers:
        if is_guessing(self._model):
            return [None] * self._horizon
        return [*self._model.forecast_variance(self._horizon, self._driving.future)]

    def total_variances(self, variances: Numbers) -> Array:
        return total_variances(self._model, np.array(variances, float))
