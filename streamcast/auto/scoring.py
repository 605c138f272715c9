"""Keep Auto's forecasts at the knots until their targets come, and learn weights and spreads from their errors."""

import math
from typing import Any

import numpy as np

from streamcast.auto import doubt, resting, spread, weights
from streamcast.auto.history import TABLE_LIMIT, storable
from streamcast.auto.knots import AHEAD, PENDING
from streamcast.auto.layout import (
    CENTRED,
    COMBINED,
    FLOOR,
    GAP,
    SCALE,
    TIME,
    always_rested,
    limit,
    period_of,
)
from streamcast.auto.members import COUNT
from streamcast.auto.state import State
from streamcast.auto.work import Work
from streamcast.compiled import Array, Table, inner, plainly

REWEIGH_EVERY = 8
STUCK_AFTER = 50  # repeats of one value, or a season of them if that is more


def _plain_errors(kept: Table, error: float, out: Array) -> None:
    out[:COUNT] = error - kept.astype(float)


@plainly(_plain_errors)
def _members_errors(kept: Table, error: float, out: Array) -> None:
    for member in range(COUNT):
        out[member] = error - kept[member]


@inner
def _score_in_turn(state: State, steps: int, time: int, y: float, work: Work) -> None:
    """Compare the forecasts that were made for this step with its value."""
    knots, issued, period, errors = state.knots, state.issued, period_of(state), work.spare[0]
    stuck = state.doubt[doubt.REPEATS] > max(STUCK_AFTER, period)
    rested = always_rested(state, time - 1, time)
    for k in range(len(knots)):
        ahead = int(knots[k, AHEAD])
        row = int(knots[k, PENDING]) + steps % ahead
        error = y - issued[row, COMBINED]
        if math.isnan(error):
            continue
        if rested:
            from_floor, trusted = y - limit(state, FLOOR), resting.is_trusted(state.rests, k)
            resting.record(state.rests, k, from_floor, error)
            error = from_floor if trusted else error
        spread.record(state.spreads, k, time, period, error, issued[row, SCALE], stuck)
        # Before the first cycle is complete, the seasonal members have had no chance.
        if (time - ahead >= period or len(state.rhythm)) and not stuck:
            _members_errors(state.pending[row], y - issued[row, COMBINED], errors)
            weights.record(state.products, k, errors)
            _reweigh(state, k, steps, work)


@inner
def _reweigh(state: State, k: int, steps: int, work: Work) -> None:
    if (steps + k) % REWEIGH_EVERY == 0 or state.products[k, weights.TALLY, weights.SCORED] < 100:
        weights.improve(state.products, k, state.knots[k, AHEAD], period_of(state), work.spare[0], work.matrix)


def _rows(knots: Array, steps: int) -> Any:
    return (knots[:, PENDING] + steps % knots[:, AHEAD]).astype(int)


def _plain_score(state: State, steps: int, time: int, y: float, work: Work) -> None:
    """An ordinary step of a model that is no longer young is scored at all knots together."""
    period, rows = period_of(state), _rows(state.knots, steps)
    errors, scales = y - state.issued[rows, COMBINED], state.issued[rows, SCALE]
    is_ordinary = state.doubt[doubt.REPEATS] <= STUCK_AFTER and (scales + 0 * errors).min() > 0
    is_ordinary = is_ordinary and state.spreads[:, spread.SCORED].min() >= period <= time - state.knots[-1, AHEAD]
    is_ordinary = is_ordinary and not always_rested(state, time - 1, time)
    if not (is_ordinary and weights.plain_record(state.products, errors[:, None] - state.pending[rows])):
        return _score_in_turn(state, steps, time, y, work)
    spread.plain_record(state.spreads, time, period, errors, scales)
    for k in range(len(rows)):
        _reweigh(state, k, steps, work)
    return None


score = plainly(_plain_score)(_score_in_turn)


def _plain_keep_all(state: State, paths: Array, scales: Array, steps: int) -> None:
    rows, places = _rows(state.knots, steps), state.knots[:, AHEAD].astype(int) - 1
    combined = state.path[CENTRED, places]
    state.pending[rows] = np.minimum(np.maximum(paths[:, places] - combined, -TABLE_LIMIT), TABLE_LIMIT).T
    state.issued[rows, COMBINED], state.issued[rows, SCALE] = math.nan if state.clock[GAP] else combined, scales[places]


@plainly(_plain_keep_all)
def _keep_all(state: State, paths: Array, scales: Array, steps: int) -> None:
    for k in range(len(state.knots)):
        ahead = int(state.knots[k, AHEAD])
        row, combined = int(state.knots[k, PENDING]) + steps % ahead, state.path[CENTRED, ahead - 1]
        for member in range(COUNT):
            state.pending[row, member] = storable(paths[member, ahead - 1] - combined)
        # A forecast made in a gap reaches further than its horizon says, so it is not scored.
        state.issued[row, COMBINED] = math.nan if state.clock[GAP] else combined
        state.issued[row, SCALE] = scales[ahead - 1]


@inner
def issue(state: State, work: Work, steps: int) -> None:
    """Keep the forecast at each knot until its target comes."""
    knots, scales = state.knots, work.spare[0, : state.path.shape[1]]
    spread.scales(state.spreads, knots, int(state.clock[TIME]) - 1, period_of(state), 0, work.spare[1], scales)
    _keep_all(state, work.paths, scales, steps)
