"""Families of simulated sensors. Each function draws one sensor, and returns its true values."""

from collections.abc import Callable

import numpy as np

from streamcast.compiled import Array
from training.world import HOUR, PHASES, World


def outdoors(w: World) -> Array:
    """Air, water or pressure: seasons, weather, and a daily swing that clouds damp."""
    swing = w.around(0.05, 2.5) * np.exp(
        w.between(0.1, 0.5) * w.wander(w.around(0.4, 3)) + w.between(0, 0.4) * w.summer
    )
    seasons = w.one_of([w.between(0, 1), w.between(1, 4)]) * w.summer
    values = seasons + w.weather() * w.moods() + swing * w.sunlit()
    if w.chance(0.4):  # water, soil or a wall
        values = w.lagged(values, w.around(0.1, 6)) + w.around(0.01, 0.3) * swing * w.sunlit()
    if w.chance(0.25):  # as humidity does
        values = -np.logaddexp(0, 2 * (values + w.between(0.5, 2.5)))
    return values + w.around(0.002, 0.1) * w.noise() + _offset(w, values)


def indoors(w: World) -> Array:
    """A room follows the weather slowly, and its people and its heating more quickly."""
    outside = w.lagged(w.weather() + w.between(0, 3) * w.summer, w.around(0.1, 3))
    if w.chance(0.4):  # a thermostat
        outside = np.logaddexp(outside, w.between(-2, 2)) + w.between(0, 0.5) * w.eras(w.around(5, 100))
    habit = w.habit(weekly=0.5) * _presence(w)
    doings = w.around(0.3, 5) * habit * np.exp(w.between(0.1, 0.6) * w.wander(w.around(0.2, 2)))
    doings += w.around(0.3, 8) * w.one_of([1, 1, -1]) * w.events(w.around(0.5, 6) * (habit + 0.05), 1.5 * HOUR, 0.6)
    values = w.around(0.2, 2) * outside + w.lagged(doings, w.around(0.5, 12) * HOUR)
    values += w.around(0.02, 0.6) * w.sunlit() * np.exp(0.5 * w.wander(1))
    return values + w.around(0.003, 0.1) * w.noise() + _offset(w, values)


def crowd(w: World) -> Array:
    """The sum of many people: a building, a street, a district or a service."""
    unrest = w.around(0.02, 0.3)
    factor = unrest * (w.around(0.3, 1.5) * w.wander(w.around(1, 6) * HOUR) + w.each_day(w.around(0.2, 1)))
    factor += w.around(0.01, 0.25) * w.weather() + _drift(w)
    base = w.one_of([0.0, w.around(0.02, 3), w.around(0.02, 3)]) * np.exp(
        w.around(0.01, 0.15) * w.weather() + _drift(w)
    )
    values = base + w.habit(weekly=0.9) * np.exp(factor) * _presence(w) + _climate_load(w, 0.3)
    if w.chance(0.4):
        values += w.around(0.1, 1.5) * w.events(w.around(0.02, 0.5), w.around(2, 8) * HOUR, 0.6)
    if w.chance(0.15):
        values = np.minimum(values, np.quantile(values, w.between(0.8, 0.98)))
    if w.chance(0.2):
        return w.random.poisson(values * w.around(3, 300) * 24 / w.per_day).astype(float)
    return values * np.exp(w.around(0.01, 0.3) * w.wander(0.5 * HOUR))


def household(w: World) -> Array:
    """A few people and their appliances."""
    habit, presence = w.habit(weekly=0.5) + w.around(0.01, 0.3), _presence(w, 0.6)
    busy = presence * np.exp(w.each_day(w.between(0, 0.4)) + w.around(0.03, 0.3) * w.weather() + _drift(w))
    values = w.one_of([0.0, 1, 1, 1]) * w.around(0.03, 0.5) * np.exp(w.around(0.02, 0.3) * (w.noise() + w.wander(3)))
    values = values + w.between(0, 0.6) * (values > 0) * habit * busy * np.exp(0.4 * w.wander(w.around(1, 4) * HOUR))
    for _ in range(w.random.integers(1, 4)):
        values += w.around(0.4, 3) * w.events(w.around(0.7, 15) * habit * busy, w.around(0.15, 2) * HOUR, 0.5)
    if w.chance(0.25):  # on a timer
        timer = (PHASES - w.random.random()) % 1 < w.around(1, 5) * HOUR
        values += w.around(0.3, 4) * w.daily(timer.astype(float)) * (w.each_day(w.between(0.1, 0.8)) + 1).clip(0)
    if w.chance(0.25):  # a car, a kiln or a party
        values += w.around(1, 8) * w.events(w.around(0.02, 0.5) * (0.3 + w.daily(w.profile())), 4 * HOUR, 0.4)
    return values + _climate_load(w, 0.45) * (0.3 + 0.7 * presence)


