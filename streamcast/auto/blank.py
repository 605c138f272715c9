"""Auto's state before any value."""

import numpy as np

from streamcast.auto import (
    cycles,
    doubt,
    knots,
    layout,
    members,
    profiles,
    resting,
    spread,
    weights,
)
from streamcast.auto.finding import rhythm
from streamcast.auto.layout import OPENING
from streamcast.auto.members import VIEWS
from streamcast.auto.state import State
from streamcast.compiled import Array
from streamcast.models import envelope


def blank_state(periods: tuple[int, ...], horizon: int, window: int, limits: Array) -> State:
    period = periods[0] if periods else 0
    lags, ahead = cycles.blank(period), knots.blank(horizon)
    seasons, slots = profiles.blank(periods)
    states, levels = members.blank()
    waiting = int(ahead[:, knots.AHEAD].sum())
    return State(
        clock=np.zeros(OPENING + doubt.OPENING),
        doubt=doubt.blank(),
        history=np.full(max((len(lags) * period, *periods)) + 1, np.nan, np.float32),
        seasons=seasons,
        slots=slots,
        lags=lags,
        members=states,
        levels=levels,
        windows=np.full((VIEWS, window), np.nan, np.float32),
        knots=ahead,
        issued=np.full((waiting, layout.SCALE + 1), np.nan),
        pending=np.zeros((waiting, members.COUNT), np.float32),
        products=weights.blank(len(ahead)),
        spreads=spread.blank(len(ahead)),
        limits=limits,
        envelope=envelope.blank(),
        rests=resting.blank(len(ahead)),
        rhythm=rhythm.NONE,
        path=np.zeros((2, horizon)),
    )
