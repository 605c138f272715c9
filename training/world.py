"""The random signals that simulated sensors are made of: weather, habits and events. Times are in days."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from scipy.signal import lfilter

from streamcast.compiled import Array

T = TypeVar("T")
HOUR, YEAR = 1 / 24, 365.25
PHASES = np.arange(288) / 288  # of a day


class World:
    """One sensor's surroundings, sampled `per_day` times a day."""

    def __init__(self, random: np.random.Generator, days: int, per_day: int, first_day: int) -> None:
        self.random = random
        self.days, self.per_day, self.size = days, per_day, days * per_day
        self.is_coarse = per_day < 4  # too much so to show the time of day
        self.first_day = first_day  # since the epoch
        self.time = (np.arange(self.size) + 0.5) / per_day
        self.day = np.arange(self.size) // per_day
        # From -1 to 1. Most things follow the sun, some weeks behind it; others have a year of their own.
        turn = self.between(-12, 40) + self.one_of([0, YEAR / 2]) if self.chance(0.75) else self.between(0, YEAR)
        self.summer = np.cos(2 * np.pi * (first_day + self.time - turn) / YEAR)

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def around(self, low: float, high: float) -> float:
        """Each order of magnitude is as likely as the next."""
        return float(low * (high / low) ** self.random.random())

    def one_of(self, options: Sequence[T]) -> T:
        return options[int(self.random.integers(len(options)))]

    def noise(self) -> Array:
        if self.chance(0.6):
            return self.random.standard_normal(self.size)
        return 0.7 * self.random.standard_t(self.between(3, 6), self.size)

    def lagged(self, values: Array, lag: float) -> Array:
        keep = np.exp(-1 / (lag * self.per_day))
        return lfilter([1 - keep], [1, -keep], values, zi=[keep * values[: int(lag * self.per_day) + 1].mean()])[0]

    def wander(self, memory: float, smooth: bool = False) -> Array:
        """Noise of about unit size that forgets over `memory`. Faster noise than the samples is averaged away."""
        samples = memory * self.per_day
        keep = np.exp(-1 / samples)
        start = [keep * self.random.standard_normal()]
        path = lfilter([np.sqrt(1 - keep * keep)], [1, -keep], self.noise(), zi=start)[0]
        path *= np.sqrt(min(2 * samples, 1))
        return self.lagged(path, memory * self.around(0.05, 0.6)) * 1.1 if smooth else path

    def weather(self) -> Array:
        """Fronts of some days, with spells of weeks and gusts of hours."""
        fronts = self.wander(self.around(0.5, 4), smooth=self.chance(0.7))
        spells = self.around(0.1, 0.9) * self.wander(self.around(6, 60), smooth=self.chance(0.5))
        return fronts + spells + self.around(0.03, 0.5) * self.wander(self.around(1, 8) * HOUR)

    def moods(self) -> Array:
        """A factor near 1, for calm and restless times."""
        return np.exp(self.between(0, 0.5) * self.wander(self.around(1, 30)))

    def each_day(self, spread: float) -> Array:
        return spread * self.random.standard_normal(self.days)[self.day]

    def eras(self, length: float) -> Array:
        """A normal value that is drawn anew at random times, `length` apart on average."""
        number = np.cumsum(self.random.random(self.size) < 1 / (length * self.per_day))
        return self.random.standard_normal(number[-1] + 1)[number]

    def spells(self, pause: float, length: float, scatter: float = 0.9, heights: float = 0.0) -> Array:
        """The share of each sample that lies in a spell. `scatter` and `heights` are spreads of logarithms."""
        count = int(2 * self.days / (pause + length)) + 4
        lengths = np.array([pause, length]) * np.exp(scatter * self.random.standard_normal((count, 2)))
        edges = np.cumsum(lengths) - lengths[:2].sum() * self.random.random()
        height = np.exp(heights * self.random.standard_normal((count, 1)))
        return self._rate(edges, np.cumsum(lengths * [0, 1] * height))

    def events(self, rate: Array | float, length: float, spread: float) -> Array:
        """Things that run for about `length`, at about unit height, and start `rate` times a day."""
        counts = self.random.poisson(np.broadcast_to(rate, self.size) / self.per_day)
        starts = np.repeat(np.arange(self.size), counts) + self.random.random(counts.sum())
        lengths, heights = np.exp(spread * self.random.standard_normal((2, len(starts))))
        times = np.concatenate([starts, starts + lengths * length * self.per_day])
        places, changes = times.astype(int), np.concatenate([heights, -heights])
        later = changes * (times - places)
        steps = np.bincount(places, changes - later, self.size)[: self.size]
        return np.cumsum(steps + np.bincount(places + 1, later, self.size)[: self.size]).round(9).clip(0)

    def profile(self) -> Array:
        """A day's pattern, from 0 to 1, at each of `PHASES`."""
        kind, start = self.random.random(), self.random.random()
        if kind < 0.3:  # opening hours
            past = (PHASES - start + 0.1) % 1 - 0.1
            opens, closes = past / self.around(0.004, 0.04), (self.between(0.2, 0.7) - past) / self.around(0.004, 0.06)
            shape = (1 + np.tanh(opens)) * (1 + np.tanh(closes)) * np.exp(self.between(0, 0.4) * self._waves(0.7))
        elif kind < 0.7:  # peaks
            shape = sum(self._peak(self.around(0.02, 0.15)) for _ in range(self.random.integers(1, 5))) + 0 * PHASES
            shape += self.between(0, 1) * self._peak(0.3)
        else:
            shape = np.exp(self.around(0.1, 1) * self._waves(self.between(0.8, 2.5)))
        return (shape - shape.min()) / np.ptp(shape)

    def daily(self, profile: Array, jitter: float = 0.0) -> Array:
        if self.is_coarse:
            return np.full(self.size, profile.mean())
        times = self.time + self.each_day(jitter)
        return profile[(times * len(profile)).astype(int) % len(profile)]

    def sunlit(self) -> Array:
        """Warmth follows the sun: a sine, a little lopsided."""
        angle = 2 * np.pi * (PHASES - 0.6)
        return self.daily(np.cos(angle) + self.between(0, 0.45) * np.cos(2 * angle + self.between(-0.5, 1.5)))

    def habit(self, weekly: float = 0.7) -> Array:
        """What people do, from about 0 to 1: by the day, mostly by the week too, with days off and changes of habit."""
        jitter, profile = self.around(0.02, 1) * HOUR, self.profile()
        values = self.daily(profile, jitter)
        if self.chance(0.5):
            memory = self.around(5, 100)
            change = self.eras(3 * memory) if self.chance(0.4) else self.wander(memory, smooth=True)
            values = values + self.between(0, 0.5) * (1 + np.tanh(change)) / 2 * (self.daily(self.profile()) - values)
        if not self.chance(weekly):
            return values
        weekday = (self.day + self.random.integers(7)) % 7
        is_off = weekday >= self.one_of([5, 5, 5, 6])
        if self.chance(0.7):
            is_off = is_off | (self.random.random(self.days) < self.between(0, 0.04))[self.day]
        other = self.between(0, 1) * (self.profile() - profile) + profile
        later = np.roll(other, int(self.between(0, 0.1) * len(other)))
        quiet = self.one_of([0.0, self.between(0, 0.5), self.between(0.4, 1), self.between(0.7, 1.4)])
        values = np.where(is_off, quiet * self.daily(later, jitter), values)
        values = values * np.exp(self.around(0.01, 0.25) * self.random.standard_normal(7))[weekday]
        if self.chance(0.3):
            on_some_days = self.random.random(7) < 0.3
            values = values + self.between(0, 0.8) * on_some_days[weekday] * self.daily(self._peak(0.07), jitter)
        return values

    def day_of_month(self) -> Array:
        dates = np.datetime64(self.first_day, "D") + self.day
        return (dates - dates.astype("datetime64[M]")).astype(int)

    def _rate(self, times: Array, totals: Array) -> Array:
        return np.diff(np.interp(np.arange(self.size + 1) / self.per_day, times, totals)).round(12) * self.per_day

    def _peak(self, width: float) -> Array:
        return self.between(0.3, 1) * np.exp(-((((PHASES - self.random.random() + 0.5) % 1 - 0.5) / width) ** 2))

    def _waves(self, decay: float) -> Array:
        spectrum = np.zeros(len(PHASES) // 2 + 1, complex)
        spectrum[1:9] = self.random.standard_normal(16).view(complex) / np.arange(1, 9) ** decay
        waves = np.fft.irfft(spectrum)
        return waves / waves.std()
