"""Backtest on timed readings, through the same `Stream` as the daemon, and say which model to use."""

import math
from collections.abc import Mapping, Sequence
from statistics import geometric_mean
from typing import Any

import numpy as np

from streamcast.evaluation.rolling import PRETRAINED_RESIDUALS, Paths, Result, choose_origins, roll
from streamcast.forecasting.catalogue import DRIVEN_IN_DAEMON, family_of
from streamcast.forecasting.driving import Drivers
from streamcast.forecasting.recorded import COMPLETE, Recording
from streamcast.forecasting.seasons import season_lengths
from streamcast.forecasting.stream import Stream, stepper_of, tracks_of
from streamcast.sensing.sensor import REVIEWED
from streamcast.steps.bucket import Step
from streamcast.steps.curve import Curve

LAST_VALUE, SEASONAL = "naive", "seasonal_naive"
DRIVEN = " + drivers"  # after a model's name
NOT_IN_DAEMON = " (in streamcast forecast, as the daemon has drivers only for auto and pretrained)"
CONTENDERS = ("auto", "pretrained", "ses", "theta", "ces", "arma")
TOO_CLOSE = 0.02  # a smaller gain is luck, and no reason to leave the default or a baseline


def as_modelled(recording: Recording) -> Recording:
    """A meter is tested on its increases, and a direction on numbers that do not wrap, as the baselines need."""
    kind, steps, y = stepper_of(recording.stream).history.kind, list[Step](), math.nan
    for step in recording.steps:
        if (learnt := kind.learnt(step.value, step.increase, usual=y)) == learnt and step.covered >= COMPLETE:
            steps.append(Step(step.start, y := learnt))
    limits = {"min": None, "max": None} if kind.is_meter else {}
    settings = recording.settings | limits | {"kind": "sum" if kind.adds_up else "gauge"}
    return recording._replace(settings=settings, steps=steps)


def backtest_steps(
    settings: Mapping[str, Any], steps: Sequence[Step], drivers: dict[str, Curve] | None = None
) -> Result:
    """`settings` must give the step. The future of the `drivers` is taken as known."""
    stream = Stream(**{**settings, "outlooks": "none"})
    track, sensor = tracks_of(stream).own, stepper_of(stream).sensor
    assert track
    if drivers:
        track.drive(Drivers.of(drivers))
    learner, values = track.learner, np.array([step.value for step in steps])
    horizon, period = learner.horizon, (*season_lengths(stream.seasons, track.step), 1)[0]
    unscored = len(steps) - PRETRAINED_RESIDUALS if family_of(stream.model) == "pretrained" else 0

    def learn(position: int) -> float:
        if sensor.understand(*steps[position][:2]) and sensor.review_in <= 0:
            sensor.review(values[: position + 1][-REVIEWED:])
            learner.limit(sensor.range)
        learner.learn(steps[position], later=len(steps) - position)
        residual = learner.errors.read()[0] if position >= unscored else None
        return math.nan if residual is None else residual

    def forecast() -> Paths:
        latest = stream.latest()
        assert latest
        return latest.forecast, latest.lower, latest.upper

    numbers = np.array([learner.grid.number(step.start) for step in steps])
    origins = choose_origins(len(steps), horizon, None, None, period)
    return roll(numbers, values, learn, forecast, origins, horizon, stream.coverage, period)


def relative_errors(results: Sequence[Mapping[str, Result]]) -> dict[str, float]:
    """Each model's RMSE over the last value's, as a geometric mean over series. One that ever failed is left out."""
    errors = [{name: found.get("overall", {}).get("rmse") for name, found in models.items()} for models in results]
    errors = [row for row in errors if row.get(LAST_VALUE)]
    names = [name for name in (errors[0] if errors else ()) if all(row.get(name) is not None for row in errors)]
    return {name: geometric_mean(max(row[name] / row[LAST_VALUE], 1e-9) for row in errors) for name in names}


def advise(ratios: Mapping[str, float]) -> tuple[str | None, str]:
    """
    >>> advise({"auto": 0.7, "ses": 0.9, "naive": 1.0})[1]
    "Use auto, the default: its error (RMSE) is 30% below the last value's."
    >>> advise({"auto": 0.7, "ses + drivers": 0.5, "naive": 1.0})[1].partition(":")[0]
    'Use --model ses, with the drivers (in streamcast forecast, as the daemon has drivers only for auto and pretrained)'
    """
    if not ratios:
        return None, "No model can be judged: the values do not change, or too few of them follow each other."
    best = min(ratios, key=lambda name: ratios[name])
    close = [
        name
        for name in ("auto", LAST_VALUE, f"auto{DRIVEN}", best)
        if ratios.get(name, math.inf) <= ratios[best] * (1 + TOO_CLOSE)
    ]
    choice = close[0]
    model = choice.removesuffix(DRIVEN)
    use = (
        "Use auto, the default" if model == "auto" else f"Use --model {model if model.isidentifier() else repr(model)}"
    )
    if model != choice:
        use += ", with the drivers" + ("" if family_of(model) in DRIVEN_IN_DAEMON else NOT_IN_DAEMON)
    elif model + DRIVEN in ratios:
        use += ", without the drivers"
    if ratios[choice] > 1 - TOO_CLOSE:
        return choice, f"{use}: nothing here clearly beats repeating the last value."
    gains = f"{1 - ratios[choice]:.0%} below the last value's"
    if choice != SEASONAL and ratios.get(SEASONAL, 0) > ratios[choice] and ratios[SEASONAL] != 1:
        gains += f" and {1 - ratios[choice] / ratios[SEASONAL]:.0%} below the seasonal baseline's"
    return choice, f"{use}: its error (RMSE) is {gains}" + ("." if choice == best else f", within 2% of {best}.")
