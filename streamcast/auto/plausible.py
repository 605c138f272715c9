"""Hold each member's forecast to what is plausible for the series, before it is weighed."""

import math

import numpy as np

from streamcast.auto.cycles import HIGHEST, LOWEST
from streamcast.auto.members import LAST_VALUE, SAFE
from streamcast.compiled import Array, inner, plainly
from streamcast.models import envelope
from streamcast.models.envelope import HIGH, LOW

MAX_RANGES = 0.95  # by which a member may pass the range of the series
SLACK = 0.05  # of the range that past cycles have had at that time
NOISE = 0.02  # of the series' range


@inner
def _reach(known: Array, blends: Array, period: int, last: float, lowest: Array, highest: Array) -> None:
    """Near the series' range, and near that of past cycles at the same time: a day off leaves the night as it was.

    A series that is outside its past cycles now may go as far outside them at any other time, and on at that pace.
    """
    noise = NOISE * (known[HIGH] - known[LOW])
    below, above = blends[LOWEST, 0] - last - noise, last - blends[HIGHEST, 0] - noise
    for h in range(len(lowest)):
        reach = envelope.margin(known, h + 1, MAX_RANGES)
        lowest[h], highest[h] = known[LOW] - reach, known[HIGH] + reach
        slack = SLACK * (blends[HIGHEST, h + 1] - blends[LOWEST, h + 1])
        if period and not math.isnan(slack + below):
            growth = 1 + (h + 1) / period
            lowest[h] = max(lowest[h], min(blends[LOWEST, h + 1] - growth * max(below, 0.0), last) - slack)
            highest[h] = min(highest[h], max(blends[HIGHEST, h + 1] + growth * max(above, 0.0), last) + slack)


@inner
def _clip(path: Array, safe: Array, lowest: Array, highest: Array, out: Array) -> None:
    for h in range(len(out)):
        out[h] = min(max(safe[h] if math.isnan(path[h]) else path[h], lowest[h]), highest[h])


def _plain_hold(
    known: Array, blends: Array, period: int, floor: float, ceiling: float, paths: Array, spare: Array
) -> None:
    (low, high, count), last, aheads = known.tolist(), paths.item(LAST_VALUE, 0), np.arange(1, paths.shape[1] + 1)
    reach = (high - low) * np.minimum(envelope.LEEWAY + envelope.PACE * aheads / max(count, 1.0), MAX_RANGES)
    lowest, highest, noise = low - reach, high + reach, NOISE * (high - low)
    below, above = blends.item(LOWEST, 0) - last - noise, last - blends.item(HIGHEST, 0) - noise
    if period and below == below:
        least, most = blends[LOWEST:, 1 : len(aheads) + 1]
        slack, growth = SLACK * (most - least), 1 + aheads / period
        lowest = np.fmax(lowest, np.minimum(least - growth * max(below, 0.0), last) - slack)
        highest = np.fmin(highest, np.maximum(most + growth * max(above, 0.0), last) + slack)
    lowest, highest = np.minimum(np.maximum(lowest, floor), ceiling), np.maximum(np.minimum(highest, ceiling), floor)
    np.copyto(paths[SAFE], paths[LAST_VALUE], where=np.isnan(paths[SAFE]))
    first, (bottom, top) = paths[:, 0], (envelope.bounded(known, 1, end) for end in (-math.inf, math.inf))
    paths[(first < bottom) | (first > top)] = paths[LAST_VALUE]
    np.copyto(paths, paths[SAFE], where=np.isnan(paths))
    np.minimum(np.maximum(paths, lowest), highest, out=paths)


@plainly(_plain_hold)
def hold(known: Array, blends: Array, period: int, floor: float, ceiling: float, paths: Array, spare: Array) -> None:
    """`known` is the envelope. The last value stands in for a member that starts far outside it."""
    horizon = paths.shape[1]
    lowest, highest = spare[0, :horizon], spare[1, :horizon]
    _reach(known, blends, period, paths[LAST_VALUE, 0], lowest, highest)
    for h in range(horizon):
        lowest[h], highest[h] = min(max(lowest[h], floor), ceiling), max(min(highest[h], ceiling), floor)
        paths[SAFE, h] = paths[LAST_VALUE, h] if math.isnan(paths[SAFE, h]) else paths[SAFE, h]
    for member in range(len(paths)):
        first = paths[member, 0]
        source = LAST_VALUE if not math.isnan(first) and envelope.bounded(known, 1, first) != first else member
        _clip(paths[source], paths[SAFE], lowest, highest, paths[member])
