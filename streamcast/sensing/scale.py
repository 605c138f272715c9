"""Have the readings changed their unit, as from W to kW?"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcast.compiled import Array

APART = 50.0  # times, between the days before and every day after
MIN_DAYS = 3  # on either side


def last_change_of_scale(days: Array) -> int | None:
    """The index of the first day at the new size. The day before it may be of both, and zeros say nothing.

    A rise must be from every earlier day, or the end of each holiday would be one.

    >>> last_change_of_scale(np.array([500, 620, 480, 250, 0.5, 0, 0.6, 0.4])), last_change_of_scale(np.arange(9.0))
    (4, None)
    """
    places = np.flatnonzero(np.abs(days) > 0)
    sizes = np.abs(days[places])
    if len(sizes) <= 2 * MIN_DAYS or sizes.max() < APART * sizes.min():
        return None
    least = sliding_window_view(sizes[: -MIN_DAYS - 1], MIN_DAYS).min(axis=1)
    most = np.maximum.accumulate(sizes)[MIN_DAYS - 1 : -MIN_DAYS - 1]
    after = slice(MIN_DAYS + 1, 1 - MIN_DAYS)
    least_after, most_after = (each.accumulate(sizes[::-1])[::-1][after] for each in (np.minimum, np.maximum))
    apart = np.flatnonzero((least >= APART * most_after) | (least_after >= APART * most))
    return int(places[apart[-1] + MIN_DAYS + 1]) if len(apart) else None
