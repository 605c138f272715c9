"""The simple forecasts that are blended, each made from every origin. A candidate is a sum of named parts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Table
from streamcast.pretrained import autoregression, calendar, profiles
from streamcast.pretrained.calendar import Calendar, echoes_of
from streamcast.pretrained.levels import BRIEF, CYCLE, LAST, LONG, SHORT, SPANS, Levels, levels_of, smoothing
from streamcast.pretrained.profiles import ALL, KINDRED, LATEST, MEDIAN_7, SEVEN, WEEKDAY, Profiles, profiles_of
from streamcast.pretrained.stages import Staged
from streamcast.pretrained.window import LOWEST, ORIGINS, WEEK, Window

MAX_RATIO = 3.0
TREND_REACH = 4  # a trend is carried on for at most so many times the series' age
_LOW_MIDDLE_HIGH = [2, 4, 6]  # of the window's quantiles

_SHAPES = ("recent shape", "shape")  # of the profiles "seven" and "all", without their level or their trend
# In the order in which `candidates_of` lists them.
_VARYING = (
    *profiles.DAILY,
    *_SHAPES,
    *profiles.WEEKLY,
    *calendar.NAMES,
    *autoregression.NAMES,
    "mean cycle",
    "seven, scaled",
    "kindred days, scaled",
    "momentum",
    *("quick trend", "trend", "slow trend"),
    *("recent pace", "pace"),
)
_CONSTANT = (
    *(f"{span} level" for span in SPANS),
    *(f"{span} level under {shape}" for shape in _SHAPES for span in SPANS),
    *(f"{span} lead over {name}" for name in ("latest", *profiles.WEEKLY) for span in SPANS),
    *("recent median", "low", "median", "high"),
)
CANDIDATES = {
    "last value": ["last level"],
    "last few values": ["brief level"],
    "recent mean": ["short level"],
    "mean of a few cycles": ["long level"],
    "long mean": ["lasting level"],
    "recent median": ["recent median"],
    "median": ["median"],
    "low level": ["low"],
    "high level": ["high"],
    "last cycle": ["latest"],
    "mean of 7 cycles": ["seven"],
    "mean of 7 cycles, smoothed": ["seven, smoothed"],
    "mean cycle, smoothed": ["all, smoothed"],
    "median of 3 cycles": ["median of 3"],
    "median of 7 cycles": ["median of 7"],
    "similar cycles": ["similar"],
    "same weekday": ["weekday"],
    "kindred days": ["kindred days"],
    "recent shape from here": ["recent shape", "last level under recent shape"],
    "shape from here": ["shape", "last level under shape"],
    "shape at the recent level": ["shape", "cycle level under shape"],
    "last cycle from here": ["latest", "last lead over latest"],
    "same weekday from here": ["weekday", "brief lead over weekday"],
    "kindred days from here": ["kindred days", "last lead over kindred days"],
    "kindred days at the recent level": ["kindred days", "cycle lead over kindred days"],
    "mean of 7 cycles, scaled": ["seven, scaled"],
    "kindred days, scaled": ["kindred days, scaled"],
    "autoregression": ["mean cycle", "autoregression"],
    "autoregression of changes": ["last level", "autoregression of changes"],
    "momentum": ["last level", "momentum"],
    "quick trend": ["shape", "short level under shape", "quick trend"],
    "trend": ["cycle level under shape", "trend"],
    "slow trend": ["shape", "long level under shape", "slow trend"],
    "recent pace": ["last level", "recent pace"],
    "pace": ["last level", "pace"],
    "last year": ["shape", "last year"],
    "time of year": ["shape", "long level under shape", "time of year"],
    "time of year from here": ["cycle level under shape", "time of year"],
    "day of the month": ["shape", "long level under shape", "day of the month"],
}
_VARYING_SUMS, _CONSTANT_SUMS = (
    np.array([[name in parts for name in names] for parts in CANDIDATES.values()], np.float32)
    for names in (_VARYING, _CONSTANT)
)


class Candidates(NamedTuple):
    coming: Table  # by candidate and step
    tried: Table  # by earlier origin, candidate and step
    profiles: Profiles
    levels: Levels
    correlations: Table
    evidence: Table


def candidates_of(window: Window, when: Calendar, steps: NDArray[np.intp], tried: int) -> Staged[Candidates]:
    """Only the first `tried` of the steps are forecast from the earlier origins."""
    count, _, period = window.cycles.shape
    found, levels = profiles_of(window), levels_of(window)
    yield
    echoes = echoes_of(window, when, levels.means[:, :, LONG], steps)
    regressed, correlations = autoregression.autoregressions(window, levels.changes, steps)
    yield
    within, phases = smoothing(period).within, (steps - 1) % period
    shapes = _shapes(found.daily)
    under_shapes = levels.means[:, :, None] - shapes @ within
    daily = found.daily[:, :ORIGINS].take(phases, axis=3)
    weekly = found.weekly[:, :ORIGINS].reshape(count, ORIGINS, -1, WEEK * period).take(steps - 1, axis=3, mode="wrap")
    # Of the last cycle before each origin, by span: its level, and the one that each profile expected.
    seen = window.cycles[:, : -ORIGINS - 1 : -1] @ within
    by_day, by_week = found.daily[:, 1:, : SEVEN + 1] @ within, found.weekly[:, 1:, :, 0] @ within
    bottom = window.quantiles[:, LOWEST, None, None]
    ahead = np.minimum(steps, TREND_REACH * window.age[:, :, None, None]).astype(np.float32)
    varying = [
        daily,
        shapes.take(phases, axis=3),
        weekly,
        echoes.paths,
        regressed,
        window.mean_cycle.take(phases, axis=2)[:, None].repeat(ORIGINS, axis=1),
        _scaled(daily[:, :, SEVEN], seen[..., SHORT, None], by_day[:, :, SEVEN, SHORT, None], bottom),
        _scaled(weekly[:, :, KINDRED], seen[..., CYCLE, None], by_week[:, :, KINDRED, CYCLE, None], bottom),
        _momentum(levels, steps, period),
        _trends(under_shapes[:, :, -1], levels.ages, ahead),
        levels.paces[:, :, CYCLE : LONG + 1, None] * ahead,
    ]
    constant = [
        levels.means,
        under_shapes.reshape(count, ORIGINS, -1),
        *(seen - expected for expected in (by_day[:, :, LATEST], by_week[:, :, WEEKDAY], by_week[:, :, KINDRED])),
        found.daily[:, :ORIGINS, MEDIAN_7].sum(2, keepdims=True) / period,
        window.quantiles[:, None, _LOW_MIDDLE_HIGH].repeat(ORIGINS, axis=1),
    ]
    yield
    parts = np.concatenate(varying, axis=2, out=np.empty((count, ORIGINS, len(_VARYING), len(steps)), np.float32))
    offsets = (np.concatenate(constant, axis=2) @ _CONSTANT_SUMS.T)[..., None]
    coming = np.maximum(_VARYING_SUMS @ parts[:, 0] + offsets[:, 0], window.floor[:, None])
    earlier = _VARYING_SUMS @ parts[:, 1:, :, :tried]
    earlier += offsets[:, 1:]
    return Candidates(coming, earlier, found, levels, correlations, echoes.evidence)


def _shapes(daily: Table) -> Table:
    period = daily.shape[3]
    means = daily[:, :, SEVEN : ALL + 1]
    drift = means[:, :-1, :, -1:] - means[:, 1:, :, -1:]
    shapes = means[:, :-1] - drift * np.arange(period, dtype=np.float32) / period
    return shapes - shapes.sum(3, keepdims=True) / period


def _scaled(profile: Table, seen: Table, expected: Table, bottom: Table) -> Table:
    """By the ratio of the last cycle to what was expected of it, as a cloud scales the sun."""
    slack = np.float32(0.01)
    ratio = (np.maximum(seen - bottom, 0) + slack) / (np.maximum(expected - bottom, 0) + slack)
    return (bottom + (profile - bottom) * np.minimum(ratio, MAX_RATIO))[:, :, None]


def _momentum(levels: Levels, steps: NDArray[np.intp], period: int) -> Table:
    """The latest slope, dying away."""
    slope = levels.means[:, :, LAST] - levels.means[:, :, BRIEF]
    slope /= np.maximum(levels.ages[:, :, BRIEF], np.float32(0.5))
    lasts = period**0.6
    return slope[:, :, None, None] * (lasts * (1 - np.exp(-steps / lasts))).astype(np.float32)


def _trends(levels: Table, ages: Table, ahead: Table) -> Table:
    """From the distance between two smoothings (Brown, 1963). Half of one beside its level is the Theta method."""
    near, far = slice(SHORT, -1), slice(SHORT + 1, None)
    slopes = (levels[:, :, near] - levels[:, :, far]) / np.maximum(ages[:, :, far] - ages[:, :, near], np.float32(0.1))
    return slopes[..., None] * (ahead + ages[:, :, near, None])
