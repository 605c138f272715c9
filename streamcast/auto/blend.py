"""The arrays in which Auto blends its members, and the forecasts that are read from them."""

import numpy as np

from streamcast.auto import intervals, layout, recurrence, seasons, sparse, spread
from streamcast.auto.blank import blank_state
from streamcast.auto.drivers.young import Young
from streamcast.auto.layout import GAP, TIME
from streamcast.auto.peaks import Peaks
from streamcast.auto.seasons import are_day_and_week
from streamcast.auto.state import State, packed, unpacked
from streamcast.auto.work import room_for
from streamcast.compiled import Array
from streamcast.models.base import Forecaster, FutureFeatures
from streamcast.models.recursive import NOWHERE, unknown_variance


class Blend(Young):
    """Each field of `State` is also an attribute, with an underscore, by which it is stored."""

    window: int
    _peaks: Peaks | None
    _rhythm: Array
    _steps: int  # since the first value that was not a gap

    def _clear(self) -> None:
        self._period = self._periods[0] if self._periods else 0
        state = blank_state(self._periods, self.horizon, self.window, self._limits)
        for name, part in state._asdict().items():
            setattr(self, f"_{name}", part)
        self._steps = 0
        self._link_arrays()

    def _link_arrays(self) -> None:
        self._arrays = packed(State(*(getattr(self, f"_{name}") for name in State._fields)))
        self._state = unpacked(*self._arrays)
        for name, part in zip(State._fields, self._state, strict=True):
            setattr(self, f"_{name}", part)
        self._final = self._state.path[layout.FINAL]
        self._one = np.empty(1)

    def _recent(self, count: int) -> Array:
        columns = np.arange(self._steps - count, self._steps)
        return self._state.windows.take(columns, axis=1, mode="wrap").astype(float)

    def _time(self) -> int:
        return int(self._state.clock[TIME])

    def _refresh(self) -> None:
        recurrence.run(self._arrays, room_for(self.horizon), NOWHERE)

    def _set_limits(self, floor: float, ceiling: float) -> None:
        self._limits[:] = floor, ceiling
        if self._steps:
            self._refresh()

    def _turn_seasons(self, steps: int) -> None:
        if self._periods and self._steps:
            before = self._time()
            seasons.turn(self._state, self._periods, steps)
            if self._peaks:
                self._peaks.turn(before, self._time() - before)
            self._keep_gaps(steps)
            self._refresh()

    def _future(self, xs: FutureFeatures, steps: int) -> Array:
        future = super()._future(xs, steps)
        if self._peaks:  # a peak's size already holds what the drivers add, or a holiday would count twice
            future[self._peaks.sizes(self._time(), steps) != 0] = np.nan
        return future

    def _own_forecast(self, horizon: int) -> Array:
        path = self._final if horizon == len(self._final) else self._combined(horizon)
        # Later, the weights have learnt that a constant is best for a sparse series.
        if self._steps < sparse.RECENT and sparse.may_apply(self._state) and not are_day_and_week(self._periods):
            path = sparse.forecast(path, self._state, self._combined_variance(horizon), self._period)
        if self._peaks and self._peaks.come(self._time(), horizon):
            return self._peaks.added_to(self._time(), path).clip(*self._limits)
        return path

    def _combined(self, horizon: int) -> Array:
        if horizon <= self.horizon:
            return self._final[:horizon]
        path = np.empty((2, horizon))
        recurrence.run((*self._arrays[:-1], path), room_for(horizon), NOWHERE)
        return path[layout.FINAL]

    def _own_variance(self, horizon: int) -> Array:
        own = self._combined_variance(horizon)
        return self._peaks.variances(self._time(), own) if self._peaks else own

    def _combined_variance(self, horizon: int) -> Array:
        state = self._state
        if state.spreads[0, spread.SCORED] == 0:
            return unknown_variance(self._final.item(0), horizon)
        intervals.variances(state.spreads, state.knots, int(state.clock[GAP]), out := np.empty(horizon))
        return out

    def _own_quantiles(self, base: Array, levels: list[float]) -> Array:
        if not (self._peaks and self._peaks.come(self._time(), len(base))):
            return self._combined_quantiles(base, levels)
        without = self._combined(len(base))
        widening = self._peaks.widening(self._time(), self._combined_variance(len(base)), levels)
        return (self._combined_quantiles(without, levels) + (base - without) + widening).clip(*self._limits)

    def _combined_quantiles(self, base: Array, levels: list[float]) -> Array:
        state = self._state
        if state.spreads[0, spread.SCORED] == 0:
            return Forecaster._quantiles(self, len(base), levels, None).clip(*state.limits)
        own = np.empty((len(levels), len(base)))
        intervals.quantiles(self._arrays, base, np.array(levels), room_for(len(base)), own)
        if not sparse.may_apply(state):
            return own
        return sparse.quantiles(own, levels, state, self._combined_variance(len(base)), self._period)
