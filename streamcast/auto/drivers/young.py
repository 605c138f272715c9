"""Drivers of a series that is too short for the layer, which needs some ten seasons: ten years, if steps are weeks.

Until then, the effects that a regression finds are taken out of the series, a twin of the model learns what is left,
and they are added to its forecast. Only the values are stored. The twin is made from them when a forecast needs it.
"""

import abc
import math
from array import array
from collections.abc import Iterable
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcast import checks
from streamcast.auto.drivers.driven import Driven
from streamcast.auto.drivers.effects import MIN_SPAN
from streamcast.auto.drivers.regression import slopes_of
from streamcast.auto.seasons import are_day_and_week
from streamcast.compiled import Array
from streamcast.models.base import MAX_HORIZON, Forecaster, Future, FutureFeatures
from streamcast.models.batches import coming_rows
from streamcast.storage.fields import BLANK, Fields

YOUTH = 10  # spans
MIN_ROWS, MAX_ROWS = 8, 4400
REFIT_SHARE = 0.1  # of its age, between regressions


class Twin(NamedTuple):
    model: Forecaster
    slopes: Array
    usual: Array  # each driver's median, at which it adds nothing

    def effects(self, xs: Array) -> Array:
        """A column for each driver: NaN where one that matters is missing."""
        return np.where(self.slopes != 0, self.slopes * (xs - self.usual), 0.0)


class Answer(NamedTuple):
    model: Forecaster
    effects: Array
    added: Array
    holds: NDArray[np.bool_]  # at each step: whether the drivers are known


class Young(Driven):
    _stored: ClassVar = {**Driven._stored, "first_rows": "_rows"}
    _rows: "array[float] | None"  # each value, then its drivers; None once there are enough for the layer
    _twin: Twin | None
    _regressed: tuple[tuple[int, ...], int]  # with these seasons, and so many rows

    @property
    def driver_gains(self) -> dict[str, float]:
        if (twin := self._caught_up()) is None:
            return super().driver_gains
        ours, own = twin.model._variance(self.horizon, None).sum(), self._own_variance(self.horizon).sum()
        gain = 1 - math.sqrt(ours / own) if ours < own else 0.0
        sizes = np.nansum(np.abs(twin.effects(self._table()[:, 1:])), axis=0)
        return dict(zip(self.drivers or (), (gain * sizes / sizes.sum()).tolist(), strict=True))

    def driver_effects(self, horizon: int, xs: Future = None) -> dict[str, list[float]]:
        xs = coming_rows(xs, checks.whole("horizon", horizon, 1, MAX_HORIZON))
        effects = super().driver_effects(horizon, xs)
        if (answer := self._answer(horizon, xs)) is None:
            return effects
        table = np.where(answer.holds, answer.effects.T, list(effects.values()))
        return dict(zip(effects, table.tolist(), strict=True))

    @abc.abstractmethod
    def _without_drivers(self) -> Forecaster:
        """A blank model with the same seasons."""

    def _begin_rows(self) -> None:
        """A twin that had missed the model's first values would know less than it does."""
        self._rows = array("d") if self.drivers and not self._n else None
        self._twin, self._regressed = None, ((), 0)

    def _keep_rows(self, rows: Iterable[float]) -> None:
        if self._rows is not None:
            self._rows.extend(rows)
            if len(self._rows) > _youth(self._periods) * self._width:
                self._rows = self._twin = None

    def _keep_gaps(self, steps: int) -> None:
        if self._rows is not None:
            gaps = min(steps % math.lcm(*self._periods), MAX_ROWS)
            self._keep_rows([math.nan] * gaps * self._width)

    @property
    def _width(self) -> int:
        return 1 + len(self.drivers or ())

    def _drive(self, names: tuple[str, ...]) -> None:
        if names != (self.drivers or ()):
            super()._drive(names)
            self._begin_rows()

    def _restore(self, fields: Fields) -> None:
        super()._restore(fields)
        if fields["first_rows"] is BLANK:
            self._begin_rows()

    def _forecast(self, horizon: int, xs: FutureFeatures) -> Array:
        own = super()._forecast(horizon, xs) if self._layer else self._own_forecast(horizon)
        if self._rows is None or (answer := self._answer(horizon, xs)) is None:
            return own
        ours = answer.model._forecast(horizon, None) + answer.added
        return np.where(answer.holds, ours.clip(*self._limits), own)

    def _variance(self, horizon: int, xs: FutureFeatures) -> Array:
        own = super()._variance(horizon, xs)
        if (answer := self._answer(horizon, xs)) is None:
            return own
        return np.where(answer.holds, answer.model._variance(horizon, None), own)

    def _quantiles(self, horizon: int, levels: list[float], xs: FutureFeatures) -> Array:
        own = super()._quantiles(horizon, levels, xs)
        if (answer := self._answer(horizon, xs)) is None:
            return own
        ours = answer.model._quantiles(horizon, levels, None) + answer.added
        return np.where(answer.holds, ours.clip(*self._limits), own)

    def _answer(self, horizon: int, xs: FutureFeatures) -> Answer | None:
        if xs is None or (twin := self._caught_up()) is None:
            return None
        past = self._table()[:, 1:]
        lowest, highest = np.fmin.reduce(past), np.fmax.reduce(past)
        future = self._future(xs, horizon).clip(2 * lowest - highest, 2 * highest - lowest)  # a wild value is held near
        effects = twin.effects(future)
        added = effects.sum(axis=1)
        return Answer(twin.model, effects, added, ~np.isnan(added))

    def _table(self) -> Array:
        return np.array(self._rows).reshape(-1, self._width)

    def _caught_up(self) -> Twin | None:
        """Regressions come at set ages, so the twin does not depend on when forecasts were asked for."""
        if self._rows is None:
            return None
        table, twin = self._table(), self._twin
        periods, age = self._regressed
        if periods != self._periods:
            twin, age = None, 0
        while (due := max(age + math.ceil(REFIT_SHARE * age), MIN_ROWS)) <= len(table):
            twin, age = self._revised(twin, table[:due]), due
        if twin and len(new := table[twin.model.n_seen :]):
            added = np.nansum(twin.effects(new[:, 1:]), axis=1)
            twin.model._learn_many(new[:, 0] - added, None)
        self._twin, self._regressed = twin, (self._periods, age)
        return twin

    def _revised(self, twin: Twin | None, table: Array) -> Twin | None:
        """A new twin must learn everything again, so the old one stays while its slopes are within a standard error."""
        period = self._periods[0] if self._periods else 0
        slopes, errors = slopes_of(table[:, 0], table[:, 1:], period)
        if not slopes.any():
            return None
        if twin and (np.abs(slopes - twin.slopes) <= errors).all():
            return twin
        usual = np.nanmedian(np.where(slopes != 0, table[:, 1:], 0.0), axis=0)
        return Twin(self._without_drivers(), slopes, usual)


def _youth(periods: tuple[int, ...]) -> int:
    """In steps."""
    return 0 if are_day_and_week(periods) else min(YOUTH * max((*periods[:1], MIN_SPAN)), MAX_ROWS)
