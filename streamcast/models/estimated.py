"""Models that keep a window of recent values and estimate their parameters from it as data arrive."""

import abc
import math
from array import array
from typing import Any, ClassVar, Self

import numpy as np

from streamcast import checks
from streamcast.compiled import Array, kernel
from streamcast.fitting.refit import Refit, Sample
from streamcast.models.base import Features, FutureFeatures
from streamcast.models.header import SCORED, SSE
from streamcast.models.recursive import NOWHERE, RecursiveForecaster

WINDOW = 1000
REFIT_EVERY = 250

FIRST_REFIT = 6
CHECK_EVERY = 25
# Errors this many times the fit's own mean square say that the series has changed: do not wait for the schedule.
SURPRISE = 6.0
NEVER = 2**62


class EstimatedForecaster(RecursiveForecaster):
    """Owns the window, the refit schedule and the three steps of a refit. A family adds `_estimate`."""

    _stored: ClassVar = {
        **RecursiveForecaster._stored,
        "window": "_history",
        "refit_at": "_refit_at",
        "stop": "_stop",
        "fitted_span": "_fitted_span",
        "fitted_count": "_fitted_count",
        "fitted_mse": "_fitted_mse",
        "sse": "_sse",
        "scored": "_scored",
    }
    _ticket: Array | None  # the copy of the state that the latest refit was given

    def __init__(self, window: int, refit_every: int, free: bool, startup: int = 0) -> None:
        """`free`: anything is left to estimate. `startup`: the values needed to set up a seasonal state."""
        self.window = checks.whole("window", window, 10, 10_000_000)
        self.refit_every = checks.whole("refit_every", refit_every, 0)
        self._refits = free and self.refit_every > 0
        self._startup = startup
        self._capacity = max(self.window, 2 * startup)
        self._deferred = False
        self._reset()

    def defer_refits(self) -> None:
        self._deferred = True

    @property
    def refit_due(self) -> bool:
        return self._n >= self._refit_at

    def begin_refit(self) -> Refit | None:
        return self._begin(self._recent(self._capacity), search=self.refit_every > 0 or not self.refit_due)

    def adopt(self, refit: Refit) -> None:
        result = refit.result()
        if refit._sample.state is not self._ticket:
            return  # overtaken by a later refit or by fit()
        self._ticket = None
        missed = self._n - refit._seen
        if missed > len(self._history):
            self._refit_at = self._n
        else:
            self._take(result, self._recent(missed) if missed else NOWHERE)

    @abc.abstractmethod
    def _estimate(self, sample: Sample) -> Any:
        """Return the state at the end of the sample. Must read nothing that learning changes."""

    def _take(self, state: Any, missed: Array) -> None:
        self._sse, self._scored = float(state[SSE]), float(state[SCORED])
        self._fitted_mse = self._sse / max(self._scored, 1)
        self._set_state(self._advanced(state, missed) if len(missed) else state)

    def _reset(self) -> None:
        super()._reset()
        self._history = array("d")
        self._ticket = None
        self._fitted_span = self._fitted_count = 0
        self._fitted_mse = self._sse = self._scored = 0.0
        self._schedule(0)

    def _learn(self, y: float, x: Features) -> None:
        self._next = self._step(self._state, y)
        self._history.append(y)
        self._n += 1
        if self._n >= self._stop:
            self._checkpoint()

    def _learn_many(self, values: Array, xs: FutureFeatures) -> None:
        while len(values):
            count = (self._stop if self._refits else max(self._refit_at, self._stop)) - self._n
            super()._learn_many(values[:count], None)
            self._remember(values[:count])
            if self._n >= self._stop:
                self._checkpoint()
            values = values[count:]

    def _fit(self, values: Array, xs: FutureFeatures) -> None:
        self._n = len(values)
        self._remember(values)
        if refit := self._begin(values, search=True):
            refit.run()
            self.adopt(refit)
        else:
            self._set_state(self._advanced(self._state, values))

    def _inherit(self, other: Self) -> bool:
        """By fitting its window. A given initial state belongs to the first value, which that may have lost."""
        values = other._recent(other._capacity)
        has_start = any(value is not None for name, value in self._arguments().items() if name.startswith("initial_"))
        is_short = len(values) < other._n and (has_start or np.isnan(values).all())
        if is_short or other._ticket is not None:  # a refit that is under way reads the arguments
            return False
        self.fit(values)
        self._n = other._n
        self._schedule(len(values))
        return True

    def _remember(self, values: Array) -> None:
        self._history.frombytes(values[-self._capacity - CHECK_EVERY :].tobytes())
        del self._history[: -self._capacity - self._n % CHECK_EVERY]

    def _recent(self, count: int) -> Array:
        return np.frombuffer(self._history[max(len(self._history) - count, 0) :])

    def _checkpoint(self) -> None:
        """The upkeep that is too slow for every step."""
        n, beyond = self._n, self._n % CHECK_EVERY
        del self._history[: -self._capacity - beyond]
        if self._refits and not beyond and self._surprised():
            self._refit_at = min(self._refit_at, n)
        if n + CHECK_EVERY - beyond <= self._refit_at:
            self._stop = n + CHECK_EVERY - beyond
            return
        if n >= self._refit_at and not self._deferred and (refit := self.begin_refit()):
            refit.run()
            self.adopt(refit)
        self._plan_stop()

    def _errors(self) -> tuple[float, float]:
        return self._state.item(SSE), self._state.item(SCORED)

    def _surprised(self) -> bool:
        sse, scored = self._errors()
        surprised = sse - self._sse > SURPRISE * self._fitted_mse * (scored - self._scored)
        self._sse, self._scored = sse, scored
        return surprised

    def _begin(self, values: Array, search: bool) -> Refit | None:
        first, count = _known(values)
        values = values[first:]
        # After a long gap the window knows less than the state does, and a refit would throw that away.
        enough = 0.5 * min(self._fitted_count, max(self._startup, 100), self._capacity)
        if count < max(enough, 1) or len(values) < self._startup <= self._fitted_span:
            self._schedule(len(values))
            return None
        self._fitted_span, self._fitted_count = len(values), count
        self._schedule(len(values))
        self._ticket = self._state.copy()
        return Refit(self._estimate, Sample(values, self._ticket, search, len(values) == self._n), self._n)

    def _schedule(self, span: int) -> None:
        """Refit often at first, when each value changes the estimate, and as soon as the seasons can be set up."""
        wait = min(max(span // 4, FIRST_REFIT - span, 2), self.refit_every) if self._refits else NEVER
        if self._fitted_span < self._startup:
            wait = min(wait, max(self._startup - span, 1))
        if self._refits and span >= self._capacity:
            wait = self.refit_every
        self._refit_at = self._n + wait
        self._plan_stop()

    def _plan_stop(self) -> None:
        self._stop = self._n - self._n % CHECK_EVERY + CHECK_EVERY
        if self._n < self._refit_at < self._stop:
            self._stop = self._refit_at


@kernel
def _known(values: Array) -> tuple[int, int]:
    """The position of the first value that is not a gap, and how many such there are."""
    first = count = 0
    while first < len(values) and math.isnan(values[first]):
        first += 1
    for t in range(len(values)):
        count += not math.isnan(values[t])
    return first, count
