"""The Pretrained class."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, ClassVar, NamedTuple

import numpy as np

from streamcast import checks
from streamcast.auto import seasons
from streamcast.auto.drivers.driven import Driven
from streamcast.auto.drivers.layer import driver_names
from streamcast.auto.drivers.recurrence import FORECAST
from streamcast.auto.layout import CEILING, FLOOR
from streamcast.compiled import Array
from streamcast.models.base import Features, Forecaster, FutureFeatures
from streamcast.models.recursive import unknown_variance
from streamcast.models.residuals import MAX_TRACKED_HORIZON
from streamcast.pretrained.candidates import CANDIDATES
from streamcast.pretrained.past import Past
from streamcast.pretrained.patterns import patterns
from streamcast.pretrained.prediction import Prediction, Question, predict, think
from streamcast.pretrained.quantiles import LEVELS, SQUARING
from streamcast.pretrained.record import Record
from streamcast.pretrained.stages import Staged, at_once
from streamcast.pretrained.window import CYCLES, WEEK, cycle_for
from streamcast.storage.fields import Fields

BACKLOG, DRIVEN_BACKLOG = 200, 40  # values that may wait to be scored
SETTLED = 2  # cycles


class Told(NamedTuple):
    """Of the drivers, at one step."""

    values: Array
    future: Array | None = None


class Pretrained(Driven):
    """Blend simple forecasts with a small network that was trained on simulated sensors. It fits nothing.

    The idea is that of FFORMA (Montero-Manso et al., 2020) and of ForecastPFN (Dooley et al., 2023).

    `season_length` is the day in steps, or the week if steps are days. A week of seven such seasons is always tried,
    and so is a longer season if one is given, as in (7, 365). The last 28 seasons are kept, or two of the longer one.
    Where steps are days, `learn_one({"date": date}, y)` lets it use the day of the month and the time of year.
    Its errors are recorded up to `horizon`, and set how far its intervals are widened. `drivers` is as for `Auto`.

    >>> model = Pretrained(season_length=4, horizon=4).fit([1, 2, 3, 10] * 20)
    >>> [round(y) for y in model.forecast(4)]
    [1, 2, 3, 10]
    """

    _stored: ClassVar = {
        **Driven._stored,
        "past": "_past",
        "limits": "_limits",
        "record": "_record",
        "drivers": "_layer",
    }

    def __init__(
        self, season_length: int | Sequence[int] = 1, horizon: int = 24, *, drivers: Sequence[str] | None = None
    ) -> None:
        given = checks.season(season_length) if isinstance(season_length, str) else season_length
        self.season_length = seasons.checked_length(given)
        self.horizon = checks.whole("horizon", horizon, 1, MAX_TRACKED_HORIZON)
        self.drivers = driver_names(drivers) or None
        self._periods = seasons.periods_of(self.season_length)
        self._period = cycle_for((*self._periods, 1)[0])
        self._reach = self.horizon + math.ceil(self._period / 24)  # a stream asks for an hour more as the clocks change
        self._reset()

    @property
    def parameters(self) -> dict[str, Any]:
        """`widening` is the factor that its record of errors sets for its intervals."""
        return {"season_length": self.season_length, "horizon": self.horizon, "widening": record_of(self).widening}

    @property
    def weights(self) -> dict[str, list[float]]:
        """Each simple forecast's weight at each step up to `horizon`. At every step they sum to 1."""
        if (question := self._question(self._reach)) is None:
            return {name: [float(name == "last value")] * self.horizon for name in CANDIDATES}
        shares = at_once(think([question]))[1].shares[0, : self.horizon].astype(float)
        return dict(zip(CANDIDATES, (shares.T / shares.sum(1)).tolist(), strict=True))

    @property
    def profiles(self) -> dict[int, list[float]]:
        """What the first season, and a week of those, add to the level, from the next step on: zeros until seen."""
        return patterns(self._past.values(CYCLES * self._period), self._periods)

    @property
    def driver_gains(self) -> dict[str, float]:
        self._catch_up()
        return super().driver_gains

    @classmethod
    def _with_seasons(cls, arguments: dict[str, Any], seasons: tuple[int, ...]) -> dict[str, Any]:
        return {"season_length": seasons or 1, **arguments}

    def _reset(self) -> None:
        self._n = 0
        self._past = Past(self._period, next((each for each in self._periods[:0:-1] if each > WEEK * self._period), 0))
        self._limits = np.array([0.0, math.inf])  # until a value is negative, or a stream knows better
        self._record = Record(self.horizon, self._period)
        self._layer = self._blank_layer()
        self._backlog = 0  # values that the record and the drivers have yet to see
        self._told: list[Told] = []  # with each of those
        self._prediction: Prediction | None = None

    def _learn(self, y: float, x: Features) -> None:
        drivers = self._layer.values(x) if self._layer else None
        if self._backlog >= (DRIVEN_BACKLOG if self._layer else BACKLOG):
            self._catch_up()
        if y < self._limits[FLOOR]:
            self._set_limits(-math.inf, self._limits[CEILING])
        if self._period == WEEK and isinstance(x, Mapping) and isinstance(day := x.get("date"), date):
            self._set_day(day.toordinal() - 1)
        self._n += 1
        self._past.append(y)
        self._backlog += 1
        if drivers is not None:
            self._told.append(Told(drivers))
        self._prediction = None

    def _foresee(self, xs: FutureFeatures) -> None:
        if self._layer and self._told:
            self._told[-1] = Told(self._told[-1].values, self._layer.table(xs, self.horizon))

    def _drive(self, names: tuple[str, ...]) -> None:
        if names != (self.drivers or ()):
            self._catch_up()
            super()._drive(names)

    def _set_day(self, day: int) -> None:
        if day != self._past.day:
            self._catch_up()
            self._past.day = day

    def _set_limits(self, floor: float, ceiling: float) -> None:
        self._catch_up()
        self._limits[:] = floor, ceiling
        self._prediction = None

    def _turn_seasons(self, steps: int) -> None:
        self._catch_up()
        self._past.turn(steps)
        self._record.forget_open()
        self._prediction = None

    @property
    def _version(self) -> object:
        """It changes whenever its questions would."""
        return self._n, self._backlog, self._past.steps, self._past.day, *self._limits.tolist()

    def _time(self) -> int:
        return self._past.steps

    def _export(self) -> Fields:
        self._catch_up()
        return super()._export()

    def _question(self, reach: int, ago: int = 0) -> Question | None:
        return self._past.question(reach, self._limits.item(FLOOR), ago)

    def _catch_up(self) -> None:
        if self._backlog:
            at_once(prepare([self]))

    def _origins(self) -> list[int]:
        """In steps ago, oldest first: those of the backlog from which a forecast is scored, and the present."""
        every = 1 if self._layer else self._record.every
        return sorted({*range(self._n % every, self._backlog, every), *range(min(self._backlog, 2)), 0}, reverse=True)

    def _questions(self) -> dict[int, Question]:
        origins = self._origins() if self._prediction is None else []
        return {ago: question for ago in origins if (question := self._question(self._reach, ago))}

    def _take(self, answers: dict[int, Prediction]) -> None:
        record, self._prediction = self._record, answers.get(0, self._prediction)
        if not self._backlog:
            return
        for ago in self._origins():
            issued = self._as_issued(answers[ago], ago) if ago in answers else None
            record.expect(issued, self._past.value(ago))
            if (self._n - ago) % record.every == 0:
                total_error = self._total_error(answers[ago]) if issued else math.nan
                record.keep(issued, total_error, self._past.values(record.every, ago))
        self._past.trim()
        self._backlog, self._told = 0, []

    def _as_issued(self, prediction: Prediction, ago: int) -> Prediction:
        """Within the limits, and corrected by the drivers, which learn that step first."""
        forecast, time = self._within_limits(prediction.forecast[: self.horizon]), self._time() - 1 - ago
        if self._layer:
            y, (values, future) = self._past.value(ago), self._told[-1 - ago]
            self._layer.learn(self._limits, time, y, math.isnan(y), values, forecast)
            if future is not None:
                self._layer.foresee(future)
                forecast = self._layer.forecast(self._limits, time, future, forecast)[FORECAST]
        return Prediction(forecast, prediction.unit, prediction.table[: self.horizon])

    def _predicted(self, horizon: int) -> Prediction | None:
        if self._prediction is None:
            at_once(prepare([self]))
        if (near := self._prediction) is None or horizon <= self._reach:
            return near and near.at(slice(horizon))
        question = self._question(max(min(horizon, MAX_TRACKED_HORIZON), self._reach, self._period))
        assert question
        return near.continued(at_once(predict([question]))[0], horizon, self._period)

    def _within_limits(self, values: Array) -> Array:
        return np.minimum(np.maximum(values, self._limits[FLOOR]), self._limits[CEILING])

    def _own_forecast(self, horizon: int) -> Array:
        prediction = self._predicted(horizon)
        return self._within_limits(prediction.forecast if prediction else np.full(horizon, self._past.last))

    def _own_quantiles(self, base: Array, levels: Sequence[float]) -> Array:
        if (prediction := self._predicted(len(base))) is None:
            return self._within_limits(Forecaster._quantiles(self, len(base), list(levels), None))
        return self._within_limits(base + self._record.widening * prediction.offsets(tuple(levels)))

    def _own_variance(self, horizon: int) -> Array:
        prediction = self._predicted(horizon)
        return self._variance_of(prediction) if prediction else unknown_variance(self._past.last, horizon)

    def _variance_of(self, prediction: Prediction) -> Array:
        base = self._within_limits(prediction.forecast)
        offsets = self._within_limits(base + self._record.widening * prediction.offsets(LEVELS)) - base
        return np.abs((SQUARING @ offsets * offsets).sum(0))

    def _total_error(self, prediction: Prediction) -> float:
        scored = prediction.at(slice(self._record.totals.steps))
        return float(scored.persistence[-1] * np.sqrt(self._variance_of(scored)).sum())


