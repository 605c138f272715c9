"""The slots that begin every family's state array, and the bookkeeping that fills them."""

import math

from streamcast.compiled import Array, inner

NEXT = 0  # the one-step forecast
SEEN = 1  # steps since the first value that was not a gap
GAP = 2  # steps since the last value that was not a gap
SCORED = 3  # how many errors the next three slots sum
SSE = 4
RELATIVE_SSE = 5  # of errors divided by their scale, in models whose noise grows with the series
LOG_SCALES = 6
FREE = 7  # how many numbers were estimated to make this state
HEADER = 8

# A state that has grown past this is unstable, or has extrapolated across a very long gap.
RUNAWAY = 1e120


@inner
def innovation(state: Array, y: float, scored: bool, scale: float) -> float:
    """Count one step, and return its error: 0 for a gap, and for a step that is not `scored`."""
    state[SEEN] += 1
    if math.isnan(y):
        state[GAP] += 1
        return 0.0
    state[GAP] = 0
    if not scored:
        return 0.0
    error = float(y - state[NEXT])
    state[SCORED] += 1
    state[SSE] += error * error
    if scale == 1.0:
        state[RELATIVE_SSE] += error * error
    else:
        state[RELATIVE_SSE] += (error / scale) * (error / scale)
        state[LOG_SCALES] += math.log(scale)
    return error
