"""Feed steps to a model, with the gaps between them, and keep a record of its errors."""

import copy
import math
from statistics import NormalDist, median
from typing import Any, ClassVar

import numpy as np

from streamcast.compiled import Array
from streamcast.forecasting.answers import Expected
from streamcast.forecasting.driving import Driving, Row
from streamcast.forecasting.errors import MEMORY, Errors
from streamcast.forecasting.model_errors import ModelErrors
from streamcast.forecasting.phase import Phase
from streamcast.forecasting.record import TrackRecord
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
from streamcast.pretrained.model import Pretrained, applied
from streamcast.sensing.kinds.kind import Kind, Numbers, Paths, Range
from streamcast.spelling.durations import DAY
from streamcast.steps.bucket import Step
from streamcast.steps.grid import Grid
from streamcast.steps.tier import Tier
from streamcast.storage.fields import Part

# Past the horizon and this many steps, a silence only turns the seasons: its cost must not grow with its length.
MAX_GAP = 100
MAX_RANGES = 3.0  # by which the forecast of a model that the user chose may pass the series' range
KNOWN_RANGE = 500  # steps that show the range of a series whose model had learnt before them
USUAL_STEPS, USUAL_COVERS = 100, 7  # that show what it usually learns, and how much of a step is usually heard
_NORMAL = NormalDist()


