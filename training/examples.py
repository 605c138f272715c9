"""Batches of simulated pasts, as the network sees them, each with what then happened."""

from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Array, Table
from streamcast.pretrained.calendar import Calendar, Whole, window_size
from streamcast.pretrained.features import inputs_of, plan_for
from streamcast.pretrained.stages import at_once
from streamcast.pretrained.window import CYCLES
from training.simulator import simulate

SENSORS, ORIGINS = 20, 6  # in a batch, and for each sensor
PICKED = 12  # steps ahead, as neighbours teach much the same
WHOLE = 0.08  # the share of batches that have every step, which the errors of totals need
UNTOLD = 0.05  # the share of series that could be negative, though they have not been
LARGEST = 1e4  # that half precision holds well
EPOCH = date(1970, 1, 1).toordinal()


class Task(NamedTuple):
    per_day: int
    period: int
    horizon: int
    share: float

    @property
    def year(self) -> int:
        return 365 if self.per_day == 1 else 0


TASKS = (
    Task(24, 24, 48, 0.42),
    Task(24, 24, 240, 0.02),
    Task(1, 7, 31, 0.33),
    Task(1, 7, 100, 0.03),
    Task(48, 48, 96, 0.07),
    Task(96, 96, 192, 0.03),
    Task(12, 12, 36, 0.04),
    Task(8, 8, 32, 0.02),
    Task(4, 8, 28, 0.01),
    Task(7, 7, 28, 0.01),
    Task(48, 7, 24, 0.02),  # a season that it was not told of
)


class Batch(NamedTuple):
    series: NDArray[np.float16]
    steps: NDArray[np.float16]
    paths: NDArray[np.float16]
    floor: NDArray[np.float16]
    actual: Table
    weights: Table  # of each step: 0 where its value is not known
    yardsticks: Table  # the RMSE of the candidate that suits the sensor best, over all its origins
    units: Table
    is_whole: bool


def batch_of(seed: tuple[int, int]) -> Batch:
    random = np.random.default_rng(seed)
    task = TASKS[random.choice(len(TASKS), p=[each.share for each in TASKS])]
    is_whole = random.random() < WHOLE and task.horizon <= 100
    shares = (np.arange(PICKED) + random.random(PICKED)) / PICKED
    ahead = np.arange(1, task.horizon + 1) if is_whole else (task.horizon * shares**1.4).astype(np.intp) + 1
    pasts = [pasts_of(random, task, ahead) for _ in range(SENSORS)]
    windows, futures, days = map(np.concatenate, zip(*pasts, strict=True))
    is_signed = (np.nanmin(windows, axis=1) < 0) | (random.random(len(windows)) < UNTOLD)
    when = calendar_for(task, days if random.random() < 0.9 else None)
    inputs = at_once(inputs_of(windows, np.where(is_signed, -np.inf, 0.0), plan_for(task.period, ahead), when))
    actual = (futures - inputs.blend) / inputs.unit
    weights = np.isfinite(actual) * (1 + 1 / ahead)
    actual = np.nan_to_num(actual).clip(-LARGEST, LARGEST)
    yardsticks = _yardsticks((actual[..., None] - inputs.paths) * inputs.unit[..., None], weights) / inputs.unit
    seen = [each.clip(-LARGEST, LARGEST).astype(np.float16, order="C") for each in inputs[:4]]
    judged = [actual, weights, yardsticks.clip(0.02, LARGEST), inputs.unit.clip(1e-9)]
    return Batch._make([*seen, *(each.astype(np.float32) for each in judged), is_whole])


def calendar_for(task: Task, days: Whole | None) -> Calendar:
    return Calendar(task.year, days) if task.year else Calendar()


def pasts_of(random: np.random.Generator, task: Task, ahead: Whole) -> tuple[Array, Array, Whole]:
    """Windows of one sensor, the values that followed each, and the ordinal of its last date."""
    ages, size = _ages(random, task), window_size(task.period, task.year)
    first_day, start = int(random.integers(15_000, 20_000)), random.integers(task.per_day)
    sensor = simulate(random, (ages.max() + task.horizon) // task.per_day + 2, task.per_day, first_day)
    windows = np.append(np.full(size, np.nan), sensor.seen[start:])[ages[:, None] + np.arange(size)]
    now = start + ages[:, None] - 1
    futures = sensor.truth[now + ahead]
    if sensor.put_back.any():
        futures = (futures - sensor.put_back[now + ahead] + sensor.put_back[now]).clip(0)
    is_empty = np.isfinite(windows[:, -CYCLES * task.period :]).sum(1) < 2
    windows[is_empty, -2:], futures[is_empty] = (0.0, 1.0), np.nan
    return windows, futures, EPOCH + first_day + ages - 1


def _ages(random: np.random.Generator, task: Task) -> Whole:
    """Half lie in a sensor's first weeks, and one of those often in its first two cycles."""
    youth, life = (9, 125) if task.year else (21, 60)
    young, old = random.uniform(1, youth, ORIGINS // 2), youth * (life / youth) ** random.random(ORIGINS // 2)
    if random.random() < 0.5:
        young[0] = random.uniform(0, 2)
    return np.maximum(np.append(young, old) * task.period, 2).astype(np.intp)


def _yardsticks(errors: Array, weights: Array) -> Array:
    squares = np.square(errors, out=errors).reshape(SENSORS, -1, errors.shape[2])
    weights = weights.reshape(SENSORS, 1, -1)
    return np.sqrt((weights @ squares).min(2) / (weights.sum(2) + 1e-9)).repeat(ORIGINS, axis=0)
