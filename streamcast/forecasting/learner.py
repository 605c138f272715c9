"""Feed closed steps to a model, with the gaps between them, and keep score."""

import math
from array import array
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from streamcast.compiled import Array
from streamcast.forecasting.driving import Driving, Row
from streamcast.forecasting.phase import Phase
from streamcast.forecasting.scores import VARIANCE_MEMORY, MeasuredScores, ModelScores
from streamcast.models import envelope
from streamcast.models.base import (
    Features,
    Forecaster,
    forecast_of,
    is_calibrated,
    is_skewed,
    learn_checked,
    set_limits,
    turn_seasons,
)
from streamcast.models.residuals import extend
from streamcast.pretrained.model import Pretrained
from streamcast.sensing.compass import turned
from streamcast.sensing.sensor import Form, Range
from streamcast.spelling.durations import DAY
from streamcast.steps.grid import Grid
from streamcast.steps.history import COLUMNS, Step, as_history
from streamcast.steps.resampler import Closed
from streamcast.storage.fields import Fields, Part

# Past the horizon and this many steps, a silence only turns the seasons: its cost must not grow with its length.
MAX_GAP = 100
KEPT_STEPS = 120  # to learn again from, where no daemon keeps a history
KEPT_BESIDE_WINDOW = 56  # the same, beside a pretrained model's own values
MAX_RANGES = 3.0  # by which the forecast of a model that the user chose may pass the series' range
KNOWN_RANGE = 500  # steps that show the range of a series whose model had learnt before them
AMOUNTS = (Form.METER, Form.COUNTER, Form.SUM)  # which have a total
BEARING_GAIN = 0.01


