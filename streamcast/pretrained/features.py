"""What the network is told: how each candidate has done, what the series is like, and what each coming step is like."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Array, Table
from streamcast.pretrained.calendar import Calendar
from streamcast.pretrained.candidates import CANDIDATES, Candidates, candidates_of
from streamcast.pretrained.levels import CYCLE
from streamcast.pretrained.stages import Staged
from streamcast.pretrained.window import CYCLES, HIGHEST, LOWEST, ORIGINS, WEEK, Window, prepare

TRIED_STEPS = 24  # at least, from each origin
MEASURES = 5  # of each candidate's errors
LEAST_UNIT = 0.004  # of the range
_WATCHED = [
    list(CANDIDATES).index(name)
    for name in ("last value", "mean of 7 cycles", "kindred days", "same weekday", "shape from here", "autoregression")
]
_RECENCY = np.array([0.9 ** np.arange(ORIGINS - 1), 0.15 ** np.arange(ORIGINS - 1)], np.float32)
_PRIOR = np.float32(0.01)  # steps, for which an error of a quarter of the range is assumed


class Inputs(NamedTuple):
    """Paths are measured from a plain blend, in units of its usual error."""

    series: Table  # begins with the candidates' errors
    steps: Table
    paths: Table  # by step and candidate
    floor: Table
    blend: Array  # in the series' own unit, as is the next
    unit: Array


class Plan(NamedTuple):
    """All that depends only on the cycle's length and on the steps that are asked for."""

    period: int
    steps: NDArray[np.intp]  # those that are tried from the earlier origins, and then any others
    asked: NDArray[np.intp]  # their places in `steps`
    tried: NDArray[np.intp]  # for each of those, the step at the same phase that is tried
    targets: NDArray[np.intp]  # of the tried steps, in the window
    has_passed: Table
    emphasis: Table
    lags: NDArray[np.intp]
    distances: Table


@lru_cache(16)
def plan_up_to(period: int, horizon: int) -> Plan:
    return plan_for(period, np.arange(1, horizon + 1))


