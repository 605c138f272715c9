"""Auto's seasons: as they are given, and as a clock that leaps moves them on."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from streamcast import checks
from streamcast.auto import recurrence
from streamcast.auto.layout import TIME
from streamcast.auto.state import State

MAX_SEASONS = 3


def checked_length(value: Any) -> Any:
    if isinstance(value, str):
        return checks.choice("season_length, unless it is a number,", value, ["auto"])
    return (tuple(map(checks.season, value)) or 1) if isinstance(value, Iterable) else checks.season(value)


def periods_of(lengths: Any) -> tuple[int, ...]:
    periods = sorted({checks.season(each) for each in (lengths if isinstance(lengths, Iterable) else [lengths])} - {1})
    if len(periods) > MAX_SEASONS:
        raise ValueError(f"season_length takes up to {MAX_SEASONS} periods; got {checks.brief(lengths)}")
    return tuple(periods)


def are_day_and_week(periods: tuple[int, ...]) -> bool:
    """Then steps are hours or less, and a series is not short for long."""
    return len(periods) > 1 and periods[1] == 7 * periods[0]


def turn(state: State, periods: tuple[int, ...], steps: int) -> None:
    time, size, cycle = int(state.clock[TIME]), len(state.history), math.lcm(*periods)
    if not -min(periods[0], time) < steps < size:
        steps = size + (steps - size) % cycle  # the same phase, with all of the history passed by
    skipped = np.arange(time + min(steps, 0), time + min(max(steps, 0), size))
    state.history[skipped % size] = np.nan
    state.clock[TIME] += steps
    recurrence.recount(state.seasons, state.slots, state.history, time + steps - 1)
