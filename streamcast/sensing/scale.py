"""Have the readings changed their unit, as from W to kW?"""

import numpy as np

from streamcast.compiled import Array

APART = 50.0  # times, between every day before and every day after
MIN_DAYS = 3  # on either side


def last_change_of_scale(days: Array) -> int | None:
    """The index of the first day at the new size. The day before it may be of both, and zeros say nothing.

    >>> last_change_of_scale(np.array([500, 620, 480, 250, 0.5, 0, 0.6, 0.4])), last_change_of_scale(np.arange(9.0))
    (4, None)
    """
    places = np.flatnonzero(np.abs(days) > 0)
    sizes = np.abs(days[places])
    if len(sizes) <= 2 * MIN_DAYS or sizes.max() < APART * sizes.min():
        return None
    before, after = slice(MIN_DAYS - 1, -MIN_DAYS - 1), slice(MIN_DAYS + 1, 1 - MIN_DAYS)
    least, most = (each.accumulate(sizes)[before] for each in (np.minimum, np.maximum))
    least_after, most_after = (each.accumulate(sizes[::-1])[::-1][after] for each in (np.minimum, np.maximum))
    apart = (least >= APART * most_after) | (least_after >= APART * most)
    return int(places[apart.argmax() + MIN_DAYS + 1]) if apart.any() else None