def plan_for(period: int, ahead: NDArray[np.intp]) -> Plan:
    tried = np.arange(1, period * -(-TRIED_STEPS // period) + 1)
    steps = np.union1d(tried, ahead)
    targets = (CYCLES - np.arange(1, ORIGINS)[:, None]) * period + tried - 1
    first = np.exp(-(tried - 1) / period**0.25)
    emphasis = np.stack([np.ones(len(tried)), np.where(first > 1e-6, first, 0)], axis=1)
    lags = np.array([1, 2, 3, *np.round(period * np.array([0.25, 0.33, 0.5, 0.75, 1, 2, 4, WEEK]))])
    cycles, angle = np.minimum(ahead / period, 14), 2 * np.pi * ahead / period
    distances = [1 / ahead, np.exp(-4 * cycles), np.exp(-cycles), np.log(cycles) / 2, np.cos(angle), np.sin(angle)]
    return Plan(
        period,
        steps,
        np.searchsorted(steps, ahead),
        np.where(ahead <= len(tried), ahead - 1, len(tried) - period + (ahead - 1) % period),
        np.minimum(targets, CYCLES * period - 1),
        (targets < CYCLES * period).astype(np.float32),
        emphasis.astype(np.float32),
        lags.astype(np.intp),
        np.array(distances, np.float32),
    )


def inputs_of(values: Array, floors: Array, plan: Plan, when: Calendar) -> Staged[Inputs]:
    window = prepare(values, floors, plan.period)
    yield
    found = yield from candidates_of(window, when, plan.steps, plan.targets.shape[1])
    yield
    errors, by_step = _errors(window, found.tried, plan)
    yield
    trust = 1 / np.square(np.square(errors[:, 0]))
    total = trust.sum(1, keepdims=True)
    unit = (len(CANDIDATES) / total) ** 0.25
    paths = found.coming.take(plan.asked, axis=2)
    blend = (trust / total)[:, None] @ paths
    per_unit = 1 / unit[:, :, None]
    paths = (paths - blend) * per_unit
    series = _of_series(window, found, plan, np.log(errors * per_unit), unit)
    steps = _of_steps(window, found, plan, paths, by_step, blend, per_unit)
    floor = (window.floor - blend[:, 0]) / unit
    blend_as_given = window.centre + window.scale * blend[:, 0]
    return Inputs(series, steps, paths.swapaxes(1, 2), floor, blend_as_given, window.scale * unit)


def _errors(window: Window, paths: Table, plan: Plan) -> tuple[Table, Table]:
    """Each candidate's, by several measures; and a few's by step, usually and a week ago. It overwrites `paths`."""
    count = len(paths)
    had_begun = np.minimum(window.known.sum(2).cumsum(1)[:, -2 : -ORIGINS - 1 : -1, None] / plan.period, 1)
    weights = window.known.reshape(count, -1).take(plan.targets, axis=1) * plan.has_passed * had_begun
    paths -= window.cycles.reshape(count, -1).take(plan.targets, axis=1)[:, :, None]
    sizes, emphasis = np.abs(paths, out=paths), weights[..., None] * plan.emphasis
    watched = sizes.take(_WATCHED, axis=2) * weights[:, :, None]
    totals = (_RECENCY @ emphasis.sum(2) + _PRIOR).reshape(count, 4, 1)
    by_origin = ((sizes * sizes) @ emphasis).swapaxes(2, 3).reshape(count, ORIGINS - 1, -1)
    roots = (_RECENCY[0] @ (np.sqrt(sizes, out=sizes) @ weights[..., None])[..., 0] + _PRIOR / 2) / totals[:, 0]
    errors = np.empty((count, MEASURES, len(CANDIDATES)), np.float32)
    np.sqrt(((_RECENCY @ by_origin).reshape(count, 4, -1) + _PRIOR / 16) / totals, errors[:, :4])
    np.multiply(roots, roots, errors[:, 4])
    errors += np.float32(LEAST_UNIT)
    usual = (watched.sum(1) + _PRIOR * errors[:, 0, _WATCHED, None]) / (weights.sum(1, keepdims=True) + _PRIOR)
    return errors, np.concatenate([usual, watched[:, WEEK - 1, 1:4]], axis=1)


def _of_series(window: Window, found: Candidates, plan: Plan, errors: Table, unit: Table) -> Table:
    count, period, levels = len(unit), plan.period, found.levels
    level, latest = levels.means[:, 0, CYCLE, None], window.cycles[:, -WEEK:]
    means = latest.sum(2) / period
    changes, known = levels.changes, window.known.sum(2)
    age = window.age
    places = np.concatenate([window.quantiles, window.floor, means, latest[:, -1, -6:]], axis=1) - level
    sizes = [
        places,
        window.residuals[:, -6:],
        np.abs(latest - means[..., None]).sum(2) / period,
        levels.paces[:, 0, 1:] * period,
        levels.usual_change,
        changes.max(1, keepdims=True),
        changes.min(1, keepdims=True),
    ]
    is_lowest = (window.cycles <= window.quantiles[:, LOWEST, None, None] + np.float32(0.005)) * window.known
    signs = np.sign(changes)
    shares = [
        signs.sum(1, keepdims=True),
        np.abs(signs).sum(1, keepdims=True),
        (signs[:, 1:] * signs[:, :-1]).sum(1, keepdims=True),
        is_lowest.sum((1, 2))[:, None],
    ]
    columns = [
        errors.reshape(count, -1),
        _squashed(np.concatenate(sizes, axis=1) / unit),
        np.concatenate(shares, axis=1) * (2 / age),
        found.correlations.take(plan.lags, axis=2).reshape(count, -1) * 2,
        known[:, -3:] / period,
        np.log(np.concatenate([age / period, unit * 10, np.full_like(age, min(period, 96) / 16)], axis=1)),
    ]
    return np.concatenate(columns, axis=1)


def _of_steps(
    window: Window, found: Candidates, plan: Plan, paths: Table, errors: Table, blend: Table, per_unit: Table
) -> Table:
    phases = plan.tried % plan.period
    marks = [window.quantiles[:, LOWEST:1], window.quantiles[:, HIGHEST:], window.floor]
    sizes = [
        found.profiles.last_seven[:, [0, 1, 5, 6]].take(phases, axis=2) - blend,
        np.concatenate(marks, axis=1)[..., None] - blend,
        errors.take(plan.tried, axis=2),
    ]
    rows = [
        _squashed(np.concatenate([paths, np.concatenate(sizes, axis=1) * per_unit], axis=1)),
        found.evidence.take(plan.asked, axis=2),
        plan.distances[None].repeat(len(paths), axis=0),
    ]
    return np.concatenate(rows, axis=1).swapaxes(1, 2)


def _squashed(values: Table) -> Table:
    """Like asinh, which is several times slower."""
    return np.copysign(np.log(3 * np.abs(values) + 1), values) / 2
