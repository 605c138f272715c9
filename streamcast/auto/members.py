"""The members that Auto combines. A fitted member is one of the families, run on a view of the series."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamcast.auto import cycles, profiles
from streamcast.auto.cycles import AVERAGE, LATEST, NOW, QUICK, SIMILAR, SLOW, WEEKDAY
from streamcast.compiled import Array, Table, inner, plainly
from streamcast.fitting.linear import add_scaled, all_of, assign
from streamcast.fitting.refit import Sample
from streamcast.models import ses
from streamcast.models.arima import kernels as arima
from streamcast.models.arima.model import ARIMA, ARMA
from streamcast.models.ces import kernels as ces
from streamcast.models.ces.model import CES
from streamcast.models.estimated import EstimatedForecaster
from streamcast.models.header import NEXT, SEEN
from streamcast.models.theta import kernels as theta
from streamcast.models.theta.model import Theta

# The series itself; minus the first profile; minus all profiles; minus the similar cycles.
PLAIN, MINUS_FIRST, MINUS_ALL, MINUS_SIMILAR = range(4)
VIEWS = 4
ARIMA_STEP, SES_STEP, THETA_STEP, CES_STEP = range(4)
MIN_VALUES = 8  # to fit a member on
IDLE_WEIGHT = 0.05
TURNS = 3  # refits from one whole search of a member to the next


class _SteadyCES(CES):
    """A view's zero is arbitrary, so growth in proportion to its level would mean nothing."""

    def _max_growth(self, values: Array) -> float:
        return 1.0001  # just enough to admit a level that holds


class _RoughARMA(ARMA):
    """A smaller gain than this is well within the luck of the window."""

    _tolerance = 1e-3


class _RoughARIMA(ARIMA):
    _tolerance = _RoughARMA._tolerance


class Fitted(NamedTuple):
    name: str
    view: int
    family: int
    model: EstimatedForecaster  # never learns: it only estimates


FITTED = (
    Fitted("ARMA", PLAIN, ARIMA_STEP, _RoughARMA(2, 1)),
    Fitted("ARMA + season", MINUS_FIRST, ARIMA_STEP, _RoughARMA(2, 1)),
    Fitted("ARIMA + season", MINUS_FIRST, ARIMA_STEP, _RoughARIMA(1, 1, 1)),
    Fitted("Theta + season", MINUS_FIRST, THETA_STEP, Theta()),
    Fitted("CES + season", MINUS_FIRST, CES_STEP, _SteadyCES()),
    Fitted("long AR + season", MINUS_FIRST, ARIMA_STEP, _RoughARMA(12, 0)),
    Fitted("SES + all seasons", MINUS_ALL, SES_STEP, ses.SES()),
    Fitted("ARMA + all seasons", MINUS_ALL, ARIMA_STEP, _RoughARMA(2, 1)),
    Fitted("ARMA + similar cycles", MINUS_SIMILAR, ARIMA_STEP, _RoughARMA(2, 1)),
)
NAMES = (
    *(member.name for member in FITTED),
    "last value",
    "similar cycles, scaled",
    "same weekday, scaled",
    "average cycle + recent lead",
    "average cycle + long lead",
    "last cycle + drift",
    "usual for the hour",
)
COUNT = len(NAMES)
CYCLIC = 5  # a found cycle takes the place of the long AR, which is there for the same purpose
SAFE = 3  # stands in for a member that has nothing to go on
LAST_VALUE, SIMILAR_SCALED, WEEKDAY_SCALED, AVERAGE_QUICK, AVERAGE_SLOW, LATEST_DRIFT = range(len(FITTED), COUNT - 1)
USUAL = COUNT - 1
# Until the errors say otherwise, trust the members that use the seasons and follow the level.
PRIOR = np.array([0, 0, 1, 1, 1, 0, 0.5, 0, 1, 0.5, 1, 1, 0.5, 1, 0, 2.5]) / 11

SIZES = tuple(len(member.model._state) for member in FITTED)
_STARTS = tuple(sum(SIZES[:member]) for member in range(len(FITTED) + 1))  # their states lie end to end
_VIEWS = tuple(member.view for member in FITTED)
_FAMILIES = tuple(member.family for member in FITTED)

# `levels` holds the last value, running means of the series, and how many lags are still guesses from a gap.
LAST, QUICK_MEAN, SLOW_MEAN, LONG_MEAN, AVERAGED, STALE = range(6)
TREND_LEAD, TRENDED = 6, 7  # how far it has been above its average cycle, over the last few; and for how many steps
LONG_GAIN = 0.002
MAX_RATIO = 3.0
TREND_CYCLES = 3
FADES_IN = 1 / 3  # of a cycle, or of 24 steps


