"""Auto's arrays. They lie in two blocks, as handing numba twenty arrays takes as long as half of a step."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Array, Table, inner

Places = NDArray[np.int64]  # for each array: where it begins and ends in its block, and its shape


class State(NamedTuple):
    clock: Array
    doubt: Array
    members: Array
    levels: Array
    limits: Array
    envelope: Array  # from the origin
    seasons: Array
    lags: Array
    knots: Array
    issued: Array
    spreads: Array
    rests: Array
    products: Array
    history: Table
    slots: Table
    windows: Table  # a ring of each view's last values, for refits
    pending: Table
    # These two change their size, and so stay apart.
    rhythm: Array
    path: Array  # the combined forecast: a row from the origin, and one as it is given out


_DOUBLES, _PACKED = State._fields.index("history"), State._fields.index("rhythm")


def packed(state: State) -> tuple[Any, ...]:
    """The arguments of `unpacked`."""
    doubles, singles = (
        np.concatenate([each.ravel() for each in part]) for part in (state[:_DOUBLES], state[_DOUBLES:_PACKED])
    )
    return doubles, singles, _places(tuple(each.shape for each in state[:_PACKED])), state.rhythm, state.path


@lru_cache(maxsize=64)
def _places(shapes: tuple[tuple[int, ...], ...]) -> Places:
    places, end = [], 0
    for i, shape in enumerate(shapes):
        start = 0 if i == _DOUBLES else end
        places.append([start, end := start + int(np.prod(shape)), *shape, 1, 1][:5])
    return np.array(places, dtype=np.int64)


@inner
def _table(block: Any, places: Places, i: int) -> Any:
    return np.reshape(block[places[i, 0] : places[i, 1]], (places[i, 2], places[i, 3]))


@inner
def unpacked(doubles: Array, singles: Table, at: Places, rhythm: Array, path: Array) -> State:
    """Views, in the order of the fields."""
    return State(
        doubles[at[0, 0] : at[0, 1]],
        doubles[at[1, 0] : at[1, 1]],
        doubles[at[2, 0] : at[2, 1]],
        doubles[at[3, 0] : at[3, 1]],
        doubles[at[4, 0] : at[4, 1]],
        doubles[at[5, 0] : at[5, 1]],
        _table(doubles, at, 6),
        _table(doubles, at, 7),
        _table(doubles, at, 8),
        _table(doubles, at, 9),
        _table(doubles, at, 10),
        _table(doubles, at, 11),
        doubles[at[12, 0] : at[12, 1]].reshape((at[12, 2], at[12, 3], at[12, 4])),
        singles[at[13, 0] : at[13, 1]],
        _table(singles, at, 14),
        _table(singles, at, 15),
        _table(singles, at, 16),
        rhythm,
        path,
    )
