"""The seasonal patterns of a window, for people to look at."""

import numpy as np

from streamcast.compiled import Array
from streamcast.pretrained.window import WEEK


def patterns(values: Array, periods: tuple[int, ...]) -> dict[int, list[float]]:
    """What the first period adds to the level, and then what a week of those adds to that.

    >>> patterns(np.array([1.0, 3, 1, 3]), (2,))
    {2: [-1.0, 1.0]}
    """
    found = {}
    for period in (each for each in periods if each in (periods[0], WEEK * periods[0])):
        cycles = values.reshape(-1, period)
        counts = np.isfinite(cycles).sum(0)
        means = np.nansum(cycles, axis=0) / np.maximum(counts, 1)
        is_whole = counts.sum() >= period
        pattern = np.where(counts > 0, means - means[counts > 0].mean(), 0) if is_whole else np.zeros(period)
        found[period], values = pattern.tolist(), (cycles - pattern).ravel()
    return found
