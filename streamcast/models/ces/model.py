"""The CES and AutoCES classes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamcast import checks
from streamcast.compiled import Array
from streamcast.fitting.refit import Sample
from streamcast.fitting.roots import marginal_radius
from streamcast.fitting.search import bounds_of, count_free
from streamcast.models import criteria
from streamcast.models.ces import estimation, kernels
from streamcast.models.ces.kernels import (
    ALPHA_REAL,
    FORM,
    FORMS,
    FULL,
    LEVEL,
    NONE,
    PARTIAL,
    RING,
    SIMPLE,
    START_RATIO,
    STARTED,
)
from streamcast.models.estimated import REFIT_EVERY, WINDOW, EstimatedForecaster
from streamcast.models.header import FREE, NEXT

NAMES = ("alpha_real", "alpha_imag", "beta_real", "beta_imag")
RANGES = ((0.01, 1.8), (0.01, 1.9), (0.01, 1.5), (0.01, 1.5))
PARAMETER_COUNTS = {NONE: 2, SIMPLE: 2, PARTIAL: 3, FULL: 4}
# With fewer values than this, a fit finds growth or decay in mere noise, so `alpha_imag` waits at 1.
MIN_FOR_GROWTH = 10
# A series that reaches zero is not growing exponentially, yet a steep exponential often fits its last rise best.
SLOW_GROWTH = 1.002


class CES(EstimatedForecaster):
    """Complex exponential smoothing (Svetunkov, Kourentzes and Ord, 2022): a level that can also grow or decay.

    `model` is "N" (no season), "S" (a series for each slot of the season), "P" (N plus seasonal offsets, which
    move by `beta_real`), "F" (N plus a second pair for each slot) or "Z" (the best of these by AICc). A seasonal
    form runs as N until it has two seasons of data.

    Starting states are backfitted, unless `initial_level` or `initial_seasonal` (one value a slot) gives them.
    Their imaginary parts default to the real ones divided by 1.1.

    With `alpha_imag=1` it is SES with alpha = `alpha_real` − 1:

    >>> model = CES(alpha_real=1.25, alpha_imag=1)
    >>> model.learn_many([10, 18])
    >>> model.forecast(2)
    [12.0, 12.0]
    """

    _step = staticmethod(kernels.step)
    _run = staticmethod(kernels.run)

    def __init__(
        self,
        model: str = "N",
        season_length: int = 1,
        alpha_real: float | None = None,
        alpha_imag: float | None = None,
        beta_real: float | None = None,
        beta_imag: float | None = None,
        *,
        initial_level: float | None = None,
        initial_level_imag: float | None = None,
        initial_seasonal: Sequence[float] | None = None,
        initial_seasonal_imag: Sequence[float] | None = None,
        window: int = WINDOW,
        refit_every: int = REFIT_EVERY,
    ) -> None:
        self.model = checks.choice("model", model, [*FORMS, "Z"])
        self.season_length = checks.season(season_length)
        given = (alpha_real, alpha_imag, beta_real, beta_imag)
        self._given = [checks.optional_real(name, value, 0, 3) for name, value in zip(NAMES, given, strict=True)]
        self.alpha_real, self.alpha_imag, self.beta_real, self.beta_imag = self._given
        self.initial_level = checks.optional_real("initial_level", initial_level)
        self.initial_level_imag = checks.optional_real("initial_level_imag", initial_level_imag)
        self.initial_seasonal = checks.optional_reals("initial_seasonal", initial_seasonal, season_length)
        self.initial_seasonal_imag = checks.optional_reals(
            "initial_seasonal_imag", initial_seasonal_imag, season_length
        )
        self._forms = (
            [FORMS.index(model)] if model != "Z" else [NONE, SIMPLE, PARTIAL, FULL][: 4 if season_length > 1 else 1]
        )
        self._start_given = initial_level is not None or initial_seasonal is not None
        self._check_combination()
        free = len(self._forms) > 1 or None in self._given[: PARAMETER_COUNTS[self._forms[0]]]
        needs_start = self._forms != [NONE] and (free or not self._start_given)
        super().__init__(window, refit_every, free, startup=2 * season_length if needs_start else 0)

    @property
    def parameters(self) -> dict[str, Any]:
        form = int(self._state[FORM])
        values = self._state[ALPHA_REAL : ALPHA_REAL + PARAMETER_COUNTS[form]].tolist()
        return {"model": FORMS[form], **dict(zip(NAMES, values, strict=False))}

    @classmethod
    def _with_seasons(cls, arguments: dict[str, Any], seasons: tuple[int, ...]) -> dict[str, Any]:
        if cls is CES and arguments.get("model", "N") == "N":
            return arguments
        return super()._with_seasons(arguments, seasons)

    def _check_combination(self) -> None:
        if self.model in "SPF" and self.season_length == 1:
            raise ValueError(f"model {self.model!r} is seasonal: give a season_length above 1, or use model 'N'")
        if all(getattr(self, name) is None for name in (*NAMES, *_INITIAL_STATES["F"])):
            return
        used = {*NAMES[: PARAMETER_COUNTS[self._forms[-1]]], *_INITIAL_STATES.get(self.model, ())}
        for name in (*NAMES, *_INITIAL_STATES["F"]):
            value, real_part = getattr(self, name), name.removesuffix("_imag")
            if value is not None and name not in used:
                raise ValueError(f"model {self.model!r} has no {name}: leave it out; got {checks.brief(value)}")
            wanted = name.startswith("initial") and name in used and (self._start_given or value is not None)
            if wanted and getattr(self, real_part) is None:
                raise ValueError(f"model {self.model!r} also needs {real_part} when initial states are given")

    def _blank_state(self) -> Array:
        return self._blank(self._forms[0] if self._start_given else NONE, self._start_given)

    def _blank(self, form: int, given_start: bool) -> Array:
        state = np.zeros(RING + 2 * (1 if self._forms == [NONE] else self.season_length))
        defaults = (1.3, 1.0, 0.1 if form == PARTIAL else 1.3, 1.0)
        state[FORM] = form
        state[ALPHA_REAL:STARTED] = [
            d if value is None else value for value, d in zip(self._given, defaults, strict=True)
        ]
        if given_start:
            state[LEVEL], state[RING::2] = self.initial_level or 0.0, self.initial_seasonal or 0.0
            state[LEVEL + 1 :: 2] = state[LEVEL::2] / START_RATIO
            if self.initial_level_imag is not None:
                state[LEVEL + 1] = self.initial_level_imag
            if self.initial_seasonal_imag is not None:
                state[RING + 1 :: 2] = self.initial_seasonal_imag
            state[STARTED], state[NEXT] = 1.0, state[LEVEL] + state[RING]
        return state

    def _estimate(self, sample: Sample) -> Array:
        given_start = self._start_given and sample.from_start
        forms = self._forms if given_start or len(sample.values) >= 2 * self.season_length else [NONE]
        states = {form: self._estimate_form(form, sample, given_start) for form in forms}
        if len(states) == 1:
            return states[forms[0]]
        incumbent = int(sample.state[FORM]) if sample.state[FREE] else None
        return states[criteria.choose({form: criteria.aicc(state) for form, state in states.items()}, incumbent)]

    def _estimate_form(self, form: int, sample: Sample, given_start: bool) -> Array:
        state, values = self._blank(form, given_start), sample.values
        if sample.state[FORM] == form:
            state[ALPHA_REAL:STARTED] = sample.state[ALPHA_REAL:STARTED]
        if not given_start:
            estimation.guess_start(state, values)
        bounds = bounds_of(*((value, *limits) for value, limits in zip(self._given, RANGES, strict=True)))
        for i in range(4):
            if i >= PARAMETER_COUNTS[form] or (i == 1 and len(values) < MIN_FOR_GROWTH):
                bounds[i] = state[ALPHA_REAL + i]
        free = count_free(bounds) if sample.search else 0
        radius, growth = marginal_radius(self.refit_every), self._max_growth(values)
        estimation.estimate(state, values, not given_start, radius, growth, bounds if free else None)
        # Backfitted slots have seen the values that they are scored on. Uncounted, they win even on noise.
        state[FREE] = free + (self.season_length - 1 if form != NONE and not given_start else 0)
        return self._advanced(state, values)

    def _max_growth(self, values: Array) -> float:
        chosen = self.alpha_imag is not None or self.beta_imag is not None
        return math.inf if chosen or estimation.has_one_sign(values) else SLOW_GROWTH


_LEVELS, _SLOTS = ("initial_level", "initial_level_imag"), ("initial_seasonal", "initial_seasonal_imag")
_INITIAL_STATES = {"N": _LEVELS, "S": _SLOTS, "P": (*_LEVELS, "initial_seasonal"), "F": (*_LEVELS, *_SLOTS)}


class AutoCES(CES):
    """CES that picks its form by AICc, and picks again at each refit.

    >>> AutoCES(season_length=4).fit([1, 5, 9, 5] * 10).parameters["model"] != "N"
    True
    """

    def __init__(self, season_length: int = 1, *, window: int = WINDOW, refit_every: int = REFIT_EVERY) -> None:
        super().__init__("Z", season_length, window=window, refit_every=refit_every)
