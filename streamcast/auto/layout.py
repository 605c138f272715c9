"""What the slots of Auto's own arrays mean, and what is read from them in many places."""

from streamcast.auto import doubt, resting
from streamcast.auto.profiles import PERIOD
from streamcast.auto.state import State
from streamcast.compiled import inner

# `clock`: steps since the first value, the same with the turns of the seasons, and steps since one was learnt.
STEPS, TIME, GAP = range(3)
ON_FLOOR = 3  # the share of recent values that were
OPENING = 4  # the first values follow, as they came
COMBINED, SCALE = range(2)  # a row of `issued`; that of `pending` has each member's forecast minus the combined one
CENTRED, FINAL = range(2)
FLOOR, CEILING = range(2)


@inner
def period_of(state: State) -> int:
    return int(state.seasons[0, PERIOD]) if len(state.seasons) else 0


@inner
def limit(state: State, which: int) -> float:
    """From the origin."""
    return float(state.limits[which] - state.doubt[doubt.ORIGIN])


@inner
def always_rested(state: State, now: int, target: int) -> bool:
    return resting.has_rested(state.history, period_of(state), len(state.lags), now, target, limit(state, FLOOR), 0)
