"""What people ask of a forecast: when it crosses a threshold, and what it adds up to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from streamcast.storage.retired import restore_slots

Path = Sequence[float | None]


@dataclass(slots=True)
class Crossing:
    """Each time is the start of a step, or None if that does not happen within the horizon."""

    threshold: float
    time: float | None  # when the forecast is first past the threshold
    earliest: float | None  # when the nearer bound is
    latest: float | None  # when the further bound is
    chance: float | None = None  # that the series is past it at some step of the horizon

    def __setstate__(self, state: Any) -> None:
        restore_slots(self, state)


@dataclass(slots=True)
class Expected:
    """What had been forecast for the last step, just before it."""

    forecast: float
    lower: float | None
    upper: float | None


@dataclass(slots=True)
class Total:
    forecast: float
    lower: float | None
    upper: float | None


@dataclass(slots=True)
class Increase:
    """Of a running total, in each step."""

    forecast: list[float]
    lower: list[float | None]
    upper: list[float | None]


def crossing(
    threshold: float, sign: int, value: float, paths: tuple[Path, Path, Path], start: Callable[[int], float]
) -> Crossing:
    """`paths` are the forecast, the nearer bound and the further one. If `value` is past already, that is step 0.

    >>> crossing(10, 1, 7, ([8, 9, 11], [9, 12, 15], [7, 6, 7]), float)
    Crossing(threshold=10, time=3.0, earliest=2.0, latest=None, chance=None)
    """

    def first(path: Path) -> float:
        return next((h for h, y in enumerate([value, *path]) if y is not None and sign * (y - threshold) > 0), math.inf)

    likely, soonest, last = map(first, paths)
    # A skewed interval need not hold the forecast, which is a mean.
    steps = likely, min(soonest, likely), max(last, likely)
    return Crossing(threshold, *(None if step == math.inf else start(int(step)) for step in steps))


def total(forecast: Sequence[float], variance: float, coverage: float, floor: float) -> Total:
    """`variance` is that of the total's error: NaN while it is not known."""
    centre = math.fsum(forecast)
    if math.isnan(variance):
        return Total(centre, None, None)
    margin = NormalDist().inv_cdf((1 + coverage) / 2) * math.sqrt(variance)
    return Total(centre, max(centre - margin, min(floor, centre)), centre + margin)
