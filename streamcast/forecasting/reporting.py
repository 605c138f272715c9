"""Put what a learner knows into a forecast message."""

import math

from streamcast.forecasting import answers
from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.learner import Learner
from streamcast.forecasting.settings import Settings
from streamcast.sensing.kinds.kind import Origin, Paths
from streamcast.sensing.sensor import Sensor


def report(learner: Learner, settings: Settings, readings: int, sensor: Sensor) -> Forecast:
    step, kind, learnt = learner.grid.step, learner.kind, _as_learnt(learner, settings.coverage)
    totals = learner.errors.total_variances(learnt.variance) if kind.adds_up else None
    resets = _resets(learner, sensor) if kind.is_total else []
    shown = kind.answer(learnt, Origin(learner.value, totals, settings.coverage, resets, settings.min, settings.max))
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
        *learner.errors.read(),
        learner.errors.ready,
    )
    path, _, lower, upper = shown
    if settings.above is not None:
        forecast.above = answers.crossing(settings.above, 1, forecast.value, (path, upper, lower), learner.start_of)
    if settings.below is not None:
        forecast.below = answers.crossing(settings.below, -1, forecast.value, (path, lower, upper), learner.start_of)
    if totals is not None:
        floor = -math.inf if learner.range.signed else 0.0
        forecast.total = answers.total(learnt.forecast, totals.item(-1), settings.coverage, floor)
    if kind.is_total:
        forecast.increase = answers.Increase(list(learnt.forecast), list(learnt.lower), list(learnt.upper))
    return forecast


def _as_learnt(learner: Learner, coverage: float) -> Paths:
    path, variance = learner.forecast().tolist(), learner.errors.variances()
    if variance[0] is None and not any(variance):
        return Paths(path, variance, [None] * len(path), [None] * len(path))
    lower, upper = learner.interval(coverage)
    if learner.range.floor in upper or 0.0 in upper:  # a rare event's mean lies above most of its values
        upper = list(map(max, upper, path))
    return Paths(path, variance, lower, upper)  # type: ignore[arg-type]


def _resets(learner: Learner, sensor: Sensor) -> list[int]:
    if not (resets := sensor.usage.resets).cycle:
        return []
    edges = [sensor.local(learner.start_of(ahead)) for ahead in range(1, learner.horizon + 2)]
    return resets.within(edges, learner.grid.step)