def blank() -> tuple[Array, Array]:
    return np.concatenate([member.model._state for member in FITTED]), np.zeros(TRENDED + 1)


def each_of(states: Array) -> list[Array]:
    return [states[start:end] for start, end in pairwise(_STARTS)]


@inner
def _step(member: int, state: Array, y: float) -> float:
    family = _FAMILIES[member]
    if family == ARIMA_STEP:
        return arima.step(state, y)
    if family == SES_STEP:
        return ses.step(state, y)
    return theta.step(state, y) if family == THETA_STEP else ces.step(state, y)


@inner
def learn(states: Array, levels: Array, period: int, time: int, views: Array) -> None:
    y = views[PLAIN]
    for member in range(len(_VIEWS)):
        state, value = states[_STARTS[member] : _STARTS[member + 1]], views[_VIEWS[member]]
        # The first errors after a long gap are no one-step shocks, and an MA term would ring with them.
        if levels[STALE] >= 1 and _FAMILIES[member] == ARIMA_STEP and not math.isnan(value):
            arima.expect(state, value)
        _step(member, state, value)
    if time + 1 == period:
        # The views jump as the first profile comes into use, over as many steps as it is smoothed.
        levels[STALE] = 3.0 + period // profiles.FIRST_DETAIL
    if math.isnan(y):
        levels[STALE] += 0.25 if levels[STALE] < 2 else 0.0
    else:
        levels[STALE] = max(levels[STALE] - 1, 0.0)
        levels[AVERAGED] += 1
        first = 1 / levels[AVERAGED]
        levels[LAST] = y
        levels[QUICK_MEAN] += (y - levels[QUICK_MEAN]) * max(first, cycles.QUICK_GAIN)
        levels[SLOW_MEAN] += (y - levels[SLOW_MEAN]) * max(first, 1 / max(period, 1))
        levels[LONG_MEAN] += (y - levels[LONG_MEAN]) * max(first, LONG_GAIN)


@inner
def learn_lead(levels: Array, lead: float, period: int) -> None:
    if not math.isnan(lead):
        levels[TRENDED] = min(levels[TRENDED] + 1, TREND_CYCLES * period)
        levels[TREND_LEAD] += (lead - levels[TREND_LEAD]) / levels[TRENDED]


@inner
def forecast_fitted(
    states: Array, seasons: Array, slots: Table, blends: Array, time: int, paths: Array, spare: Array
) -> None:
    """Fill the rows of the fitted members: each one's own forecast, plus what its view took out."""
    horizon, offsets = paths.shape[1], spare
    for h in all_of(horizon):
        offsets[PLAIN, h] = offsets[MINUS_FIRST, h] = offsets[MINUS_ALL, h] = 0.0
    for i in range(len(seasons)):
        profiles.add_offsets(seasons, slots, i, time + 1, offsets[MINUS_ALL if i else MINUS_FIRST, :horizon])
    add_scaled(offsets[MINUS_ALL, :horizon], offsets[MINUS_FIRST], 1.0)
    assign(offsets[MINUS_SIMILAR, :horizon], blends[SIMILAR, 1:])
    for member in range(len(_VIEWS)):
        _forecast(member, states[_STARTS[member] : _STARTS[member + 1]], paths[member], spare[VIEWS])
        add_scaled(paths[member], offsets[_VIEWS[member]], 1.0)


def _plain_forecast(member: int, state: Array, out: Array, room: Array) -> None:
    """On lists, and with no more steps than it takes to see a straight line."""
    family, own, path = _FAMILIES[member], state.tolist(), [state.item(NEXT)] * len(out)
    if family == ARIMA_STEP and own[SEEN] > 1:
        path = arima.plain_forecast(own, len(out))
    elif family == THETA_STEP and own[SEEN] and not own[theta.DYNAMIC]:
        out[:] = path[0] + (_step(member, own, math.nan) - path[0]) * np.arange(len(out))
        return
    elif family == CES_STEP and own[ces.STARTED]:
        level, correction, real, imag = (own[i] for i in (ces.LEVEL, ces.CORRECTION, ces.ALPHA_REAL, ces.ALPHA_IMAG))
        for h in range(1, len(out)):
            level, correction = ces.move_pair(level, correction, real, imag, 0.0)
            path[h] = level
    elif family != SES_STEP:
        path[1:] = (_step(member, own, math.nan) for _ in path[1:])
    out[:] = path


