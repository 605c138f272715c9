"""Put what a learner knows into a forecast message."""

import math

import numpy as np

from streamcast.compiled import Array
from streamcast.forecasting import answers
from streamcast.forecasting.answers import Crossing
from streamcast.forecasting.chance import chance, scores_of, volatility_of
from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.learner import Learner
from streamcast.forecasting.settings import Settings
from streamcast.models.base import forecast_of, is_calibrated
from streamcast.pretrained.quantiles import LEVELS
from streamcast.sensing.kinds.kind import Origin, Paths
from streamcast.sensing.kinds.totals import persistence_of
from streamcast.sensing.sensor import Sensor
from streamcast.spelling.durations import HOUR


def report(learner: Learner, learnt: Paths, settings: Settings, readings: int, sensor: Sensor) -> Forecast:
    step, kind = learner.grid.step, learner.kind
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
        unit=sensor.known_unit,
        expected=learner.expected(),
        record=learner.record.read() if learner.record else None,
    )
    if step > HOUR:  # such steps follow the local clock
        forecast.times = learner.grid.edges((learner.number or 0) + 1, learner.horizon - 1).tolist()
    if settings.above is not None:
        forecast.above = _crossing(settings.above, 1, learner, learnt, shown, settings.coverage)
    if settings.below is not None:
        forecast.below = _crossing(settings.below, -1, learner, learnt, shown, settings.coverage)
    if totals is not None:
        floor = -math.inf if learner.range.signed else 0.0
        forecast.total = answers.total(learnt.forecast, totals.item(-1), settings.coverage, floor)
    if kind.is_total:
        forecast.increase = answers.Increase(list(learnt.forecast), list(learnt.lower), list(learnt.upper))
    return forecast


def _crossing(threshold: float, sign: int, learner: Learner, learnt: Paths, shown: Paths, coverage: float) -> Crossing:
    path, nearer, further = shown.forecast, *((shown.upper, shown.lower)[::sign])
    found = answers.crossing(threshold, sign, learner.value, (path, nearer, further), learner.start_of)
    if sign * (learner.value - threshold) > 0:
        found.chance = 1.0
    elif None not in nearer and None not in learnt.variance:
        levels, offsets = _spread(learner, shown, coverage)
        scores = scores_of(sign * (threshold - np.array(path)), sign * offsets[::sign], levels)
        totals, errors = learner.errors.total_variances(learnt.variance), np.sqrt(np.array(learnt.variance, float))
        persistence = None if learner.kind.is_meter else persistence_of(totals, errors)
        found.chance = round(chance(scores, persistence, volatility_of(offsets, levels)), 3)
    return found


def _spread(learner: Learner, shown: Paths, coverage: float) -> tuple[list[float], Array]:
    """Levels, and their quantiles' distances from the forecast: in the model's own shape, at the width shown."""
    tail, model = max((1 - coverage) / 2, 1e-9), learner.model
    bounds = np.array([shown.lower, shown.forecast, shown.upper]) - shown.forecast
    if not is_calibrated(model) or learner.kind.is_meter:
        return [tail, 0.5, 1 - tail], bounds
    quantiles = model.forecast_quantiles(learner.horizon, [*LEVELS, tail, 1 - tail], learner.driving.future)
    offsets = np.array(quantiles) - forecast_of(model, learner.horizon, learner.driving.future)
    own = offsets[-1] - offsets[-2]
    return list(LEVELS), offsets[:-2] * np.divide(bounds[2] - bounds[0], own, out=np.ones_like(own), where=own > 0)


def _resets(learner: Learner, sensor: Sensor) -> list[int]:
    if not (resets := sensor.usage.resets).cycle:
        return []
    edges = [sensor.local(learner.start_of(ahead)) for ahead in range(1, learner.horizon + 2)]
    return resets.within(edges, learner.grid.step)
