"""A simulated house for the demo. Its sensors have the habits of real ones, and none of its numbers is real."""

from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Array
from streamcast.spelling.durations import DAY, HOUR, MINUTE, as_datetime

TOPIC = "simulated-house"
EVERY = 5 * MINUTE
DAYS_BEFORE, DAYS_AFTER = 35, 2
TANK_LOW = 200  # litres
AJAR = 90 * MINUTE  # its one fault: the freezer's door has been open for this long

Readings = list[tuple[float, float]]


def simulate(now: float, zone: ZoneInfo) -> dict[tuple[str, str], Readings]:
    """Each sensor's readings, by topic and field, from weeks before `now` until after it."""
    random = np.random.default_rng(0)
    times = now // EVERY * EVERY + np.arange(-DAYS_BEFORE * DAY, DAYS_AFTER * DAY, EVERY, dtype=float)
    clock = [as_datetime(time).astimezone(zone) for time in times]
    hour = np.array([moment.hour + moment.minute / 60 for moment in clock])
    weekend = np.array([moment.weekday() >= 5 for moment in clock])

    def wander(pace: float) -> Array:
        knots = np.arange(times[0], times[-1] + pace, pace)
        return np.interp(times, knots, random.normal(size=len(knots)))

    def around(peak: float | Array, hours: float) -> Array:
        return np.exp(-((((hour - peak + 12) % 24 - 12) / hours) ** 2))

    clouds = np.clip(0.75 + 0.12 * wander(DAY) + 0.08 * wander(30 * MINUTE), 0.1, 1)
    solar = np.round(4200 * np.sin(np.pi * (hour - 6.5) / 12).clip(0) ** 1.5 * clouds)
    warmth = 18.5 + 3 * around(17, 6) + 0.4 * wander(2 * DAY) + 0.1 * wander(HOUR)
    temperature = np.round(np.round(warmth / 0.2) * 0.2, 1)
    habits = 0.25 + 0.9 * around(np.where(weekend, 9.5, 7), 1) + 1.5 * around(19.5, 2) + weekend * around(13, 2)
    energy = np.round(18_450 + np.cumsum(habits * np.exp(0.25 * wander(20 * MINUTE))) * EVERY / HOUR, 3)
    burnt = np.cumsum((1 + around(7, 2) + around(19, 3)) * (1 + 0.1 * wander(DAY)))
    burnt *= 30 * (DAYS_BEFORE + DAYS_AFTER) / burnt[-1]
    oil = np.round(1000 - (burnt + 120) % 780 + random.normal(0, 1, len(times)))
    ajar = 1 - np.exp(-np.clip(times - (now - AJAR), 0, None) / (2 * HOUR))
    cold = np.round(-19 + 0.8 * np.sin(times * 2 * np.pi / (50 * MINUTE)) + 0.4 * around(18, 3) + 11 * ajar, 1)

    def reported(values: Array, when: NDArray[np.intp]) -> Readings:
        return list(zip(times[when].tolist(), values[when].tolist(), strict=True))

    return {
        (f"{TOPIC}/freezer", "temperature"): reported(cold, np.arange(len(times))),
        (f"{TOPIC}/living-room", "temperature"): reported(temperature, np.flatnonzero(np.diff(temperature, prepend=0))),
        (f"{TOPIC}/meter", "energy"): reported(energy, np.arange(len(times))),
        (f"{TOPIC}/oil-tank", "litres"): reported(oil, np.flatnonzero(times % (15 * MINUTE) == 0)),
        (f"{TOPIC}/solar-roof", "power"): reported(solar, np.flatnonzero(solar)),
    }
