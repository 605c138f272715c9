"""Models whose whole state is one array, moved on by a compiled recurrence."""

import abc
import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from streamcast.compiled import Array
from streamcast.models import criteria
from streamcast.models.base import Features, Forecaster, FutureFeatures
from streamcast.models.header import FREE, GAP, NEXT, RELATIVE_SSE, RUNAWAY, SCORED
from streamcast.storage.fields import Fields

# Uncertainty stops growing this many steps into a gap, which bounds the cost of working it out.
MAX_GAP = 1000


class RecursiveForecaster(Forecaster):
    """A family supplies two kernels and a blank state; forecasts and variances follow from those.

    `_step(state, y)` learns one value and returns the next forecast. `_run(state, values, out)` does the same for
    many, and writes the forecast made before each one to `out`, unless that is empty. A gap moves the state as
    an error of zero would, so a forecast is a run of gaps on a copy.
    """

    _stored: ClassVar = {**Forecaster._stored, "state": "_state"}
    _step: Callable[[Array, float], float]
    _run: Callable[[Array, Array, Array], None]

    @property
    def statistics(self) -> dict[str, float | None]:
        """`n`, `sse` and `mse` of the one-step errors, with `aic`, `aicc` and `bic`; None where undefined.

        They cover the values of the last fit and those learnt since.
        """
        return criteria.statistics(self._state)

    def predict_one(self, x: Features = None) -> float:
        return self._next

    @abc.abstractmethod
    def _blank_state(self) -> Array:
        """The state before any data, holding the given parameters and defaults for the others."""

    def _error_scales(self, path: Array) -> Array | None:
        """For a model that is not linear: the relative size of the noise at each step of the forecast `path`."""
        return None

    def _reset(self) -> None:
        self._n = 0
        self._set_state(self._blank_state())

    def _restore(self, fields: Fields) -> None:
        super()._restore(fields)
        self._set_state(self._state)

    def _set_state(self, state: Array) -> None:
        self._state = state
        self._next = float(state[NEXT])

    def _learn(self, y: float, x: Features) -> None:
        self._next = self._step(self._state, y)
        self._n += 1

    def _learn_many(self, values: Array, xs: FutureFeatures) -> None:
        self._set_state(self._advanced(self._state, values))
        self._n += len(values)

    def _advanced(self, state: Array, values: Array) -> Array:
        self._run(state, values, NOWHERE)
        return state

    def _forecast(self, horizon: int, xs: FutureFeatures) -> Array:
        return self._path(np.full(horizon, np.nan))

    def _path(self, values: Array) -> Array:
        path, state = np.empty(len(values)), self._state.copy()
        state[GAP] = 0  # so that a nudge is one step's error, and is not shared out
        self._run(state, values, path)
        return path

    def _variance(self, horizon: int, xs: FutureFeatures) -> Array:
        state = self._state
        if state[SCORED] == 0:
            return unknown_variance(self._next, horizon)
        noise = float(state[RELATIVE_SSE] / max(state[SCORED] - state[FREE], 1))
        gap = min(int(state[GAP]), MAX_GAP)
        with np.errstate(over="ignore"):
            return np.minimum(noise * self._variance_ratios(gap + horizon)[gap:], RUNAWAY**2)

    def _variance_ratios(self, horizon: int) -> Array:
        """Each horizon's variance over the noise's: the summed squares of the forecast's response to each error."""
        path = self._forecast(horizon, None)
        scales = self._error_scales(path)
        if scales is None:
            # In a linear model the response is the same at every step, and a large nudge measures it exactly.
            return np.cumsum(self._response(path, 0, max(abs(self._next), self._spread())) ** 2)
        ratios = np.zeros(horizon)
        for step in range(horizon):
            ratios[step:] += (scales[step] * self._response(path, step, 1e-6 * abs(path[step]))) ** 2
        return ratios

    def _spread(self) -> float:
        return math.sqrt(self._state[RELATIVE_SSE] / max(self._state[SCORED], 1))

    def _response(self, path: Array, step: int, nudge: float) -> Array:
        """The ψ weights: how far the value at `step` and the forecasts after it move for one unit of error there."""
        nudge = nudge or 1.0
        values = np.full(len(path), np.nan)
        values[step] = path[step] + nudge
        values[:step] = path[:step]
        response = (self._path(values) - path)[step:] / nudge
        response[0] = 1.0
        return response


NOWHERE: Array = np.empty(0)


def unknown_variance(level: float, horizon: int) -> Array:
    """A stand-in until the first error has been seen: a random walk whose steps are as large as the level."""
    return (level * level or 1.0) * np.arange(1.0, horizon + 1)
