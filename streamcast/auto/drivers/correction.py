"""The correction for one step ahead, as a row: drafted from the past, then completed with the drivers' values there.

At each knot, a regression weighs the terms. The correction is then given the share that it has earned out of sample.
"""

import math

from streamcast.auto.drivers import effects
from streamcast.auto.drivers.effects import ANOMALY, EFFECT, SEEN, WEEKLY, WEEKLY_EFFECT, Effects
from streamcast.auto.drivers.ridge import COEFFICIENTS
from streamcast.auto.drivers.views import PLAIN, RECENT, VIEWS
from streamcast.auto.knots import locate
from streamcast.compiled import Array, inner

# A row begins with the terms. The first two depend on the drivers' coming values, and have their weights kept.
DEPARTURES, SHAPES = range(2)
TERMS = 16
BASE, CORRECTION, DEPARTURES_WEIGHT, SHAPES_WEIGHT, SHARE, TRUST, SCALE, PRESENT = range(TERMS, TERMS + 8)
# Then, for each driver: its usual views, their slopes in each of those two terms, and its part of the correction.
FIRST_DRIVER = PRESENT + 1
USUAL, DEPARTURE_SLOPE, SHAPE_SLOPE, PART = 0, VIEWS, 2 * VIEWS, 3 * VIEWS
PER_DRIVER = PART + 1

# `scores` has a row for each knot: discounted sums of the uncorrected error e and the correction c, and of the rest.
SCORED, USUAL_SQUARE, EE, EC, CC, CORRECTED = range(6)
HELPED = 6  # for each driver, what the squared error would have gained with it at its usual

MEMORY = 30  # spans
YOUNG_MEMORY = 0.25  # of its age
CLIP = 20.0  # no step counts for more than this many usual ones
RUNS_IN_SPAN = 2  # errors come in runs, and only so many of those are separate evidence


@inner
def earned(scores: Array, k: int, span: int) -> float:
    """The share that would have been best, less what luck could explain."""
    if not (scores[k, EC] > 0 and scores[k, CC] > 0 and scores[k, EE] > 0):
        return 0.0
    best = scores[k, EC] / scores[k, CC]
    evidence = best * scores[k, EC] / scores[k, EE] * scores[k, SCORED] * RUNS_IN_SPAN / span
    return float(min(best * (1 - 1 / evidence), 1.0)) if evidence > 1 else 0.0


@inner
def _past_terms(state: Effects, time: int, ahead: int, row: Array) -> None:
    day, week, target = len(state.day), state.week, time + ahead
    week_ago, day_ago = target % len(week), (target - day * ((ahead + day - 1) // day)) % len(week)
    for i, column in enumerate((ANOMALY, EFFECT, WEEKLY)):
        row[3 + 2 * i], row[4 + 2 * i] = week[week_ago, column], week[day_ago, column]
    row[9] = week[week_ago, WEEKLY_EFFECT]
    for i in range(6):
        row[10 + i] = state.now[effects.ANOMALY_NOW + i]


@inner
def draft(
    state: Effects, fits: Array, scores: Array, knots: Array, time: int, ahead: int, base: float, by: Array, row: Array
) -> None:
    """`time` is that of the last step, and `base` the forecast without drivers."""
    target, span = time + ahead, effects.span_of(state)
    row[DEPARTURES], row[SHAPES] = 0.0, state.now[effects.VALUE_LATELY] - base
    row[2] = effects.usual(state, target) - base
    _past_terms(state, time, ahead, row)
    effects.factors(state, target, by)
    for driver in range(len(state.inputs)):
        own, means = row[FIRST_DRIVER + driver * PER_DRIVER :], state.day[target % len(state.day), driver]
        for view in range(VIEWS):
            own[USUAL + view] = means[view] if means[SEEN] else math.nan
            own[DEPARTURE_SLOPE + view] = effects.slope(state, driver, view, by)
            own[SHAPE_SLOPE + view] = state.shapes[COEFFICIENTS, driver * VIEWS + view]
            if means[SEEN]:
                row[SHAPES] += own[SHAPE_SLOPE + view] * (means[view] - state.inputs[driver, RECENT + view])
    low, high, share = locate(knots, ahead, 0)
    row[BASE], row[CORRECTION], row[TRUST], row[PRESENT] = base, 0.0, effects.trust(state), math.nan
    for term in range(TERMS):
        weight = (1 - share) * fits[low, COEFFICIENTS, term] + share * fits[high, COEFFICIENTS, term]
        row[CORRECTION] += weight * row[term]
        if term <= SHAPES:
            row[DEPARTURES_WEIGHT + term] = weight
    row[SHARE] = (1 - share) * earned(scores, low, span) + share * earned(scores, high, span)


@inner
def complete(row: Array, seen: Array, scores: Array) -> None:
    """`seen` has each driver's views at that step. One that is missing takes its share of the correction with it."""
    present = everyone = 0.0
    for driver in range(len(seen)):
        own = row[FIRST_DRIVER + driver * PER_DRIVER :]
        standing = max(scores[-1, HELPED + driver], 0.0) + 1e-3 * scores[-1, EE] + 1e-250
        own[PART], everyone = 0.0, everyone + standing
        if math.isnan(seen[driver, PLAIN] + own[USUAL] + row[CORRECTION]):
            continue
        present += standing
        for view in range(VIEWS):
            departure = seen[driver, view] - own[USUAL + view]
            departures, shapes = own[DEPARTURE_SLOPE + view] * departure, own[SHAPE_SLOPE + view] * departure
            row[DEPARTURES] += departures
            row[SHAPES] += shapes
            own[PART] += row[DEPARTURES_WEIGHT] * departures + row[SHAPES_WEIGHT] * shapes
        row[CORRECTION] += own[PART]
    row[PRESENT] = present / everyone if abs(row[CORRECTION]) < 1e101 else 0.0


@inner
def weight_of(row: Array) -> float:
    return float(row[PRESENT] * row[TRUST] * row[SHARE])


@inner
def record(scores: Array, k: int, span: int, row: Array, y: float, forecast: float) -> None:
    error, left, correction = y - row[BASE], y - forecast, row[PRESENT] * row[TRUST] * row[CORRECTION]
    square = error * error + (error - correction) * (error - correction)
    if not square > 1e-200:
        return  # a constant stretch says nothing, and must not wear away what is known
    scores[k, SCORED] = min(scores[k, SCORED] + 1, MEMORY * span)
    scores[k, USUAL_SQUARE] += (square - scores[k, USUAL_SQUARE]) / min(scores[k, SCORED], 10 * span)
    weight = min(CLIP * scores[k, USUAL_SQUARE] / square, 1.0)
    # A young correction improves quickly, so its first errors say little of it now.
    memory = min(MEMORY * span, span + YOUNG_MEMORY * scores[k, SCORED])
    for column in range(EE, scores.shape[1]):
        scores[k, column] *= 1 - 1 / memory
    scores[k, EE] += weight * error * error
    scores[k, EC] += weight * error * correction
    scores[k, CC] += weight * correction * correction
    scores[k, CORRECTED] += weight * left * left
    for driver in range(scores.shape[1] - HELPED):
        part = weight_of(row) * row[FIRST_DRIVER + driver * PER_DRIVER + PART]
        scores[k, HELPED + driver] += weight * part * (part + 2 * left)