def heating(w: World) -> Array:
    load = _climate_load(w, 1.0) * np.exp(_drift(w))
    return load + w.around(0.01, 0.5) * (w.between(0, 0.5) + w.events(w.around(2, 20) * w.habit(), 0.5 * HOUR, 0.5))


def sunshine(w: World) -> Array:
    tilt = w.between(0.05, 0.55) * w.summer
    if w.is_coarse:
        clear = (1 + tilt) ** w.between(1, 2) / 3
    else:
        clear = (np.cos(2 * np.pi * (w.time - 0.5)) + tilt).clip(0) ** w.between(1, 1.8)
    clouds = w.wander(w.around(0.3, 1.5)) + w.each_day(w.between(0, 1)) + 0.3 * w.wander(10)
    sky = w.between(-0.5, 2.5) + w.between(0, 0.8) * w.summer + w.between(0.7, 1.8) * (clouds + 0.6 * w.wander(HOUR))
    values = clear * (0.05 + 1 / (1 + np.exp(-sky)))
    if w.chance(0.35):  # snow, or a tripped inverter
        values *= 1 - w.spells(w.around(15, 80), w.around(2, 15), 0.6).round()
    if w.chance(0.3):  # behind a meter
        own = household(w)
        net = values - w.around(0.2, 1) * own * values.mean() / (own.mean() + 1e-9)
        return w.one_of([-net, net.clip(0), (-net).clip(0)])
    return np.minimum(values, w.between(0.6, 2))


def machine(w: World) -> Array:
    """It is on or off for hours or for weeks, as a pump or a production line is."""
    length = w.around(2 * HOUR, 10)
    running = w.spells(length * w.around(0.2, 8), length, w.between(0.3, 1.2), w.between(0, 0.4))
    if w.chance(0.4):
        running *= w.habit() > w.between(0.1, 0.5) if not w.is_coarse else w.habit()
    if w.chance(0.35):
        running *= w.summer + 0.3 * w.wander(10) > w.between(-0.7, 0.3)
    values = running * np.exp(w.around(0.01, 0.3) * w.wander(w.around(0.05, 3)))
    values = w.lagged(values, w.around(0.5, 10) * HOUR).round(6) if w.chance(0.3) else values
    return values + w.one_of([0, w.around(0.02, 1)]) * (1 + w.around(0.005, 0.2) * w.weather())


def catchment(w: World) -> Array:
    """Rain, or what it fills and then drains from: a river, or the soil."""
    wet = np.exp(w.between(0, 1) * w.summer + w.between(0.3, 1) * w.wander(w.around(1, 8)))
    rain = w.events(w.around(0.05, 0.8) * wet, w.around(2, 10) * HOUR, w.between(0.5, 0.9))
    if w.chance(0.12):
        return rain
    quick, slow = w.around(0.15, 3), w.around(3, 40)
    runoff = w.lagged(w.lagged(rain, quick), w.around(0.5, 6) * HOUR) + w.around(0.3, 5) * w.lagged(rain, slow)
    values = (runoff / (runoff.mean() + 1e-9)) ** w.between(0.4, 1)
    values = np.tanh(values * w.between(0.3, 1)) if w.chance(0.35) else values
    values += w.between(0, 0.3) * w.summer + w.around(0.002, 0.03) * (w.sunlit() + w.wander(w.around(0.02, 1)))
    return values + w.between(0.3, 3)


def gusts(w: World) -> Array:
    """Wind, its power, or what it fails to blow away."""
    drive = w.weather() + w.around(0.2, 1) * w.wander(w.around(1, 8) * HOUR) + w.between(0, 0.6) * w.summer
    drive += w.around(0.1, 1.5) * (w.sunlit() if w.chance(0.5) else 2 * w.habit())
    values = np.exp(w.between(0.2, 0.7) * drive / drive.std())
    if w.chance(0.3):
        return np.clip((values - w.between(0.2, 0.7)).clip(0) ** 2, 0, w.between(1, 4))
    return values + w.one_of([0, w.around(1, 10)]) * w.lagged(w.events(w.around(0.1, 2), HOUR, 0.8), 2 * HOUR)


def regulated(w: World) -> Array:
    """Something is pushed off its set point and soon brought back: a cold store, blood sugar, a link's speed."""
    habit = w.habit(weekly=0.4)
    values = w.wander(w.around(0.3, 5) * HOUR, smooth=w.chance(0.5)) * w.moods() + w.around(0.2, 3) * habit
    pushes = w.events(w.around(0.1, 5) * (habit + 0.2), w.around(0.5, 5) * HOUR, w.between(0.4, 1))
    values += w.around(0.5, 8) * w.lagged(pushes, w.around(0.3, 4) * HOUR) + w.around(0.05, 0.7) * w.weather()
    if w.chance(0.4):
        values += w.around(0.3, 4) * w.eras(w.around(5, 150))
    values = np.exp(w.between(0.1, 0.4) * (values / values.std()).clip(-8, 8)) if w.chance(0.5) else values
    values = values * w.one_of([1, 1, -1])
    return values + _offset(w, values)


