"""The drivers of one model: their names, their values as river gives them, and what has been learnt of them."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, ClassVar

import numpy as np

from streamcast import checks
from streamcast.auto import knots, spread
from streamcast.auto.drivers import correction, effects, recurrence, ridge
from streamcast.auto.drivers.correction import CORRECTED, EE, HELPED
from streamcast.auto.drivers.effects import Effects
from streamcast.auto.drivers.recurrence import FORECAST, OURS, State
from streamcast.auto.drivers.spelling import Spelling
from streamcast.auto.intervals import variances
from streamcast.compiled import Array
from streamcast.models import envelope
from streamcast.models.base import Features, FutureFeatures
from streamcast.storage.fields import Fields, Part

MAX_DRIVERS = 12
MAX_DAYS_IN_WEEK = 14
KNOT_GROWTH = 2.5  # their tables are large, so there are fewer than Auto's own


def driver_names(value: Any) -> tuple[str, ...]:
    names = (
        () if value is None else (value,) if isinstance(value, str) or not isinstance(value, Iterable) else (*value,)
    )
    if not all(isinstance(name, str) for name in names) or not len(set(names)) == len(names) <= MAX_DRIVERS:
        raise ValueError(
            f'drivers takes up to {MAX_DRIVERS} different keys of x, such as ["temperature"]; got {checks.brief(value)}'
        )
    return names


class Layer(Part):
    """`time` is the model's count of steps, at the last one that it learnt."""

    _stored: ClassVar = {"spelling": "spelling", **{name: f"_{name}" for name in (*State._fields, *Effects._fields)}}

    def __init__(self, names: tuple[str, ...], periods: tuple[int, ...], horizon: int) -> None:
        self.names, self.spelling = names, Spelling(names)
        day = (*periods, 1)[0]
        week = next((each for each in periods[1:] if each % day == 0 and each <= MAX_DAYS_IN_WEEK * day), day)
        ahead = knots.blank(horizon, KNOT_GROWTH)
        width = correction.FIRST_DRIVER + len(names) * correction.PER_DRIVER
        state = State(
            steps=np.zeros(1),
            envelope=envelope.blank(),
            knots=ahead,
            pending=np.zeros((int(ahead[:, knots.AHEAD].sum()), width)),
            fits=np.array([ridge.blank(correction.TERMS)] * len(ahead)),
            scores=np.zeros((len(ahead), HELPED + len(names))),
            spreads=spread.blank(len(ahead)),
        )
        for name, array in (state._asdict() | effects.blank(len(names), day, week)._asdict()).items():
            setattr(self, f"_{name}", array)
        self._period = day if day > 1 else 0
        self._link_arrays()

    def gains(self) -> dict[str, float]:
        """The share by which the drivers have cut the error, divided by what each one's absence would have cost."""
        scores = self._state.scores[self._state.scores[:, EE] > 0]
        if not len(scores):
            return dict.fromkeys(self.names, 0.0)
        steps = np.diff(self._state.knots[self._state.scores[:, EE] > 0, knots.AHEAD], prepend=0)
        sums = steps @ scores
        helped = sums[HELPED:].clip(0)
        saved = min(max(sums[EE] - sums[CORRECTED], 0.0), helped.sum())
        gain = 1 - math.sqrt(1 - saved / sums[EE])
        return dict(zip(self.names, (gain * helped / (helped.sum() or 1)).tolist(), strict=True))

    def values(self, x: Features) -> Array:
        """Of a step that is being learnt."""
        row = self._row(x)
        if x and self.spelling.unseen:
            self.spelling.check(x)
        return np.array(row)

    def _row(self, x: Features) -> list[float]:
        if type(x) is not dict and x is not None and not isinstance(x, Mapping):
            raise TypeError(f"x must be a dict of the drivers' values; got {checks.brief(x)}")
        return [_value(name, x.get(name)) if x else math.nan for name in self.names]

    def table(self, xs: FutureFeatures, steps: int) -> Array:
        """A row for each of these steps, however many `xs` has."""
        if isinstance(xs, Mapping | str):
            raise TypeError(
                f"xs must be a list with a dict of the drivers' values for each step; got {checks.brief(xs)}"
            )
        table = np.full((steps, len(self.names)), np.nan)
        if rows := [self._row(x) for x in islice(() if xs is None else xs, steps)]:
            table[: len(rows)] = rows
        return table

    def learn(self, limits: Array, time: int, y: float, doubted: bool, x: Array, base: Array) -> None:
        recurrence.learn(self._ours, self._theirs, limits, time, y, bool(doubted), x, base)

    def foresee(self, future: Array) -> None:
        """`future` is a `table` that reaches the horizon."""
        recurrence.foresee(self._ours, self._seen(future))

    def forecast(self, limits: Array, time: int, future: Array, base: Array) -> Array:
        return recurrence.forecast(self._ours, self._theirs, limits, time, self._seen(future), base)

    def variances(self, driven: Array, own: Array) -> Array:
        """`driven` is what `forecast` gave, and `own` the variances without drivers."""
        variances(self._state.spreads, self._state.knots, 0, ours := np.empty(len(own)))
        return own + driven[OURS] * (ours - own)

    def quantiles(self, limits: Array, time: int, driven: Array, base: Array, own: Array, levels: list[float]) -> Array:
        """`base` and `own` are the forecast and the quantiles without drivers."""
        if not driven[OURS].any():
            return own
        moved = own + (driven[FORECAST] - base)
        ours = recurrence.bounds(self._ours, self._period, time, driven[FORECAST], np.array(levels))
        return (moved + driven[OURS] * (ours - moved)).clip(*limits)

    def _seen(self, future: Array) -> Array:
        return recurrence.look_ahead(self._learnt.inputs, max(self._period, effects.MIN_SPAN), future)

    def _link_arrays(self) -> None:
        self._state = State(*(getattr(self, f"_{name}") for name in State._fields))
        self._learnt = Effects(*(getattr(self, f"_{name}") for name in Effects._fields))
        self._ours, self._theirs = tuple(self._state), tuple(self._learnt)  # numba takes plain tuples faster

    def _restore(self, fields: Fields) -> None:
        super()._restore(fields)
        self._link_arrays()


def _value(name: str, value: Any) -> float:
    if type(value) is float and abs(value) <= checks.MAX_MAGNITUDE:
        return value
    try:
        return math.nan if value is None else checks.observation(value)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("an observation", f"the driver {name!r}")) from None
