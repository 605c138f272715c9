"""Put what a learner knows into a forecast message."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from streamcast.compiled import Array
from streamcast.forecasting import answers
from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.learner import AMOUNTS, Learner
from streamcast.forecasting.scores import Numbers
from streamcast.forecasting.settings import Settings
from streamcast.sensing.compass import TURN
from streamcast.sensing.sensor import Form
from streamcast.sensing.usage import Usage
from streamcast.spelling.durations import DAY


class Paths(NamedTuple):
    forecast: list[float]
    variance: Numbers
    lower: Numbers
    upper: Numbers


def report(learner: Learner, settings: Settings, readings: int, usage: Usage) -> Forecast:
    step, learnt = learner.grid.step, _as_learnt(learner, settings.coverage)
    shown, totals = learnt, learner.scores.total_variances(learnt.variance) if learner.form in AMOUNTS else None
    if totals is not None and learner.form is Form.METER:
        shown = _as_readings(learnt, totals, learner, settings, usage)
    elif learner.form is Form.DIRECTION:
        shown = _as_directions(learnt)
    forecast = Forecast(
        settings.topic,
        settings.source,
        settings.field,
        settings.model if isinstance(settings.model, str) else type(settings.model).__name__.lower(),
        learner.start_of(0),
        learner.value,
        int(step) if step.is_integer() else step,
        readings,
        *shown,
        settings.coverage,
        *learner.scores.read(),
        learner.ready,
    )
    path, _, lower, upper = shown
    if settings.above is not None:
        forecast.above = answers.crossing(settings.above, 1, forecast.value, (path, upper, lower), learner.start_of)
    if settings.below is not None:
        forecast.below = answers.crossing(settings.below, -1, forecast.value, (path, lower, upper), learner.start_of)
    if totals is not None:
        floor = -math.inf if learner.range.signed else 0.0
        forecast.total = answers.total(learnt.forecast, totals.item(-1), settings.coverage, floor)
    if learner.form in (Form.METER, Form.COUNTER):
        forecast.increase = answers.Increase(list(learnt.forecast), list(learnt.lower), list(learnt.upper))
    return forecast


def _as_learnt(learner: Learner, coverage: float) -> Paths:
    path, variance = learner.forecast().tolist(), learner.scores.variances()
    if variance[0] is None and not any(variance):
        return Paths(path, variance, [None] * len(path), [None] * len(path))
    lower, upper = learner.interval(coverage)
    if learner.range.floor in upper or 0.0 in upper:  # a rare event's mean lies above most of its values
        upper = list(map(max, upper, path))
    return Paths(path, variance, list(lower), list(upper))


def _as_readings(increases: Paths, variances: Array, learner: Learner, settings: Settings, usage: Usage) -> Paths:
    """Add the increases up. Each stretch between resets is bounded by the `variances` of totals of its length."""
    steps = np.arange(1, learner.horizon + 1)
    known = np.isfinite(variances)
    # Until a total of some length has been scored, the errors of its steps are taken to persist.
    assumed = variances[known][-1] * (steps / steps[known][-1]) ** 2 if known.any() else variances
    margins = NormalDist().inv_cdf((1 + settings.coverage) / 2) * np.sqrt(np.where(known, variances, assumed))
    forecast, variance, *bounds = np.array(increases, dtype=float)
    # The steps' own bounds know the time of day and what is going on. Their errors cancel as far as earlier ones did.
    spread = np.cumsum(np.sqrt(variance))
    persistence = np.sqrt(np.where(known, variances, assumed)) / np.where(spread > 0, spread, np.inf)
    rows = np.empty((4, learner.horizon))
    begins = _resets(learner, usage)
    for first, end in zip([0, *begins], [*begins, learner.horizon], strict=True):
        base, count = (0.0 if first in begins else learner.value), end - first
        path = base + np.cumsum(forecast[first:end])
        down, up = (
            np.fmax(margins[:count], np.minimum(persistence[:count], 1) * np.cumsum(np.abs(side - forecast)[first:end]))
            for side in bounds
        )
        least = np.maximum.accumulate(np.maximum(path - down, base))
        rows[:, first:end] = path, variances[:count], least, np.maximum.accumulate(path + up)
    rows[[0, 2, 3]] = rows[[0, 2, 3]].clip(settings.min, math.inf if settings.max is None else settings.max)
    return Paths(rows[0].tolist(), *([None if math.isnan(y) else y for y in row] for row in rows[1:].tolist()))


def _resets(learner: Learner, usage: Usage) -> list[int]:
    """The coming steps, counted from 0, at whose end the total will have been reset."""
    if not usage.daily:
        return []
    # A reset shows in the first reading after it, which may be the first of its step or the last of the one before.
    step = learner.grid.step
    at = usage.reset_at - usage.reset_at % min(step, 900)
    days = [math.ceil((learner.start_of(ahead) - at) / DAY) for ahead in range(1, learner.horizon + 2)]
    return [h for h in range(learner.horizon) if days[h + 1] > days[h]]


def _as_directions(paths: Paths) -> Paths:
    """The forecast lies from 0 to 360. Its bounds stay on either side of it, and so may lie past those."""
    bearings = [y % TURN for y in paths.forecast]

    def beside(bounds: Numbers) -> Numbers:
        return [
            None if bound is None else bearing + min(max(bound - y, -TURN / 2), TURN / 2)
            for bearing, y, bound in zip(bearings, paths.forecast, bounds, strict=True)
        ]

    return Paths(bearings, paths.variance, beside(paths.lower), beside(paths.upper))
