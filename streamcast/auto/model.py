"""The Auto class."""

import math
from array import array
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from streamcast import checks
from streamcast.auto import doubt, intervals, layout, members, profiles, recurrence, seasons, sparse, spread, weights
from streamcast.auto.blank import blank_state
from streamcast.auto.drivers.layer import driver_names
from streamcast.auto.drivers.young import Young
from streamcast.auto.finding import rhythm
from streamcast.auto.finding.search import MAX_PAST, Search
from streamcast.auto.layout import FLOOR, GAP, OPENING, STEPS, TIME
from streamcast.auto.members import FITTED, MIN_VALUES
from streamcast.auto.peaks import peaks_for
from streamcast.auto.seasons import are_day_and_week
from streamcast.auto.state import State, packed, unpacked
from streamcast.auto.work import room_for
from streamcast.compiled import Array
from streamcast.fitting.refit import Refit, Sample
from streamcast.models.base import Features, Forecaster, FutureFeatures
from streamcast.models.estimated import NEVER
from streamcast.models.recursive import NOWHERE, unknown_variance
from streamcast.models.residuals import MAX_TRACKED_HORIZON
from streamcast.storage.fields import BLANK, Fields

WINDOW = 600
REFIT_EVERY = 500
BATCH = 1000  # values learnt before other threads get a turn


