"""The baselines that a forecast has to beat."""

import math
from typing import Any

import numpy as np

from streamcast import checks
from streamcast.compiled import Array, kernel, long_kernel
from streamcast.models.header import HEADER, NEXT, SEEN, innovation
from streamcast.models.recursive import RecursiveForecaster

STRATEGIES = ("last", "seasonal", "drift", "mean", "seasonal_mean")
AVERAGES, DRIFTS, FIRST, LAST, LAST_TIME = range(HEADER, HEADER + 5)
RING = HEADER + 5  # a value and a count for each slot of the season; one slot if there is none


@kernel
def step(state: Array, y: float) -> float:
    time, slots = int(state[SEEN]), (len(state) - RING) // 2
    if time == 0 and math.isnan(y):
        return 0.0
    slot = RING + 2 * (time % slots)
    # The errors of the stand-in, used until a slot has a value, say nothing about the seasonal forecast.
    innovation(state, y, state[slot + 1] > 0, 1.0)
    if not math.isnan(y):
        state[slot + 1] += 1
        state[slot] = state[slot] + (y - state[slot]) / state[slot + 1] if state[AVERAGES] else y
        state[LAST], state[LAST_TIME] = y, time
        if time == 0:
            state[FIRST] = y
    slot = RING + 2 * ((time + 1) % slots)
    state[NEXT] = state[slot] if state[slot + 1] > 0 else state[LAST]
    if state[DRIFTS] and state[LAST_TIME] > 0:
        state[NEXT] += (state[LAST] - state[FIRST]) / state[LAST_TIME] * (time + 1 - state[LAST_TIME])
    return float(state[NEXT])


@long_kernel
def run(state: Array, values: Array, out: Array) -> None:
    for t in range(len(values)):
        if len(out):
            out[t] = state[NEXT]
        step(state, values[t])


class Naive(RecursiveForecaster):
    """Repeat the past (Hyndman and Athanasopoulos, 2021, section 5.2).

    `strategy` is "last", "seasonal" (the value one season ago), "drift" (the last value, plus the mean change so
    far), "mean" or "seasonal_mean". Only the seasonal two use `season_length`; for a slot of the season that has
    no value yet, they give the last value.

    >>> Naive("seasonal", season_length=2).fit([1, 5, 2, 6]).forecast(3)
    [2.0, 6.0, 2.0]
    """

    _step = staticmethod(step)
    _run = staticmethod(run)

    def __init__(self, strategy: str = "last", season_length: int = 1) -> None:
        spelling = strategy.replace(" ", "_").replace("-", "_") if isinstance(strategy, str) else strategy
        self.strategy = checks.choice("strategy", "seasonal" if spelling == "seasonal_last" else spelling, STRATEGIES)
        self.season_length = checks.season(season_length)
        self._reset()

    @property
    def parameters(self) -> dict[str, Any]:
        return {"strategy": self.strategy, "season_length": self.season_length}

    @classmethod
    def _with_seasons(cls, arguments: dict[str, Any], seasons: tuple[int, ...]) -> dict[str, Any]:
        return super()._with_seasons(arguments, seasons) if "seasonal" in str(arguments.get("strategy")) else arguments

    def _blank_state(self) -> Array:
        state = np.zeros(RING + 2 * (self.season_length if self.strategy.startswith("seasonal") else 1))
        state[AVERAGES], state[DRIFTS] = self.strategy.endswith("mean"), self.strategy == "drift"
        return state

    def _variance_ratios(self, horizon: int) -> Array:
        if self._state[AVERAGES]:
            return np.ones(horizon)
        steps = np.arange(1.0, horizon + 1)
        if self._state[DRIFTS]:
            changes = max(self._state[LAST_TIME], 1)
            return steps * (changes + steps) / (changes + 1)
        return np.ceil(steps / ((len(self._state) - RING) // 2))