def prepare(models: Iterable[Pretrained]) -> Staged[None]:
    """Work out their forecasts together, at a fraction of the cost of each alone. One that moves on is left out."""
    asked = [(model, model._version, model._questions()) for model in models]
    answers = iter((yield from predict([question for _, _, questions in asked for question in questions.values()])))
    for model, version, questions in asked:
        found = {ago: next(answers) for ago in questions}
        if model._version == version:
            model._take(found)


def record_of(model: Pretrained) -> Record:
    model._catch_up()
    return model._record


def applied(model: Pretrained, coverage: float) -> list[float]:
    """The forecast and the bounds that it had for its last value."""
    tail = (1 - coverage) / 2
    return model._within_limits(record_of(model).applied((tail, 1 - max(tail, 1e-16)))).tolist()


def is_settled(model: Pretrained) -> bool:
    """Before that, it cannot have seen whether anything repeats."""
    return model.n_seen >= SETTLED * model._period


def is_guessing(model: Pretrained) -> bool:
    """It has too few recent values, and gives the last one with a placeholder for a variance."""
    return model._predicted(1) is None


def total_variances(model: Pretrained, variances: Array) -> Array:
    """Of the total of the next step, of the next two, and so on, given each step's. NaN while it is guessing."""
    if (prediction := model._predicted(len(variances))) is None:
        return np.full(len(variances), np.nan)
    own = model._variance_of(prediction) if model._layer else variances
    by_record = model._record.totals.narrowing(len(own)) * np.sqrt(own).cumsum()
    # The record has seen what drivers gain, so the two must not be multiplied.
    return np.square(prediction.persistence * np.minimum(by_record, np.sqrt(variances).cumsum()))
