"""What is plausible for a series: the range that it has had, and as much more as its pace so far could add."""

import math

import numpy as np

from streamcast.compiled import Array, inner, kernel

LOW, HIGH, COUNT = range(3)
LEEWAY, PACE = 0.25, 1.5  # in ranges; in multiples of the pace at which it would have crossed its range once
MAX_BOUND = 4.0  # ranges by which a bound may pass the range


def blank() -> Array:
    return np.zeros(3)


@inner
def widen(envelope: Array, y: float, memory: float) -> None:
    """Extremes fade towards the series over about `memory` steps."""
    if math.isnan(y):
        return
    if envelope[COUNT] == 0:
        envelope[LOW] = envelope[HIGH] = y
    envelope[LOW] = min(y, envelope[LOW] + (y - envelope[LOW]) / memory)
    envelope[HIGH] = max(y, envelope[HIGH] + (y - envelope[HIGH]) / memory)
    envelope[COUNT] = min(envelope[COUNT] + 1, memory)


@inner
def margin(envelope: Array, ahead: int, most: float) -> float:
    """How far past the range a forecast may go: by `most` ranges at the very most."""
    return float((envelope[HIGH] - envelope[LOW]) * min(LEEWAY + PACE * ahead / max(envelope[COUNT], 1.0), most))


@kernel
def learn(envelope: Array, y: float, memory: float) -> None:
    widen(envelope, y, memory)


@kernel
def confine(envelope: Array, path: Array, most: float) -> None:
    for h in range(len(path)):
        reach = margin(envelope, h + 1, most)
        path[h] = min(max(path[h], envelope[LOW] - reach), envelope[HIGH] + reach)


@inner
def bounded(envelope: Array, ahead: int, bound: float) -> float:
    """A bound may go further: as far as a random walk with this range would."""
    ranges = min(2 * LEEWAY + 2 * math.sqrt(ahead / max(envelope[COUNT], 1.0)), MAX_BOUND)
    reach = ranges * (envelope[HIGH] - envelope[LOW])
    return float(min(max(bound, envelope[LOW] - reach), envelope[HIGH] + reach))


def plain_reach(envelope: Array, aheads: Array) -> Array:
    """That of `bounded`, for many steps."""
    ranges = np.minimum(2 * LEEWAY + 2 * np.sqrt(aheads / max(envelope.item(COUNT), 1.0)), MAX_BOUND)
    return ranges * (envelope[HIGH] - envelope[LOW])


@kernel
def confine_bounds(envelope: Array, bounds: Array) -> None:
    for h in range(len(bounds)):
        bounds[h] = bounded(envelope, h + 1, bounds[h])
