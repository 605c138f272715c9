"""The CES recurrence: a pair (level, correction) that moves every step, and a ring of pairs with one a season."""

import math

from streamcast.compiled import Array, inner, kernel, long_kernel
from streamcast.models.header import HEADER, NEXT, RUNAWAY, SEEN, innovation

FORMS = "NSPF"
NONE, SIMPLE, PARTIAL, FULL = range(4)

FORM = HEADER
ALPHA_REAL, ALPHA_IMAG, BETA_REAL, BETA_IMAG = range(HEADER + 1, HEADER + 5)
STARTED, LEVEL, CORRECTION = range(HEADER + 5, HEADER + 8)
RING = HEADER + 8  # level and correction of each slot, in turn

START_RATIO = 1.1  # a correction starts at its level divided by this


@inner
def move_pair(level: float, correction: float, real: float, imag: float, error: float) -> tuple[float, float]:
    return (
        level - (1 - imag) * correction + (real - imag) * error,
        level + (1 - real) * correction + (real + imag) * error,
    )


@inner
def move_slot(
    form: int, level: float, correction: float, real: float, imag: float, error: float
) -> tuple[float, float]:
    if form == PARTIAL:
        return level + real * error, 0.0
    return move_pair(level, correction, real, imag, error)


@inner
def _slot(state: Array) -> int:
    return RING + 2 * (int(state[SEEN]) % ((len(state) - RING) // 2))


@inner
def _start(state: Array, y: float) -> None:
    for slot in range(LEVEL, len(state), 2):
        used = (slot >= RING) == (state[FORM] == SIMPLE)
        state[slot] = y if used else 0.0
        state[slot + 1] = state[slot] / START_RATIO
    state[STARTED], state[NEXT] = 1.0, y


@kernel
def step(state: Array, y: float) -> float:
    started, form = state[STARTED] > 0, int(state[FORM])
    if not started:
        if math.isnan(y):
            return 0.0
        _start(state, y)
    slot = RING if form == NONE else _slot(state)
    error = innovation(state, y, started, 1.0)
    if form != SIMPLE:
        pair = move_pair(state[LEVEL], state[CORRECTION], state[ALPHA_REAL], state[ALPHA_IMAG], error)
        state[LEVEL], state[CORRECTION] = pair
    forecast = state[LEVEL]
    if form != NONE:
        real = ALPHA_REAL if form == SIMPLE else BETA_REAL
        state[slot], state[slot + 1] = move_slot(
            form, state[slot], state[slot + 1], state[real], state[real + 1], error
        )
        forecast += state[_slot(state)]
    if abs(forecast) < RUNAWAY:
        state[NEXT] = forecast
    else:
        _start(state, 0.0 if math.isnan(y) else y)
    return float(state[NEXT])


@long_kernel
def run(state: Array, values: Array, out: Array) -> None:
    for t in range(len(values)):
        if len(out):
            out[t] = state[NEXT]
        step(state, values[t])
