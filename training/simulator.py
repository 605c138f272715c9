"""Draw a sensor, give it the faults of a real one, and gather it into steps."""

from typing import NamedTuple

import numpy as np

from streamcast.compiled import Array
from training.sensors import FAMILIES, store
from training.world import HOUR, World

STORES = 0.04  # of the sensors


class Sensor(NamedTuple):
    seen: Array  # with its gaps and its wild values
    truth: Array
    put_back: Array  # so far, by refills, which are not to be foreseen


def simulate(random: np.random.Generator, days: int, per_day: int, first_day: int) -> Sensor:
    samples = 3 if per_day < 8 else 2 if per_day < 48 else 1  # in a step
    world = World(random, days, per_day * samples, first_day)
    if world.chance(STORES):
        values, put_back = store(world)
    else:
        values, put_back = _disturbed(world, _unsettled(world, _drawn(world))), np.zeros(world.size)
    if world.chance(0.2):
        resolution = values.std() * world.around(0.01, 0.4) + 1e-12
        values = np.round(values / resolution) * resolution
    truth, put_back = (each.reshape(-1, samples).mean(1) for each in (values, put_back))
    if per_day == 24 and world.chance(0.3 if put_back.any() else 0.04):  # it reports a few times a day
        hours = world.one_of([2, 3, 4, 6, 12])
        truth, put_back = (each[::hours].repeat(hours) for each in (truth, put_back))
    return Sensor(_as_received(World(random, days, per_day, first_day), truth), truth, put_back)


def _drawn(w: World) -> Array:
    """Most are of one family, and some measure two things at once."""
    first, second = w.random.choice(len(FAMILIES), 2, p=list(FAMILIES.values()))
    values = list(FAMILIES)[first](w)
    if w.chance(0.15):
        other = list(FAMILIES)[second](w)
        values = values + (other - other.min()) * w.around(0.2, 1) * values.std() / (other.std() + 1e-9)
    return values


def _unsettled(w: World, values: Array) -> Array:
    """No real sensor keeps to one law for long: its swings grow and shrink, and its level follows other things."""
    if w.chance(0.25):
        return values
    memory = w.around(3, 100)
    change = w.between(0.05, 0.5) * (w.eras(2 * memory) if w.chance(0.5) else w.wander(memory, smooth=True))
    bottom = values.min()
    if 0 <= bottom < values.std():
        return values * np.exp(0.6 * change)
    level = w.lagged(values, w.around(1, 10))
    swings = values - level
    values = level + swings * np.exp(change) + swings.std() * w.around(0.05, 1) * w.wander(w.around(3, 100))
    return values.clip(0) if bottom >= 0 else values


def _disturbed(w: World, values: Array) -> Array:
    if w.is_coarse and w.chance(0.06):  # a backup, a billing run or a pay day
        is_due = np.isin(w.day_of_month(), w.random.integers(0, 28, w.one_of([1, 1, 2, 3])))
        values = values + is_due * np.diff(values).std() * w.around(1, 30)
    if w.chance(0.16):  # an outage, an open door, or a holiday
        length = w.around(2 * HOUR, 6 if w.is_coarse else 1.5)
        share = w.lagged(w.spells(length + w.around(5, 80), length).clip(0, 1), length * w.around(0.01, 0.4))
        away = w.one_of([0 if values.min() >= 0 else values.min(), values.mean() + values.std() * w.between(-8, 8)])
        values = values + share * ((max(away, 0) if values.min() >= 0 else away) - values)
    if w.chance(0.08):  # it was moved or replaced
        eras = w.eras(w.around(20, 400))
        values = (
            values * np.exp(w.around(0.1, 1) * eras) if values.min() < values.std() else values + values.std() * eras
        )
    return values


def _as_received(w: World, truth: Array) -> Array:
    seen = truth.copy()
    if w.chance(0.06):
        wild = w.random.random(w.size) < w.around(0.5, 5) / w.size
        seen[wild] += truth.std() * w.around(5, 1000) * w.one_of([1, 1, -1])
    if w.chance(0.2):
        seen[w.random.random(w.size) < w.around(0.005, 0.3)] = np.nan
    if w.chance(0.35):
        length = w.around(1, 50) / w.per_day
        seen[w.spells(length * w.around(3, 100), length) > 0.5] = np.nan
    if not w.is_coarse and w.chance(0.02):  # silent at night, or heard only a few times a day
        phase = np.arange(w.size) % w.per_day
        seen[phase < w.per_day * w.between(0.2, 0.5) if w.chance(0.5) else phase % w.random.integers(2, 7) > 0] = np.nan
    return seen
