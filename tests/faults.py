"""Made-up sensors, and what an onlooker sees of their alerts."""

import numpy as np

from streamcast import Stream
from streamcast.spelling.durations import DAY, HOUR
from tests.series import T0, noise


def times_of(days, every=600, start=T0):
    return start + np.arange(0.0, days * DAY, every)


def hour_of(times):
    return times % DAY / HOUR


def during(times, day, hours):
    return (times >= T0 + day * DAY) & (times < T0 + day * DAY + hours * HOUR)


def freezer(times, seed=0):
    return np.round(-19 + 0.8 * np.sin(times / 500) + 0.2 * noise(len(times), seed), 1)


def water(times, seed=0):
    """In l/min: taps run now and then by day."""
    random = np.random.default_rng(seed)
    is_running = (random.random(len(times)) < 0.3) & (hour_of(times) > 6) & (hour_of(times) < 23)
    return np.round(is_running * random.uniform(2, 12, len(times)), 1)


def roof(times, seed=0):
    clouds = np.random.default_rng(seed).uniform(0.6, 1, int(np.ptp(times) // DAY) + 2)
    sun = np.sin(np.pi * (hour_of(times) - 6) / 12).clip(0)
    return np.round(4000 * sun * clouds[((times - times[0]) // DAY).astype(int)])


class Onlooker:
    def __init__(self, **settings):
        self.stream = Stream(**{"model": "naive", "outlooks": "none"} | settings)
        self.raised, self.now = [], None

    def feed(self, times, values, arrivals=None):
        for time, value, arrival in zip(times, values, times if arrivals is None else arrivals, strict=True):
            self.wait(arrival)
            self.stream.add(time, value, arrival)
            self._look()
        return self

    def wait(self, until):
        while self.now != until:
            self.now = until if self.now is None else min(self.now + HOUR, until)
            self.stream.advance(self.now)
            self._look()
        return self

    @property
    def kinds(self):
        return [alert.kind for alert in self.raised]

    def _look(self):
        self.raised += [alert for alert in self.stream.alerts() if alert not in self.raised]
