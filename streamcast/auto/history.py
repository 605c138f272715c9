"""The ring of past values that the seasonal views read. Time is the count of steps; a gap is NaN."""

import math

from streamcast.compiled import Table, inner

# Tables are float32, to fit a stream in 150 kB. Past this size only the members that need no table are exact.
TABLE_LIMIT = 1e30


@inner
def recall(history: Table, time: int) -> float:
    return float(history[time % len(history)]) if time >= 0 else math.nan


@inner
def storable(value: float) -> float:
    return math.copysign(TABLE_LIMIT, value) if abs(value) > TABLE_LIMIT else value