@plainly(_plain_forecast)
def _forecast(member: int, state: Array, out: Array, room: Array) -> None:
    if _FAMILIES[member] == ARIMA_STEP and state[SEEN] > 1:
        arima.forecast(state, out, room)
        return
    own, forecast = room[: len(state)], state[NEXT]
    assign(own, state)
    for h in range(len(out)):
        out[h] = forecast
        if _FAMILIES[member] != SES_STEP:
            forecast = _step(member, own, math.nan)


@inner
def _scaling(levels: Array, mean: int, lead: float, zero: float) -> tuple[float, float]:
    """The ratio of the series to a blend, and the point that it scales about: a little below `zero`."""
    pivot = zero - 0.1 * (levels[LONG_MEAN] - zero)
    before = max(levels[mean] - lead, zero) - pivot
    return (min((levels[mean] - pivot) / before, MAX_RATIO) if before > 0 else 1.0), pivot


def _plain_usual(lasting: float, now: float, average: Array, period: int, out: Array) -> None:
    aheads, reach = np.arange(1, len(out) + 1), int(period >= 12)
    lead = (now - lasting) * np.exp(-aheads / (FADES_IN * max(period, 24)))
    out[:] = average[aheads] / 2 + (average[aheads - reach] + average[aheads + reach]) / 4 + lasting + lead


@plainly(_plain_usual)
def _forecast_usual(lasting: float, now: float, average: Array, period: int, out: Array) -> None:
    """The average cycle, smoothed. The series' present lead over it fades to the one that its trend explains."""
    fading, lead, reach = math.exp(-1 / (FADES_IN * max(period, 24))), now - lasting, 1 if period >= 12 else 0
    for h in range(len(out)):
        lead *= fading
        beside = average[max(h + 1 - reach, 0)] + average[h + 1 + reach]
        out[h] = average[h + 1] / 2 + beside / 4 + lasting + lead


@inner
def forecast_unfitted(levels: Array, lags: Array, blends: Array, period: int, zero: float, paths: Array) -> None:
    """Fill the other rows. `zero` is the series' floor, or minus infinity, in which case nothing is scaled."""
    similar, weekday = cycles.lead(lags, SIMILAR, QUICK), cycles.lead(lags, WEEKDAY, SLOW)
    quick, slow = cycles.lead(lags, AVERAGE, QUICK), cycles.lead(lags, AVERAGE, SLOW)
    drift = cycles.lead(lags, LATEST, NOW)
    similar_ratio = weekday_ratio = 1.0
    pivot = 0.0
    if zero > -math.inf:
        similar_ratio, pivot = _scaling(levels, QUICK_MEAN, similar, zero)
        weekday_ratio, pivot = _scaling(levels, SLOW_MEAN, weekday, zero)
        similar = weekday = 0.0
    _forecast_usual(levels[TREND_LEAD], cycles.lead(lags, AVERAGE, NOW), blends[AVERAGE], period, paths[USUAL])
    for h in all_of(paths.shape[1]):
        paths[LAST_VALUE, h] = levels[LAST]
        paths[SIMILAR_SCALED, h] = pivot + (blends[SIMILAR, h + 1] - pivot) * similar_ratio + similar
        paths[WEEKDAY_SCALED, h] = pivot + (blends[WEEKDAY, h + 1] - pivot) * weekday_ratio + weekday
        paths[AVERAGE_QUICK, h] = blends[AVERAGE, h + 1] + quick
        paths[AVERAGE_SLOW, h] = blends[AVERAGE, h + 1] + slow
        paths[LATEST_DRIFT, h] = blends[LATEST, h + 1] + drift * (1 + h // max(period, 1))


class Turn(NamedTuple):
    number: int
    weights: Array  # the most that each member has at any horizon


def estimate(sample: Sample, turn: Turn | None) -> list[Array | None]:
    """Each fitted member's new state: None where it stays as it is.

    With no `turn`, all get a whole search. Else those that wait for theirs only improve on their last parameters
    or, with next to no weight, do nothing.
    """
    views = [view[np.isfinite(view).argmax() :] for view in sample.values]
    enough = [np.count_nonzero(np.isfinite(view)) >= MIN_VALUES for view in views]
    states: list[Array | None] = []
    for i, (member, state) in enumerate(zip(FITTED, each_of(sample.state), strict=True)):
        waits = turn is not None and (i + turn.number) % TURNS != 0
        rests = turn is not None and waits and not turn.weights[i] > IDLE_WEIGHT
        own = Sample(views[member.view], state, search=True, from_start=False, nearby=waits)
        states.append(member.model._estimate(own) if enough[member.view] and not rests else None)
    return states