class Learner(Part):
    """The model learns a gauge's values, a meter's increases, and a direction as a number near its usual bearing."""

    _stored: ClassVar = {
        "phase": "phase",
        "scores": "scores",
        "envelope": "_envelope",
        "kept": "_kept",
        "value": "value",
        "bearing": "_bearing",
        "untracked": "_untracked",
        "outdated": "outdated",
        "driving": "driving",
    }

    def __init__(self, model: Forecaster, horizon: int, grid: Grid, form: Form) -> None:
        self.model = model
        self.horizon = horizon
        self.grid = grid
        self.form = form
        self.phase = Phase(grid)
        self.driving = Driving(grid)
        self.scores = (
            ModelScores(model, horizon, self.driving) if isinstance(model, Pretrained) else MeasuredScores(horizon)
        )
        self.value = math.nan
        self.range = Range()  # of what the model learns
        self.outdated = False  # a longer history, or today's methods, would give a better model
        self._envelope = envelope.blank()
        self._kept = array("d")
        self._bearing = math.nan
        self._untracked = model.n_seen > 0  # the model knows more of the series than the envelope does

    @property
    def number(self) -> int | None:
        """Of the last step."""
        return self.phase.number

    @property
    def ready(self) -> bool:
        return self.scores.ready

    def kept(self) -> list[Step]:
        return as_history(self._kept)

    def start_of(self, ahead: int) -> float:
        """When the step begins that lies this far past the last one."""
        return self.grid.start((self.number or 0) + ahead)

    def limit(self, values: Range) -> None:
        if self.form is Form.METER or self.form is Form.DIRECTION:
            values = Range(0.0) if self.form is Form.METER else Range(signed=True)
        elif self.form is Form.COUNTER:
            values = Range(max(values.floor, 0.0), values.ceiling)
        if values != self.range:
            self.range = values
            set_limits(self.model, self._model_floor(), values.ceiling)

    def forecast(self) -> Array:
        if shifts := self.phase.shifts_ahead(self.horizon):
            path = forecast_of(self.model, self.horizon + max(*shifts, 0), self._future(shifts))[_shifted(shifts)]
        else:
            path = forecast_of(self.model, self.horizon, self.driving.future)
        if is_calibrated(self.model):
            return path
        if self._knows_range():
            envelope.confine(self._envelope, path := path.copy(), MAX_RANGES)
        return path.clip(self.range.floor, self.range.ceiling)

    def interval(self, coverage: float) -> tuple[list[float], list[float]]:
        """The model's own, if that comes from out-of-sample errors; else a normal one, from the residuals."""
        if is_calibrated(self.model):
            if not (shifts := self.phase.shifts_ahead(self.horizon)):
                return self.model.forecast_interval(self.horizon, coverage, self.driving.future)
            bounds = np.array(
                self.model.forecast_interval(self.horizon + max(*shifts, 0), coverage, self._future(shifts))
            )
            lower, upper = bounds[:, _shifted(shifts)].tolist()
            return lower, upper
        if is_skewed(self.model):
            lower, upper = np.clip(self.model.forecast_interval(self.horizon, coverage), *self.range[:2]).tolist()
            return lower, upper
        variances = np.array(self.scores.variances(), dtype=float)
        if np.isnan(variances).any():
            variances = extend(variances, np.array(self.model.forecast_variance(self.horizon)))
        tail = (1 - coverage) / 2
        deviations = np.array([[NormalDist().inv_cdf(level)] for level in (tail, 1 - max(tail, 1e-16))])
        path = self.forecast()
        bounds = path + deviations * np.sqrt(variances)
        for side in bounds if self._knows_range() else ():
            envelope.confine_bounds(self._envelope, side)
        bounds[0], bounds[1] = np.minimum(bounds[0], path), np.maximum(bounds[1], path)
        lower, upper = bounds.clip(self.range.floor, self.range.ceiling).tolist()
        return lower, upper

    def learn(self, step: Closed) -> None:
        missed, shift = self.phase.move_to(step.number)
        gaps = min(max(missed, 0), self.horizon + MAX_GAP)
        for number in range(step.number - missed, step.number - missed + gaps):
            self._learn(math.nan, number)
        if turn := missed - gaps + shift:
            turn_seasons(self.model, turn)
        target = self._target(step, missed)
        self.value = step.value
        self._kept.extend((self.grid.start(step.number), step.value, step.increase))
        del self._kept[: -COLUMNS * (KEPT_BESIDE_WINDOW if isinstance(self.model, Pretrained) else KEPT_STEPS)]
        self._learn(target, step.number)

    def teach(self, values: Array) -> None:
        """Give a blank model what another had learnt up to the last step. The kept steps are more exact than that."""
        for start, value, increase in self.kept() if self.form is not Form.DIRECTION else ():
            if 0 <= (ago := (self.number or 0) - round(self.grid.position(start))) < len(values):
                values[-1 - ago] = increase if self.form is Form.METER else value
        set_limits(self.model, self._model_floor(), self.range.ceiling)
        self.model.learn_many(values.clip(self._model_floor(), self.range.ceiling))
        self.outdated = True

    def look_again(self, ahead: bool = True) -> bool:
        """At the drivers' past, and perhaps their future. Says whether that changes the forecast."""
        self.outdated |= self.number is not None and self.driving.has_found_past(self.number)
        return ahead and self.number is not None and self.driving.look_again(self.number, self.horizon)

    def _future(self, shifts: list[int]) -> list[Row] | None:
        """By the model's steps, which follow the local clock."""
        if (future := self.driving.future) is None:
            return None
        places = np.searchsorted(_shifted(shifts), np.arange(self.horizon + max(*shifts, 0)))
        return [future[min(place, self.horizon - 1)] for place in places.tolist()]

    def _target(self, step: Closed, missed: int) -> float:
        if self.form is Form.METER:
            # A step from before it was taken for a meter may have only its mean.
            rise = (step.value - self.value) / (max(missed, 0) + 1)
            return step.increase if step.increase >= 0 else rise if rise >= 0 else math.nan
        if self.form is Form.DIRECTION:
            offset = turned(step.value - self._bearing) if self._bearing == self._bearing else math.nan
            gain = max(1 / (self._envelope[envelope.COUNT] + 1), BEARING_GAIN)
            target = step.value if math.isnan(offset) else self._bearing + offset
            self._bearing = target if math.isnan(offset) else self._bearing + float(gain) * offset
            return target
        return step.value

    def _learn(self, y: float, number: int) -> None:
        # A reading just past a limit would make the model give that limit up.
        within = min(max(y, self._model_floor()), self.range.ceiling) if is_calibrated(self.model) and y == y else y
        x: Features = self.driving.step_to(number, self.horizon, counts=y == y)
        if self.grid.step == DAY and isinstance(self.model, Pretrained):
            x = {"date": self.grid.date(number), **(x or {})}
        learn_checked(self.model, within, x, self.driving.future)
        envelope.learn(self._envelope, y, VARIANCE_MEMORY)
        self.scores.record(y, self.forecast, self.form in AMOUNTS)

    def _model_floor(self) -> float:
        floor, ceiling, signed = self.range
        return floor if signed or floor > -math.inf or ceiling < 0 else 0.0

    def _knows_range(self) -> bool:
        return not self._untracked or self._envelope[envelope.COUNT] >= KNOWN_RANGE

    def _export(self) -> Fields:
        return super()._export() | {"form": str(self.form), "range": tuple(self.range)}

    def _restore(self, fields: Fields) -> None:
        super()._restore(fields)
        self.form = Form(fields["form"])
        self.range = Range(*fields["range"])


def _shifted(shifts: list[int]) -> list[int]:
    return [max(h + shift, 0) for h, shift in enumerate(shifts)]
