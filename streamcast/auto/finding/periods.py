"""Find whole-number periods: those whose harmonics stand out of the spectrum around them."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Array
from streamcast.fitting.seasons import bridge_gaps

USUAL = (4, 7, 12, 24, 48, 52, 60, 96, 144, 168, 288, 336, 365, 672, 720, 1008, 1440, 2016)
HARMONICS = (1, 2, 4, 6)  # fewer than seven, so that a week does not take its day's
FEWEST_VALUES, FEWEST_CYCLES = 16, 2.5
MAX_PERIODS = 2
PADDING = 8
NEIGHBOURS = 32  # frequencies whose median is the background
# In natural logarithms of odds against chance. The test is made again at each refit, so luck has many tries.
PROOF, USUAL_PROOF, KEEPING = 17.0, 11.0, 6.0
NEAR = 0.1
DAYS_IN_WEEK = 7


def find_periods(values: Array, had: tuple[int, ...]) -> tuple[int, ...]:
    """
    >>> find_periods(np.resize([1.0, 2, 3, 4, 9], 80), ()), find_periods(np.arange(80.0), ())
    ((5,), ())
    """
    if np.count_nonzero(~np.isnan(values)) < FEWEST_VALUES:
        return had
    shocks, found = _shocks(values), list[int]()
    periods = np.arange(2, int(len(values) / FEWEST_CYCLES) + 1)
    proofs = np.where(np.isin(periods, USUAL), USUAL_PROOF, PROOF)
    while len(found) < MAX_PERIODS and np.std(shocks) > 1e-6:
        excess, freedom = _excess(shocks)
        evidence = _evidence(freedom * np.log1p(excess / freedom), periods)
        needed = np.where(np.isin(periods, had[len(found) :][:1]), KEEPING, proofs)
        margins = evidence - needed
        # A second period that is no multiple of the first is mostly that one's swelling and fading.
        if found:
            margins[(periods % found[0] != 0) | (periods == found[0])] = -math.inf
        if margins.max() <= 0:
            break
        best = int(periods[margins.argmax()])
        if not found:  # a usual period's lower bar must not hide its own half
            best = int(periods[np.where(best % periods == 0, evidence, -math.inf).argmax()])
            # That there is a peak is sure by now. Doubt of the background has no bearing on where it lies.
            is_near = np.abs(periods - best) <= NEAR * best
            best = int(periods[np.where(is_near, _evidence(excess, periods) - needed, -math.inf).argmax()])
        day, days = divmod(best, DAYS_IN_WEEK)
        best = day if not found and not days and day > 1 and margins[day - 2] > 0 else best
        found.append(best := best if found else _simplest(shocks, best))
        shocks = shocks - _profile(shocks, best)
    return tuple(found)


def _shocks(values: Array) -> Array:
    """What the last value does not explain, with wild ones held in, in units of its own spread."""
    filled = bridge_gaps(values)
    centred = filled - filled.mean()
    centred /= np.abs(centred).max() or 1.0
    persistence = max(centred[1:] @ centred[:-1] / (centred[:-1] @ centred[:-1] or 1.0), 0.0)
    shocks = centred[1:] - min(persistence, 1.0) * centred[:-1]
    time = np.linspace(-1, 1, len(shocks))
    shocks -= shocks.mean() + time * (time @ shocks) / (time @ time)
    if (spread := shocks.std()) < 1e-9:
        return np.zeros(len(shocks))
    return np.where(np.isnan(values[1:]), 0.0, (shocks / spread).clip(-3, 3))


def _evidence(surprise: Array, periods: NDArray[np.int_]) -> Array:
    """`surprise` is minus the logarithm of the chance of each frequency's power."""
    size, total, best = 2 * (len(surprise) - 1), np.zeros(len(periods)), np.zeros(len(periods))
    for harmonic in range(1, HARMONICS[-1] + 1):
        exists = 2 * harmonic <= periods
        here = surprise[np.minimum(np.round(size * harmonic / periods).astype(int), size // 2)]
        total += np.where(2 * harmonic == periods, here / 2, here) * exists  # half a degree of freedom at the end
        counts = (periods // 2 == harmonic) | (exists & (harmonic in HARMONICS))
        best = np.where(counts, np.maximum(best, _unlikeliness(total, harmonic)), best)
    return best


def _excess(shocks: Array) -> tuple[Array, Array]:
    """Each frequency's power over the background, and the degrees of freedom with which that is known."""
    power = np.abs(np.fft.rfft(shocks - shocks.mean(), PADDING * 2 ** math.ceil(math.log2(len(shocks))))) ** 2
    bands = np.array_split(np.arange(len(power)), max(len(shocks) // 2 // NEIGHBOURS, 1))
    medians = [np.median(power[band]) for band in bands]
    background = np.interp(np.arange(len(power)), [band.mean() for band in bands], medians)
    # A series that wanders has a steep spectrum at the slow end, where only the near neighbours are a guide.
    unit = 2 * len(power) / len(shocks)
    slow = np.arange(1, min(NEIGHBOURS, len(shocks) // 4))
    near = [np.median(power[int(k * unit / 3) : int(5 * k * unit / 3) + 1]) for k in slow.tolist()]
    background = np.maximum(background, np.interp(np.arange(len(power)), slow * unit, near, right=0.0))
    background = (background + 1e-9 * power.mean() + 1e-300) / math.log(2)
    freedom = np.clip(np.arange(len(power)) / unit, 4, min(len(shocks) / 2, NEIGHBOURS) / 2)
    return power / background, freedom


def _unlikeliness(total: Array, count: int) -> Array:
    """Of such a sum of `count` surprises, which by chance has a gamma distribution."""
    return total - np.log(sum(total**k / math.factorial(k) for k in range(count)))


def _profile(shocks: Array, period: int) -> Array:
    slots = np.arange(len(shocks)) % period
    return (np.bincount(slots, shocks) / np.bincount(slots))[slots]


def _simplest(shocks: Array, period: int) -> int:
    """What was found may be only the strongest harmonic of a longer period. BIC decides."""

    def cost(each: int) -> float:
        return len(shocks) * math.log(np.var(shocks - _profile(shocks, each)) + 1e-12) + each * math.log(len(shocks))

    best = min(_relatives(period, len(shocks) / FEWEST_CYCLES), key=cost)
    return period if best == period else _simplest(shocks, best)


def _relatives(period: int, longest: float) -> Iterator[int]:
    yield period
    yield from (period * factor for factor in range(2, DAYS_IN_WEEK) if period * factor <= longest)
