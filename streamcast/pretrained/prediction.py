"""From windows of values to forecasts. Most of the cost is numpy's for each call, so windows are taken in batches."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Array, Table
from streamcast.pretrained import network
from streamcast.pretrained.calendar import Calendar
from streamcast.pretrained.features import Inputs, inputs_of, plan_up_to
from streamcast.pretrained.network import Outputs
from streamcast.pretrained.quantiles import interpolation
from streamcast.pretrained.stages import Staged

BATCH_STEPS = 1000  # forecast at once, which bounds the memory that is worked in
WORKING_BYTES = 3_000_000


class Shape(NamedTuple):
    """What the questions of one batch have in common."""

    period: int
    year: int
    reach: int
    is_dated: bool


class Question(NamedTuple):
    shape: Shape
    window: Array  # with a value among its last cycles
    floor: float
    day: int


class Prediction(NamedTuple):
    forecast: Array
    unit: float
    table: Table  # by step: each quantile's distance from the forecast, in that unit; and then the persistence

    @property
    def persistence(self) -> Array:
        return self.table[:, -1].astype(float)

    def offsets(self, levels: tuple[float, ...]) -> Array:
        """Of each of these quantiles from the forecast, at each step."""
        return interpolation(levels).T @ self.table[:, :-1].T * self.unit

    def at(self, steps: slice | NDArray[np.intp]) -> "Prediction":
        return Prediction(self.forecast[steps], self.unit, self.table[steps])

    def continued(self, further: "Prediction", horizon: int, period: int) -> "Prediction":
        """By one that reaches further, whose last cycle is repeated if that is not far enough."""
        steps, reach = np.arange(len(self.forecast), horizon), len(further.forecast)
        rest = further.at(np.where(steps < reach, steps, reach - period + (steps - reach) % period))
        return Prediction(np.append(self.forecast, rest.forecast), self.unit, np.concatenate([self.table, rest.table]))


def predict(questions: Sequence[Question]) -> Staged[list[Prediction]]:
    """Each answer is the same, to the last bit, whatever else is asked with it."""
    alike, answers = defaultdict[Shape, list[int]](list), dict[int, Prediction]()
    # Once glibc has freed a block this large, it keeps one batch's memory for the next, which saves page faults.
    np.empty(WORKING_BYTES, np.uint8)
    for place, question in enumerate(questions):
        alike[question.shape].append(place)
    for shape, places in alike.items():
        size = max(BATCH_STEPS // max(shape.reach, shape.period), 1)
        for first in range(0, len(places), size):
            batch = places[first : first + size]
            thought = yield from think([questions[place] for place in batch])
            answers.update(zip(batch, _predictions(*thought), strict=True))
            yield
    return [answers[place] for place in range(len(questions))]


def think(questions: Sequence[Question]) -> Staged[tuple[Inputs, Outputs]]:
    """They must have one shape."""
    shapes, windows, floors, days = zip(*questions, strict=True)
    period, year, reach, is_dated = shapes[0]
    when = Calendar(year, np.array(days) if is_dated else None)
    inputs = yield from inputs_of(np.array(windows), np.array(floors), plan_up_to(period, reach), when)
    yield
    return inputs, network.run(network.shipped(), inputs)


def _predictions(inputs: Inputs, outputs: Outputs) -> list[Prediction]:
    forecasts = inputs.blend + inputs.unit * outputs.forecast
    tables = np.concatenate([outputs.quantiles, outputs.persistence[..., None]], axis=2)
    # Copies, or one stream would keep the whole batch alive.
    rows = zip(forecasts, inputs.unit[:, 0].tolist(), tables, strict=True)
    return [Prediction(forecast.copy(), unit, table.copy()) for forecast, unit, table in rows]
