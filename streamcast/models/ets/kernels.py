"""The ETS recurrence: a level, a damped slope and a ring of seasonal values."""

import math

from streamcast.compiled import Array, inner, kernel, long_kernel
from streamcast.models.header import HEADER, NEXT, RUNAWAY, SEEN, innovation

NONE, ADDITIVE, MULTIPLICATIVE = range(3)
LINEAR, DAMPED = 1, 2

ERROR, TREND, SEASON, STARTED = range(HEADER, HEADER + 4)
ALPHA, BETA, GAMMA, PHI = range(HEADER + 4, HEADER + 8)
LEVEL, SLOPE = range(HEADER + 8, HEADER + 10)
RING = HEADER + 10

# Seasonal ratios stay within this factor of 1, so that a value at or near zero cannot blow the level up.
RATIO_LIMIT = 1e6


@inner
def slot_of(state: Array, time: int) -> int:
    return RING + (time % (len(state) - RING) if state[SEASON] != NONE else 0)


@inner
def expected(state: Array, slot: int) -> float:
    base = state[LEVEL] + state[PHI] * state[SLOPE]
    return base * state[slot] if state[SEASON] == MULTIPLICATIVE else base + state[slot]


@inner
def noise_scale(state: Array, forecast: float) -> float:
    return max(abs(forecast), 1e-30) if state[ERROR] == MULTIPLICATIVE else 1.0


@kernel
def step(state: Array, y: float) -> float:
    started = state[STARTED] > 0
    if not started:
        if math.isnan(y):
            return 0.0
        state[LEVEL], state[STARTED] = y, 1.0
    slot, base = slot_of(state, int(state[SEEN])), state[LEVEL] + state[PHI] * state[SLOPE]
    error = innovation(state, y, started, noise_scale(state, state[NEXT]))
    if state[SEASON] == MULTIPLICATIVE:
        ratio = state[slot] + (state[GAMMA] * error / base if base > 0 else 0.0)
        error /= state[slot]
        state[slot] = min(max(ratio, 1 / RATIO_LIMIT), RATIO_LIMIT)
    else:
        state[slot] += state[GAMMA] * error
    state[LEVEL] = base + state[ALPHA] * error
    state[SLOPE] = state[PHI] * state[SLOPE] + state[BETA] * error
    state[NEXT] = expected(state, slot_of(state, int(state[SEEN])))
    if not abs(state[NEXT]) < RUNAWAY:
        state[LEVEL] = state[SLOPE] = state[NEXT] = state[STARTED] = 0.0
        for slot in range(RING, len(state)):
            state[slot] = 1.0 if state[SEASON] == MULTIPLICATIVE else 0.0
    return float(state[NEXT])


@long_kernel
def run(state: Array, values: Array, out: Array) -> None:
    for t in range(len(values)):
        if len(out):
            out[t] = state[NEXT]
        step(state, values[t])