def cycling(w: World) -> Array:
    """A cycle that is not the day's: a tide, a defrost timer, a pump that comes round every few days."""
    period = w.around(3 * HOUR, 3) if not w.is_coarse else w.around(3, 30)
    if w.chance(0.4):
        period = w.between(0.45, 0.56) if not w.is_coarse else period
        beats = [(1, 1), (w.between(0.1, 0.4), w.between(1.02, 1.05)), (w.between(0, 0.7), w.between(0.48, 0.53))]
        values = sum(size * np.sin(2 * np.pi * (w.time * rate / period + w.random.random())) for size, rate in beats)
    else:
        turns = np.cumsum(np.exp(w.around(0.005, 0.3) * w.wander(w.around(1, 10) * period))) / (period * w.per_day)
        values = 2 * w.profile()[(turns * len(PHASES)).astype(int) % len(PHASES)]
    values = (
        values + w.around(0.03, 0.6) * w.weather() + w.around(0.01, 0.5) * w.noise() + w.around(0.02, 1) * w.sunlit()
    )
    return values + _offset(w, values)


def textbook(w: World) -> Array:
    """Any mixture of a pattern, a trend, a random walk and noise, some of them nearly exact."""
    noise = w.around(0.005, 1)
    values = noise * w.noise()
    if w.chance(0.6):
        values += w.around(0.5, 5) * w.habit()
    if w.chance(0.4):
        slope = w.one_of([1, -1]) * noise * w.around(0.02, 2)
        values += np.cumsum(slope * (1 + w.around(0.01, 0.5) * w.wander(w.around(5, 200)))) / w.per_day
    if w.chance(0.3):
        values += noise * w.around(0.03, 2) * np.cumsum(w.noise())
    if w.chance(0.3):
        values += noise * w.around(3, 50) * w.eras(w.around(20, 300))
    return values + _offset(w, values)


def store(w: World) -> tuple[Array, Array]:
    """A tank, a battery or a disk, and all that was put back so far. Its owner asks what happens without a refill."""
    use = np.exp(w.around(0.02, 0.3) * w.weather() + w.between(0, 0.6) * w.summer)
    if w.chance(0.6):
        use *= w.habit(weekly=0.3) + w.around(0.2, 3)
    if w.chance(0.3):
        use *= 0.1 + w.events(w.around(3, 20), HOUR, 0.4)
    used = np.cumsum(use / use.mean()) / (w.per_day * w.around(10, 300)) + w.random.random()
    refills = np.cumsum(w.between(0.6, 0.9) + w.random.uniform(-0.1, 0.1, int(2 * used[-1]) + 2))
    put_back = np.concatenate([[0], refills])[np.searchsorted(refills, used)]
    values = 1 - used + put_back + w.around(1e-4, 6e-3) * (w.noise() + w.between(0, 1) * w.sunlit())
    return (values, put_back) if w.chance(0.75) else (1.2 - values, -put_back)


def _offset(w: World, values: Array) -> float:
    """Zero may lie inside the range, just below it, or far away."""
    return float(values.std() * w.one_of([w.between(-2, 1), w.around(0.3, 5), w.around(3, 100)]) - values.min())


def _drift(w: World) -> Array:
    """The logarithm of a level that moves with the year, and now and then for good."""
    drift = w.between(-0.3, 0.3) * w.summer * w.random.random() + w.around(0.01, 0.2) * w.wander(w.around(20, 300))
    return drift + w.around(0.05, 0.5) * w.eras(w.around(15, 300)) if w.chance(0.35) else drift


def _presence(w: World, likelihood: float = 0.3) -> Array:
    if not w.chance(likelihood):
        return np.ones(w.size)
    return 1 - w.between(0.5, 1) * w.spells(w.around(15, 120), w.around(1.5, 8), 0.7).clip(0, 1)


def _climate_load(w: World, likelihood: float) -> Array:
    """Heating or cooling, which rests for part of the year."""
    if not w.chance(likelihood):
        return np.zeros(w.size)
    cold = w.between(1, 3) * w.summer + w.lagged(w.weather() + w.between(0, 1) * w.sunlit(), w.around(1, 20) * HOUR)
    demand = (cold + w.between(-1.5, 3)).clip(0) * (w.habit(weekly=0.3) + w.around(0.05, 3))
    return w.around(0.1, 1.5) * demand / (demand.std() + 0.3) * np.exp(w.around(0.03, 0.6) * w.wander(HOUR))


# Each with its share of the sensors.
FAMILIES: dict[Callable[[World], Array], float] = {
    outdoors: 0.13,
    indoors: 0.13,
    crowd: 0.18,
    household: 0.13,
    heating: 0.04,
    sunshine: 0.06,
    machine: 0.06,
    catchment: 0.06,
    gusts: 0.05,
    regulated: 0.08,
    cycling: 0.03,
    textbook: 0.05,
}
