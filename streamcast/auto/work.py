"""Room for Auto to work in, so that a step allocates nothing. All models on a thread share it."""

import threading
from typing import NamedTuple

import numpy as np

from streamcast.auto import cycles
from streamcast.auto.members import COUNT, SIZES, VIEWS
from streamcast.compiled import Array
from streamcast.models.residuals import MAX_TRACKED_HORIZON

MAX_HORIZONS = 16


class Work(NamedTuple):
    paths: Array
    blends: Array
    matrix: Array
    spare: Array


class _Rooms(threading.local):
    def __init__(self) -> None:
        self.by_horizon: dict[int, tuple[Array, ...]] = {}


_rooms = _Rooms()


def work_for(horizon: int) -> tuple[Array, ...]:
    rooms = _rooms.by_horizon
    if (room := rooms.get(horizon)) is None:
        blends, spare = np.zeros((cycles.HIGHEST + 1, horizon + 2)), np.zeros((VIEWS + 1, horizon + max(SIZES)))
        room = np.zeros((COUNT, horizon)), blends, np.zeros((COUNT, COUNT)), spare
        if len(rooms) >= MAX_HORIZONS:
            rooms.clear()
        if horizon <= MAX_TRACKED_HORIZON:
            rooms[horizon] = room
    return room