class Learner(Part):
    _stored: ClassVar = {
        **{name: name for name in ("phase", "errors", "value", "range", "outdated", "driving", "record")},
        **{name: f"_{name}" for name in ("envelope", "usual", "covers", "untracked", "learnt", "applied")},
    }

    def __init__(self, model: Forecaster, horizon: int, grid: Grid, kind: Kind, keeps_record: bool = False) -> None:
        self.model = model
        self.horizon = horizon
        self.grid = grid
        self.kind = kind
        self.phase = Phase(grid)
        self.driving = Driving(grid)
        self.errors = ModelErrors(model, horizon, self.driving) if isinstance(model, Pretrained) else Errors(horizon)
        self.record = TrackRecord(grid, horizon) if keeps_record else None
        self.value = math.nan
        self.range = Range()  # of what the model learns
        self.outdated = False  # a replay of the history would give another model
        self._envelope = envelope.blank()
        self._usual = math.nan
        self._covers = [1.0]
        self._coverage = 0.9
        self._learnt = math.nan  # of the last step
        self._applied: Numbers = []  # to that: the forecast and its bounds
        self._promised: Numbers = []  # the same for the next step, if they have been worked out
        self._untracked = model.n_seen > 0  # the model knows more of the series than the envelope does
        self._added = self._edition = 0  # of the tier, when it last followed that

    @property
    def number(self) -> int | None:
        """Of the last step."""
        return self.phase.number

    @property
    def usual(self) -> float:
        """Of what the model learns."""
        return self._usual

    def start_of(self, ahead: int) -> float:
        """When the step begins that lies this far past the last one."""
        return self.grid.start((self.phase.number or 0) + ahead)

    def limit(self, values: Range) -> None:
        if (learnt := self.kind.learnt_range(values)) != self.range:
            self.range, self._promised = learnt, []
            set_limits(self.model, self._model_floor(), learnt.ceiling)

    def cover(self, coverage: float) -> None:
        self._coverage, self._promised = coverage, []

    def mark(self, tier: Tier) -> None:
        self._added, self._edition = tier.added, tier.edition

    def is_behind(self, tier: Tier) -> bool:
        return tier.added != self._added or tier.edition != self._edition

    def new_steps(self, tier: Tier) -> list[Step] | None:
        """None if anything else has changed."""
        added = tier.added - self._added
        return tier.last(added) if tier.edition == self._edition and added <= len(tier) else None

    def follow(self, tier: Tier) -> None:
        """Learn the tier's new steps. If those that it has learnt have changed, it goes on as an outdated model."""
        if (steps := self.new_steps(tier)) is None:
            self.outdated = True
            steps = [] if self.number is None else tier.since(self.start_of(0))
            if steps and steps[0].start < self.start_of(1):
                self.value, self._learnt = steps.pop(0).value, math.nan
        self.mark(tier)
        for place, step in enumerate(steps, 1):
            self.learn(step, later=len(steps) - place)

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

    def forecast_after(self, values: list[float]) -> Array:
        """Of the rest of the horizon, if its first steps were these."""
        model, future, ahead = copy.deepcopy(self.model), self.driving.future, len(values)
        model.defer_refits()
        for h, y in enumerate(values):
            learn_checked(model, max(y, self._model_floor()) if y == y else y, future[h] if future else None)
        return forecast_of(model, self.horizon - ahead, future and future[ahead:])

    def paths(self) -> Paths:
        """The forecast of what the model learns, with its variance and its bounds."""
        path, variance = self.forecast().tolist(), self.errors.variances()
        lower: list[Any] = [None] * len(path)
        upper = lower.copy()
        if variance[0] is not None or any(variance):
            lower, upper = self._interval(self._coverage)
        self._promised = [] if variance[0] is None else [path[0], lower[0], upper[0]]
        if self.range.floor in upper or 0.0 in upper:  # a rare event's mean lies above most of its values
            upper = list(map(max, upper, path))
        return Paths(path, variance, lower, upper)

    def expected(self) -> Expected | None:
        """For the last step, in the terms of its value."""
        found = applied(self.model, self._coverage) if isinstance(self.model, Pretrained) else self._applied
        forecast, lower, upper = found or (None, None, None)
        if forecast is None or math.isnan(forecast + self._learnt):
            return None
        shift = self.value - self._learnt
        if not self.kind.is_linear:
            shift += self.kind.wrapped(forecast + shift) - (forecast + shift)
        if lower is None or upper is None:
            return Expected(forecast + shift, None, None)
        upper = max(upper, forecast) if upper in (self.range.floor, 0.0) else upper  # as in `paths`
        return Expected(forecast + shift, lower + shift, upper + shift)

    def _interval(self, coverage: float) -> tuple[list[float], list[float]]:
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
        variances = np.array(self.errors.variances(), dtype=float)
        if np.isnan(variances).any():
            variances = extend(variances, np.array(self.model.forecast_variance(self.horizon)))
        tail = (1 - coverage) / 2
        deviations = np.array([[_NORMAL.inv_cdf(level)] for level in (tail, 1 - max(tail, 1e-16))])
        path = self.forecast()
        bounds = path + deviations * np.sqrt(variances)
        for side in bounds if self._knows_range() else ():
            envelope.confine_bounds(self._envelope, side)
        bounds[0], bounds[1] = np.minimum(bounds[0], path), np.maximum(bounds[1], path)
        lower, upper = bounds.clip(self.range.floor, self.range.ceiling).tolist()
        return lower, upper

    def learn(self, step: Step, later: int = 0) -> None:
        """A step of which too little was heard is a gap. If `later` ones are waiting, fewer forecasts are needed."""
        is_whole, number, is_first = self._is_whole(step.covered), self.grid.number(step.start), self.number is None
        if is_first and not is_whole:
            return
        missed, shift = self.phase.move_to(number)
        gaps = min(max(missed, 0), self.horizon + MAX_GAP)
        for gap in range(number - missed, number - missed + gaps):
            self._learn(math.nan, gap)
        if turn := missed - gaps + shift:
            turn_seasons(self.model, turn)
            self._promised = []
        rise, self.value = (step.value - self.value) / (max(missed, 0) + 1), step.value
        y = self.kind.learnt(step.value, step.increase, rise, self._usual) if is_whole else math.nan
        if y == y:
            self._note_forecasts(number, y, later, is_first)
        self._learn(y, number)
        if y == y:
            gain = 1 / min(self._envelope.item(envelope.COUNT), USUAL_STEPS)
            self._usual = self._usual + gain * (y - self._usual) if self._usual == self._usual else y

    def look_again(self, ahead: bool = True) -> bool:
        """At the drivers' past, and perhaps their future. Says whether that changes the forecast."""
        self._promised = []
        self.outdated |= self.number is not None and self.driving.has_found_past(self.number)
        return ahead and self.number is not None and self.driving.look_again(self.number, self.horizon)

    def _note_forecasts(self, number: int, y: float, later: int, is_first: bool) -> None:
        """Those that stood before this step. Pretrained notes its own for `expected`, in batches."""
        if record := self.record:
            record.foresee(number, lambda: None if is_first or later > record.memory else self._paths_for(number))
            record.score(number, y)
        self._applied = [] if later or is_first or isinstance(self.model, Pretrained) else self._next_step()

    def _next_step(self) -> Numbers:
        """The first point of `paths`, at a fraction of its cost."""
        model, future, (floor, ceiling, _) = self.model, self.driving.future, self.range
        if self._promised and is_calibrated(model):
            return self._promised
        forecast, variance = self.errors.next_step() if isinstance(self.errors, Errors) else (math.nan, math.nan)
        if is_calibrated(model):
            forecast = forecast_of(model, 1, future).item(0)
        if math.isnan(variance):
            return [forecast, None, None]
        if is_calibrated(model) or is_skewed(model):
            (lower,), (upper,) = model.forecast_interval(1, self._coverage, future)
        else:
            margin = _NORMAL.inv_cdf((1 + self._coverage) / 2) * math.sqrt(variance)
            bounds = np.array([[forecast - margin], [forecast + margin]])
            for side in bounds if self._knows_range() else ():
                envelope.confine_bounds(self._envelope, side)
            lower, upper = min(bounds.item(0), forecast), max(bounds.item(1), forecast)
        if not is_calibrated(model):
            lower, upper = (min(max(bound, floor), ceiling) for bound in (lower, upper))
        return [forecast, lower, upper]

    def _paths_for(self, number: int) -> Paths:
        """The phase has moved on to that step, and the model has not."""
        self.phase.number = number - 1
        try:
            return self.paths()
        finally:
            self.phase.number = number

    def _future(self, shifts: list[int]) -> list[Row] | None:
        """By the model's steps, which follow the local clock."""
        if (future := self.driving.future) is None:
            return None
        places = np.searchsorted(_shifted(shifts), np.arange(self.horizon + max(*shifts, 0)))
        return [future[min(place, self.horizon - 1)] for place in places.tolist()]

    def _is_whole(self, covered: float) -> bool:
        self._covers = [*self._covers[1 - USUAL_COVERS :], covered]
        return covered >= 1 or covered >= self.kind.least_covered(median(self._covers))

    def _learn(self, y: float, number: int) -> None:
        # A reading just past a limit would make the model give that limit up.
        within = min(max(y, self._model_floor()), self.range.ceiling) if is_calibrated(self.model) and y == y else y
        x: Features = self.driving.step_to(number, self.horizon, counts=y == y)
        if self.grid.step == DAY and isinstance(self.model, Pretrained):
            x = {"date": self.grid.date(number), **(x or {})}
        learn_checked(self.model, within, x, self.driving.future)
        self._learnt, self._promised = y, []
        envelope.learn(self._envelope, y, MEMORY)
        if isinstance(self.errors, Errors):
            self.errors.record(y, self.forecast())

    def _model_floor(self) -> float:
        floor, ceiling, signed = self.range
        return floor if signed or floor > -math.inf or ceiling < 0 else 0.0

    def _knows_range(self) -> bool:
        return not self._untracked or self._envelope[envelope.COUNT] >= KNOWN_RANGE


def _shifted(shifts: list[int]) -> list[int]:
    return [max(h + shift, 0) for h, shift in enumerate(shifts)]
