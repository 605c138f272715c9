"""The Auto class: its arguments, what it shows of itself, and how it learns."""

import math
from array import array
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from streamcast import checks
from streamcast.auto import members, profiles, recurrence, seasons, weights
from streamcast.auto.drivers.layer import driver_names
from streamcast.auto.finding import rhythm
from streamcast.auto.layout import GAP
from streamcast.auto.members import FITTED
from streamcast.auto.peaks import peaks_for
from streamcast.auto.refitting import Refitting
from streamcast.auto.state import State
from streamcast.auto.work import room_for
from streamcast.compiled import Array
from streamcast.models.base import Features, FutureFeatures
from streamcast.models.recursive import NOWHERE
from streamcast.models.residuals import MAX_TRACKED_HORIZON
from streamcast.storage.fields import BLANK, Fields

WINDOW = 600
REFIT_EVERY = 500
BATCH = 1000  # values learnt before other threads get a turn


class Auto(Refitting):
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
        **Refitting._stored,
        "refit_at": "_refit_at",
        "stop": "_stop",
        "steps": "_steps",
        "drivers": "_layer",
        "periods": "_periods",
        "past": "_past",
        "peaks": "_peaks",
        **{name: f"_{name}" for name in State._fields},
    }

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

    @classmethod
    def _with_seasons(cls, arguments: dict[str, Any], seasons: tuple[int, ...]) -> dict[str, Any]:
        return {"season_length": seasons or 1, **arguments}

    def _successor(self, limits: Array, periods: tuple[int, ...], past: Array) -> "Auto":
        model = Auto(periods, self.horizon, window=self.window, refit_every=self.refit_every, find_cycle=True)
        model._set_limits(*limits)
        model._fit(past, None)
        return model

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
