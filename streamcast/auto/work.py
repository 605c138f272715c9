"""Room for Auto to work in, so that a step allocates nothing. All models on a thread share it."""

import threading
from typing import NamedTuple

import numpy as np

from streamcast.auto import cycles
from streamcast.auto.members import COUNT, SIZES, VIEWS
from streamcast.compiled import Array, inner
from streamcast.models.residuals import MAX_TRACKED_HORIZON

_BLEND_ROWS, _SPARE_ROWS, _MARGIN = cycles.HIGHEST + 1, VIEWS + 1, max(SIZES)
_FOR_A_STEP = COUNT + _BLEND_ROWS + _SPARE_ROWS
_FIXED = 2 * _BLEND_ROWS + COUNT * COUNT + _SPARE_ROWS * _MARGIN


class Work(NamedTuple):
    paths: Array
    blends: Array
    matrix: Array
    spare: Array


class _Room(threading.local):
    def __init__(self) -> None:
        self.block = np.zeros(0)


_room = _Room()


def room_for(horizon: int) -> Array:
    if len(block := _room.block) < (size := _FIXED + _FOR_A_STEP * horizon):
        block = np.zeros(size)
        if horizon <= MAX_TRACKED_HORIZON:
            _room.block = block
    return block


@inner
def work_in(room: Array, horizon: int) -> Work:
    blends = COUNT * horizon
    matrix = blends + _BLEND_ROWS * (horizon + 2)
    spare = matrix + COUNT * COUNT
    return Work(
        room[:blends].reshape((COUNT, horizon)),
        room[blends:matrix].reshape((_BLEND_ROWS, horizon + 2)),
        room[matrix:spare].reshape((COUNT, COUNT)),
        room[spare : spare + _SPARE_ROWS * (horizon + _MARGIN)].reshape((_SPARE_ROWS, horizon + _MARGIN)),
    )