class Auto(Young):
    """Forecast with no tuning, by combining SES, Theta, CES, ARMA and past cycles with weights for each horizon.

    `season_length` is a period in steps, or up to three, such as (24, 168). A season that is not there costs little.
    With "auto", it finds them in the last 4,400 values at each refit. `find_cycle`, which "auto" implies, also
    looks for a cycle that drifts or is no whole number of steps, and keeps it while it helps.
    Weights and intervals are learnt up to `horizon`; forecasts beyond it reuse the last weights, and their intervals
    are extrapolated. Intervals come from the model's own out-of-sample errors.

    `drivers` names keys of river's `x` that the series may follow, such as the temperature. Forecasts take their
    coming values from `xs`, and do without those that are missing.

    >>> model = Auto(season_length=4, horizon=4).fit([1, 2, 3, 10] * 20)
    >>> [round(y) for y in model.forecast(4)]
    [1, 2, 3, 10]
    """

    _stored: ClassVar = {
        **Young._stored,
        "refit_at": "_refit_at",
        "stop": "_stop",
        "steps": "_steps",
        "drivers": "_layer",
        "periods": "_periods",
        "past": "_past",
        "peaks": "_peaks",
        **{name: f"_{name}" for name in State._fields},
    }
    _rhythm: Array
    _steps: int  # since the first value that was not a gap
    _ticket: Array | None  # the copy of the members that the latest refit was given

    def __init__(
        self,
        season_length: int | Sequence[int] | str = 1,
        horizon: int = 24,
        *,
        window: int = WINDOW,
        refit_every: int = REFIT_EVERY,
        drivers: Sequence[str] | None = None,
        find_cycle: bool = False,
    ) -> None:
        self.season_length = seasons.checked_length(season_length)
        self._given = () if self.season_length == "auto" else seasons.periods_of(self.season_length)
        self.horizon = checks.whole("horizon", horizon, 1, MAX_TRACKED_HORIZON)
        self.window = checks.whole("window", window, 10, 1_000_000)
        self.refit_every = checks.whole("refit_every", refit_every, 0)
        self.drivers = driver_names(drivers) or None
        self.find_cycle = checks.flag("find_cycle", find_cycle)
        self._deferred = False
        self._reset()

    @property
    def parameters(self) -> dict[str, Any]:
        """The seasons in use, and each fitted member's parameters under its name."""
        found: dict[str, Any] = {"season_length": self.season_length, "horizon": self.horizon}
        if self._past is not None:
            found["season_length"] = self._periods if len(self._periods) > 1 else self._period or 1
        if self._seeks_cycle:
            found["cycle"] = float(self._rhythm[rhythm.PERIOD]) if len(self._rhythm) else None
        for member, state in zip(FITTED, members.each_of(self._state.members), strict=True):
            model = member.model.clone()
            model._set_state(state)
            found[member.name] = model.parameters
        return found

    @property
    def weights(self) -> dict[str, list[float]]:
        """Each member's weight at each step up to `horizon`. At every step they sum to 1."""
        table = weights.by_step(self._state.products, self._state.knots, self._period, self.horizon)
        names = list(members.NAMES)
        if len(self._rhythm):
            names[members.CYCLIC] = "found cycle"
        return dict(zip(names, table.tolist(), strict=True))

    @property
    def profiles(self) -> dict[int, list[float]]:
        """For each period, what it adds to the level over one cycle, beginning with the next step.

        A longer period holds what the shorter ones leave. It is all zeros until one cycle has been seen.
        """
        found = {period: np.zeros(period) for period in self._periods}
        for i, profile in enumerate(found.values()):
            profiles.add_offsets(self._state.seasons, self._state.slots, i, self._time(), profile)
        return {period: profile.tolist() for period, profile in found.items()}

    def defer_refits(self) -> None:
        self._deferred = True

    @property
    def refit_due(self) -> bool:
        return self._steps >= self._refit_at

    def begin_refit(self) -> Refit | None:
        self._schedule()
        if self._steps < doubt.OPENING:
            return None
        self._ticket = self._state.members.copy()
        views = self._recent(min(self._steps, self.window))
        # A seasonal view changes its meaning when its first cycle is complete.
        if (seasonal := self._time() - self._period) >= MIN_VALUES:
            views[members.MINUS_FIRST :, :-seasonal] = np.nan
        past = None if self._past is None else np.array(self._past)
        cycle = self._rhythm[: rhythm.CHOSEN].copy() if self._seeks_cycle else None
        search = Search(
            self._periods, self.window, self._turn(), cycle, past, partial(self._successor, self._limits.copy())
        )
        return Refit(search, Sample(views, self._ticket, search=True, from_start=False), self._steps)

    def adopt(self, refit: Refit) -> None:
        states, cycle, successor = refit.result()
        if refit._sample.state is not self._ticket:
            return  # overtaken by a later refit or by fit()
        self._ticket = None
        if (missed := self._steps - refit._seen) > min(self.window, MAX_PAST if successor else NEVER):
            self._refit_at = self._steps
            return
        if successor:
            return self._become(successor, missed)
        self._follow_cycle(cycle)
        views = self._recent(missed)
        for row, member, state in zip(members.each_of(self._state.members), FITTED, states, strict=True):
            if state is not None:
                row[:] = member.model._advanced(state, views[member.view]) if missed else state
        self._refresh()

    @classmethod
    def _with_seasons(cls, arguments: dict[str, Any], seasons: tuple[int, ...]) -> dict[str, Any]:
        return {"season_length": seasons or 1, **arguments}

    @property
    def _seeks_cycle(self) -> bool:
        return self.find_cycle or self._past is not None

    def _turn(self) -> members.Turn | None:
        if not self.refit_every or self._steps < self._period + 2 * self.window:  # the weights are still settling
            return None
        return members.Turn(self._steps // self.refit_every, self._state.products[:, weights.WEIGHTS].max(0))

    def _successor(self, limits: Array, periods: tuple[int, ...], past: Array) -> "Auto":
        model = Auto(periods, self.horizon, window=self.window, refit_every=self.refit_every, find_cycle=True)
        model._set_limits(*limits)
        model._fit(past, None)
        return model

    def _become(self, successor: "Auto", missed: int) -> None:
        assert self._past is not None
        successor.defer_refits()
        successor.learn_many(self._past[len(self._past) - missed :])
        for name in (*State._fields, "periods", "period", "steps", "stop", "refit_at"):
            setattr(self, f"_{name}", getattr(successor, f"_{name}"))
        self._link_arrays()
        self._layer = self._blank_layer()

    def _follow_cycle(self, cycle: tuple[float, int] | None) -> None:
        if cycle and not len(self._rhythm):
            weights.forget(self._state.products)
        if cycle or len(self._rhythm):
            views = self._recent(min(self._steps, self.window))
            self._rhythm = rhythm.tried_on(views, *cycle, self.window)[0] if cycle else rhythm.NONE
            self._link_arrays()

    def _remember(self, values: Array) -> None:
        if self._past is not None:
            self._past.frombytes(values[-MAX_PAST:].tobytes())
            del self._past[:-MAX_PAST]

    def _reset(self) -> None:
        self._n = 0
        self._periods = self._given
        self._past = array("d") if self.season_length == "auto" else None
        self._peaks = peaks_for(self._given)
        self._limits = np.array([0.0, math.inf])  # until a value is negative, or a stream knows better
        self._clear()
        self._layer = self._blank_layer()
        self._begin_rows()

    def _without_drivers(self) -> "Auto":
        return Auto(self._periods, self.horizon, window=self.window, refit_every=self.refit_every)

    def _foresee(self, xs: FutureFeatures) -> None:
        if self._layer:
            self._layer.foresee(self._layer.table(xs, self.horizon))

    def _clear(self) -> None:
        self._period = self._periods[0] if self._periods else 0
        state = blank_state(self._periods, self.horizon, self.window, self._limits)
        for name, part in state._asdict().items():
            setattr(self, f"_{name}", part)
        self._ticket = None
        self._steps, self._stop = 0, doubt.OPENING
        self._refit_at = doubt.OPENING if self.refit_every else NEVER
        self._link_arrays()

    def _link_arrays(self) -> None:
        self._arrays = packed(State(*(getattr(self, f"_{name}") for name in State._fields)))
        self._state = unpacked(*self._arrays)
        for name, part in zip(State._fields, self._state, strict=True):
            setattr(self, f"_{name}", part)
        self._final = self._state.path[layout.FINAL]
        self._one = np.empty(1)

    def _restore(self, fields: Fields) -> None:
        if fields["periods"] is not BLANK and tuple(fields["periods"]) != self._periods:
            self._periods = seasons.periods_of(fields["periods"])
            self._clear()
            self._layer = self._blank_layer()
        if fields["rhythm"] is not BLANK:
            self._rhythm = rhythm.checked(fields["rhythm"], self.window)
        super()._restore(fields)
        self._link_arrays()

    def _learn(self, y: float, x: Features) -> None:
        values = self._layer.values(x) if self._layer else NOWHERE
        self._n += 1
        if self._steps or y == y:
            self._one[0] = self._peaks.learn(self._time(), y) if self._peaks else y
            recurrence.run(self._arrays, room_for(len(self._final)), self._one)
            if self._past is not None:
                self._remember(self._one)
            self._steps += 1
            if self._steps >= self._stop:
                self._checkpoint()
            if self._layer:
                doubted, base = self._state.clock[GAP] > 0, self._own_forecast(self.horizon)
                self._layer.learn(self._limits, self._time() - 1, y, doubted, values, base)
                if self._rows is not None:
                    self._keep_rows([y, *values.tolist()])

    def _learn_many(self, values: Array, xs: FutureFeatures) -> None:
        if self._layer:
            return super()._learn_many(values, xs)
        self._n += len(values)
        self._run(values)

    def _run(self, values: Array) -> None:
        if not self._steps:
            known = ~np.isnan(values)
            values = values[known.argmax() if known.any() else len(values) :]
        while len(values):
            part, values = np.split(values, [min(self._stop - self._steps, len(values), BATCH)])
            if self._peaks:
                part = np.array([self._peaks.learn(time, y) for time, y in enumerate(part.tolist(), self._time())])
            recurrence.run(self._arrays, room_for(self.horizon), part)
            self._remember(part)
            self._steps += len(part)
            if self._steps >= self._stop:
                self._checkpoint()

    def _fit(self, values: Array, xs: FutureFeatures) -> None:
        """Weights and intervals must come from out-of-sample errors, so the values are streamed."""
        deferred, self._deferred = self._deferred, False
        self._learn_many(values, xs)
        self._deferred = deferred
        self._refit()

    def _checkpoint(self) -> None:
        if self._steps == doubt.OPENING:
            opening = self._state.clock[OPENING:]
            cleaned = doubt.without_wild(opening)
            if np.isnan(cleaned).sum() > np.isnan(opening).sum():
                if np.nanmin(opening) < 0 <= np.nanmin(cleaned):
                    self._limits[FLOOR] = 0.0
                self._clear()
                recurrence.run(self._arrays, room_for(self.horizon), cleaned)
                self._steps = int(self._state.clock[STEPS])
        if self.refit_due and not self._deferred:
            self._refit()
        self._plan_stop()

    def _refit(self) -> None:
        if refit := self.begin_refit():
            refit.run()
            self.adopt(refit)

    def _schedule(self) -> None:
        """Refit often at first, and again as each season comes into use."""
        if self.refit_every and self._steps >= doubt.OPENING:
            time = self._time()
            age = min(time - period for period in (0, *self._periods[:1]) if period <= time)
            wait = min(max(age // 3, MIN_VALUES), self.refit_every)
            if time < self._period:
                wait = min(wait, self._period + MIN_VALUES - time)
            self._refit_at = self._steps + wait
            self._plan_stop()

    def _plan_stop(self) -> None:
        self._stop = doubt.OPENING if self._steps < doubt.OPENING else NEVER if self.refit_due else self._refit_at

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
