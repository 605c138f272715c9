"""Join a stream's history and its tracks, so that they tell one story of each period."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from streamcast.forecasting.counted import as_counted
from streamcast.forecasting.learner import Learner
from streamcast.forecasting.track import Track
from streamcast.periods.course import Course
from streamcast.periods.period import Periods
from streamcast.periods.seen import Seen, seen_until
from streamcast.sensing.kinds.kind import Paths
from streamcast.spelling.durations import DAY, HOUR
from streamcast.steps.grid import Grid
from streamcast.steps.stepper import Stepper

FURTHEST = 63  # days, to which a forecast of days is continued: the end of next month
WEEK_DAYS = 7


def periods_of(stepper: Stepper, tracks: list[Track], start: float, end: float | None) -> Periods | None:
    """`tracks` have the finest first. For periods from `start` on: of whole hours, unless one `end` is given."""
    if (until := seen_until(stepper)) == -math.inf:
        return None
    kind, zone = stepper.history.kind, stepper.grid.zone
    hours = Grid(HOUR, zone)
    within_hours = [time for time in (start, end or start) if hours.floor(time) != time]
    fine_since = min([Grid(DAY, zone).floor(until - 1), *within_hours])
    usual = math.nan if kind.is_linear else tracks[0].current().usual
    tracks = [track for track in tracks if track.current().number is not None]
    seen = Seen(stepper, min([start, *(track.learner.start_of(1) for track in tracks)]), fine_since, usual)
    periods = partial(Periods, kind, kind.learnt_range(stepper.sensor.range), seen)

    def courses() -> Iterator[Course]:
        finer = list[Course]()
        for track in tracks:
            paths = as_counted(track.learner.paths(), track.learner, stepper)
            if finer:
                paths = _reconsidered(paths, track.learner, periods(iter(finer)), finer[-1].edges.item(-1))
            finer.append(_course(track, paths, stepper, usual))
            yield finer[-1]

    return periods(courses())


def as_known(paths: Paths, learner: Learner, periods: Periods, until: float) -> Paths:
    """An outlook's steps up to `until` are what has been seen of them, and what a finer one makes of their rest."""
    known = Paths(*map(list, _reconsidered(paths, learner, periods, until)))  # type: ignore[arg-type]
    for h in range(learner.horizon):
        if (end := learner.start_of(h + 2)) > until:
            break
        if period := periods.between(start := learner.start_of(h + 1), end):
            known.forecast[h] = learner.kind.learnt(period.forecast, period.forecast, usual=paths.forecast[h])
            turn, variance = known.forecast[h] - period.forecast, periods.variance(start, end)
            if period.lower is not None and period.upper is not None:
                known.lower[h], known.upper[h] = period.lower + turn, period.upper + turn
                known.variance[h] = None if math.isnan(variance) else variance
            else:
                known.lower[h] = known.upper[h] = None
    return known


def _reconsidered(paths: Paths, learner: Learner, finer: Periods, until: float) -> Paths:
    """If the first steps are turning out beyond their bounds, as when a tank is filled, the later ones follow.

    A young model's bounds are too wide to go by, and each further step tells it much.
    """
    values = list[float]()
    for h in range(learner.horizon - 1):
        if (end := learner.start_of(h + 2)) > until:
            break
        period = finer.between(learner.start_of(h + 1), end)
        y = period.forecast if period else math.nan
        values.append(learner.kind.learnt(y, y, usual=paths.forecast[h]))
    bounded = zip(values, paths.lower, paths.upper, strict=False)
    surprises = (lower is not None and upper is not None and (y < lower or y > upper) for y, lower, upper in bounded)
    if not values or (learner.errors.ready and not any(surprises)):
        return paths
    rows = np.array([paths.forecast, paths.lower, paths.upper], dtype=float)
    rows[:, len(values) :] += learner.forecast_after(values) - rows[0, len(values) :]
    forecast, *bounds = rows.clip(*learner.range[:2]).tolist()
    return Paths(forecast, paths.variance, *([None if math.isnan(y) else y for y in side] for side in bounds))


def _course(track: Track, paths: Paths, stepper: Stepper, usual: float) -> Course:
    learner, kind = track.learner, track.design.kind
    lag = stepper.resampler.lag if track.tier is stepper.history.own else 0
    count = max(FURTHEST, learner.horizon) if track.step == DAY else learner.horizon
    edges = learner.grid.edges((learner.number or 0) + 1 - lag, count)
    totals = learner.errors.total_variances(paths.variance)
    course = Course.of(edges[: learner.horizon + 1], paths, totals, track.coverage, kind.adds_up)
    if not kind.is_linear:  # each model has its own turn of the circle
        near = [kind.learnt(y, math.nan, usual=usual) for y in paths.forecast]
        course.steps[0] = near * np.diff(course.edges)
    return course.continued(edges[learner.horizon + 1 :], WEEK_DAYS) if count > learner.horizon else course
