"""An amount's forecast is of what will be counted: a watch that is taken off each night counts no steps then."""

import math

import numpy as np

from streamcast.compiled import Array
from streamcast.forecasting.learner import Learner
from streamcast.sensing.kinds.kind import Paths
from streamcast.spelling.durations import DAY, HOUR
from streamcast.steps.stepper import Stepper

DAYS, FEWEST_DAYS = 14, 3
HABITUAL = 0.75  # an hour that is heard less than this is no victim of chance outages


def as_counted(paths: Paths, learner: Learner, stepper: Stepper) -> Paths:
    """A model learns only the hours that were heard, and so fills the others with their like."""
    if not learner.kind.is_amount or learner.grid.step != HOUR or (shares := _shares(stepper)) is None:
        return paths
    starts = np.array([stepper.sensor.local(learner.start_of(h + 1)) for h in range(learner.horizon)])
    shares = shares[(starts % DAY // HOUR).astype(int)]
    forecast, variance, lower, upper = np.array(paths, dtype=float)
    rows = forecast * shares, variance * shares, lower * shares, upper * np.sqrt(shares)
    return Paths(rows[0].tolist(), *([None if math.isnan(y) else y for y in row.tolist()] for row in rows[1:]))


def _shares(stepper: Stepper) -> Array | None:
    """For each hour of the day, on what share of the last whole days it was heard."""
    starts = stepper.history.coarse[HOUR].rows.last(24 * DAYS)[:, 0]
    if not len(starts) or starts[-1] - starts[0] < HOUR * len(starts):
        return None
    days, hours = np.divmod(np.array(list(map(stepper.sensor.local, starts.tolist()))) // HOUR, 24)
    is_whole = (days > days[0]) & (days < days[-1])
    if (count := len(np.unique(days[is_whole]))) < FEWEST_DAYS:
        return None
    shares = np.bincount(hours[is_whole].astype(int), minlength=24) / count
    return np.where(shares < HABITUAL, shares, 1.0) if shares.min() < HABITUAL else None
