"""A pretrained model keeps its own record of errors, and knows what to expect before it has made any."""

import math

import numpy as np

from streamcast.compiled import Array
from streamcast.forecasting.driving import Driving
from streamcast.pretrained.model import Pretrained, is_guessing, is_settled, record_of, total_variances
from streamcast.sensing.kinds.kind import Numbers
from streamcast.storage.fields import Part


class ModelErrors(Part):
    """It answers as `Errors` does, and needs no forecast after each step."""

    def __init__(self, model: Pretrained, horizon: int, driving: Driving) -> None:
        self._model, self._horizon, self._driving = model, horizon, driving

    @property
    def ready(self) -> bool:
        return is_settled(self._model)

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
