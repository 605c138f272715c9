"""The ETS and AutoETS classes."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcast import checks
from streamcast.compiled import Array
from streamcast.fitting.refit import Sample
from streamcast.fitting.roots import marginal_radius
from streamcast.models import criteria
from streamcast.models.base import Features, FutureFeatures
from streamcast.models.estimated import REFIT_EVERY, WINDOW, EstimatedForecaster
from streamcast.models.ets import estimation, kernels
from streamcast.models.ets.kernels import (
    ADDITIVE,
    ALPHA,
    DAMPED,
    ERROR,
    LEVEL,
    LINEAR,
    MULTIPLICATIVE,
    NONE,
    PHI,
    RING,
    SEASON,
    SLOPE,
    STARTED,
    TREND,
)
from streamcast.models.header import FREE, NEXT

KINDS = (None, "add", "mul")
_SPELLINGS = {"add": "add", "additive": "add", "mul": "mul", "multiplicative": "mul"}
# α, β, γ and φ before any fit.
DEFAULTS = (0.5, 0.02, 0.1, 0.95)
# A trend fitted to fewer values than this mostly extrapolates noise.
MIN_FOR_TREND = 5


class Form(NamedTuple):
    error: int
    trend: int
    season: int


class ETS(EstimatedForecaster):
    """Exponential smoothing with a trend and a season: Holt and Holt-Winters (Hyndman et al., 2008).

    `error` and `seasonal` are "add" or "mul", and `trend` is "add"; "mul" needs positive values. The smoothing
    parameters are those of the error-correction form, so `beta` ≤ `alpha`. Initial states that are not given are
    estimated with them. A seasonal model runs without its season until it has two of them.

    >>> model = ETS(trend="add", alpha=0.5, beta=0.25, initial_level=10, initial_trend=0)
    >>> model.learn_one(14)
    >>> model.forecast(2)
    [13.0, 14.0]
    """

    _step = staticmethod(kernels.step)
    _run = staticmethod(kernels.run)

    def __init__(
        self,
        error: str = "add",
        trend: str | None = None,
        seasonal: str | None = None,
        season_length: int = 1,
        damped: bool = False,
        *,
        alpha: float | None = None,
        beta: float | None = None,
        gamma: float | None = None,
        phi: float | None = None,
        initial_level: float | None = None,
        initial_trend: float | None = None,
        initial_seasonal: Sequence[float] | None = None,
        window: int = WINDOW,
        refit_every: int = REFIT_EVERY,
    ) -> None:
        self.error = _SPELLINGS[checks.choice("error", error, _SPELLINGS)]
        self.trend = None if trend is None else _SPELLINGS[checks.choice("trend", trend, ("add", "additive"))]
        self.seasonal = None if seasonal is None else _SPELLINGS[checks.choice("seasonal", seasonal, _SPELLINGS)]
        self.season_length = checks.season(season_length)
        self.damped = checks.flag("damped", damped)
        self.alpha, self.beta, self.gamma, self.phi = (
            checks.optional_real(name, value, 0, 1)
            for name, value in {"alpha": alpha, "beta": beta, "gamma": gamma, "phi": phi}.items()
        )
        self.initial_level = checks.optional_real("initial_level", initial_level)
        self.initial_trend = checks.optional_real("initial_trend", initial_trend)
        self.initial_seasonal = checks.optional_reals("initial_seasonal", initial_seasonal, season_length)
        self._check_combination()
        form = self._form = Form(
            KINDS.index(self.error), DAMPED if damped else int(bool(trend)), KINDS.index(self.seasonal)
        )
        self._positive = MULTIPLICATIVE in (form.error, form.season)
        # With all of its initial states given, the whole form runs from the first value.
        self._complete = initial_level is not None and (not seasonal or initial_seasonal is not None)
        self._begin_streaming(window, refit_every)

    @property
    def parameters(self) -> dict[str, Any]:
        form = self._form_of(self._state)
        alpha, beta, gamma, phi = self._state[ALPHA : PHI + 1].tolist()
        values = {"alpha": alpha, "beta": beta, "gamma": gamma, "phi": phi}
        return {
            "error": KINDS[form.error],
            "trend": "add" if form.trend else None,
            "seasonal": KINDS[form.season],
            "damped": form.trend == DAMPED,
            **{name: value for (name, value), used in zip(values.items(), _uses(form), strict=True) if used},
        }

    @classmethod
    def _with_seasons(cls, arguments: dict[str, Any], seasons: tuple[int, ...]) -> dict[str, Any]:
        if cls is ETS and not seasons and "season_length" not in arguments:
            return arguments | {"seasonal": None}
        return super()._with_seasons(arguments, seasons)

    def _begin_streaming(self, window: int, refit_every: int) -> None:
        free = bool(np.isnan(self._given(self._form)).any())
        needs_start = self._form.season and (free or not self._complete)
        super().__init__(window, refit_every, free, startup=2 * self.season_length if needs_start else 0)

    def _check_combination(self) -> None:
        if self.seasonal and self.season_length == 1:
            raise ValueError(f"seasonal={self.seasonal!r} needs a season_length above 1")
        needs = {"damped": "trend", "beta": "trend", "initial_trend": "trend", "phi": "damped"}
        for name, needed in (needs | {"gamma": "seasonal", "initial_seasonal": "seasonal"}).items():
            value = getattr(self, name)
            if value is not None and value is not False and not getattr(self, needed):
                example = "True" if needed == "damped" else "'add'"
                raise ValueError(f"{name}={checks.brief(value)} needs {needed} to be set, as in {needed}={example}")
        if self.seasonal == "mul" and min(self.initial_seasonal or [1]) <= 0:
            raise ValueError(
                f"multiplicative initial_seasonal must be positive; got {checks.brief(self.initial_seasonal)}"
            )

    def _learn(self, y: float, x: Features) -> None:
        if y <= 0:
            self._refuse(y)
        super()._learn(y, x)

    def _check_values(self, values: Array) -> None:
        if (values <= 0).any():
            self._refuse(values[values <= 0].item(0))

    def _refuse(self, y: float) -> None:
        if self._positive:
            raise ValueError(f"multiplicative ETS needs values above 0: use additive forms, or AutoETS; got {y!r}")

    def _given(self, form: Form) -> Array:
        """α, β, γ and φ: NaN where estimated, and neutral where the form has no use for one."""
        values = zip((self.alpha, self.beta, self.gamma, self.phi), _uses(form), (0, 0, 0, 1), strict=True)
        return np.array([value if used else neutral for value, used, neutral in values], dtype=float)

    def _blank_state(self) -> Array:
        if not self._complete:
            return self._blank(self._form._replace(season=NONE))
        state = self._blank(self._form)
        self._set_initial_states(state)
        state[STARTED] = 1.0
        state[NEXT] = kernels.expected(state, RING)
        return state

    def _blank(self, form: Form) -> Array:
        state, given = np.zeros(RING + (self.season_length if self._form.season else 1)), self._given(form)
        state[[ERROR, TREND, SEASON]] = form
        defaults = np.array(DEFAULTS)
        if form.season:
            defaults[1] = min(defaults[1], 0.1 / self.season_length**2)  # a larger β is unstable with a long season
        state[ALPHA : PHI + 1] = np.where(np.isnan(given), defaults, given)
        return state

    def _set_initial_states(self, state: Array) -> Array:
        """Write those that were given, and return a mask of them."""
        given = np.full(len(state), np.nan)
        given[[LEVEL, SLOPE]] = np.array([self.initial_level, self.initial_trend], dtype=float)
        if self.initial_seasonal and state[SEASON]:
            given[RING:] = self.initial_seasonal
        np.copyto(state, given, where=~np.isnan(given))
        return 1.0 - np.isnan(given)

    def _form_of(self, state: Array) -> Form:
        return Form(int(state[ERROR]), int(state[TREND]), int(state[SEASON]))

    def _estimate(self, sample: Sample) -> Array:
        has_season = len(sample.values) >= 2 * self.season_length or (self._complete and sample.from_start)
        return self._estimate_form(self._form if has_season else self._form._replace(season=NONE), sample)

    def _estimate_form(self, form: Form, sample: Sample) -> Array:
        state, given, values = self._blank(form), self._given(form), sample.values
        if self._form_of(sample.state) == form:
            state[ALPHA : PHI + 1] = sample.state[ALPHA : PHI + 1]
        few = np.count_nonzero(~np.isnan(values)) < MIN_FOR_TREND
        if few or not sample.search:
            given = state[ALPHA : PHI + 1].copy()
        free_start = np.zeros(len(state))
        free_start[LEVEL], free_start[SLOPE], free_start[RING:] = 1, form.trend > 0 and not few, form.season > 0
        if sample.from_start:
            free_start *= 1 - self._set_initial_states(state)
        state[FREE] = estimation.fit(state, values, given, free_start, marginal_radius(self.refit_every))
        return self._advanced(state, values)

    def _error_scales(self, path: Array) -> Array | None:
        if self._state[ERROR] == MULTIPLICATIVE:
            return np.abs(path)
        return np.ones(len(path)) if self._state[SEASON] == MULTIPLICATIVE else None


class AutoETS(ETS):
    """ETS that picks its form by AICc, and picks again at each refit.

    Multiplicative forms compete only while every value in the window is positive. An additive error with a
    multiplicative season is left out, as Hyndman et al. (2008) advise, for its forecasts have no finite variance.

    >>> AutoETS().fit(range(20)).parameters["trend"]
    'add'
    """

    def __init__(self, season_length: int = 1, *, window: int = WINDOW, refit_every: int = REFIT_EVERY) -> None:
        super().__init__(season_length=season_length, window=window, refit_every=refit_every)

    def _begin_streaming(self, window: int, refit_every: int) -> None:
        self._form = Form(ADDITIVE, NONE, ADDITIVE if self.season_length > 1 else NONE)
        super()._begin_streaming(window, refit_every)

    def _learn(self, y: float, x: Features) -> None:
        super()._learn(y, x)
        if y <= 0 and self._state[ERROR] == MULTIPLICATIVE and self._refits:
            self._refit_at = self._n
            self._checkpoint()

    def _learn_many(self, values: Array, xs: FutureFeatures) -> None:
        start = 0
        for stop in np.flatnonzero(values <= 0).tolist():
            super()._learn_many(values[start:stop], None)
            self._learn(values.item(stop), None)
            start = stop + 1
        super()._learn_many(values[start:], None)

    def _estimate(self, sample: Sample) -> Array:
        if not sample.search:
            return super()._estimate(sample)
        kinds = (ADDITIVE, MULTIPLICATIVE) if np.nanmin(sample.values) > 0 else (ADDITIVE,)
        seasons = (NONE, *kinds) if self._form.season and len(sample.values) >= 2 * self.season_length else (NONE,)
        forms = [Form(e, t, s) for s, t, e in itertools.product(seasons, (NONE, LINEAR, DAMPED), kinds) if s <= e]
        states = {form: self._estimate_form(form, sample) for form in forms}
        incumbent = self._form_of(sample.state) if sample.state[FREE] else None
        return states[criteria.choose({form: criteria.aicc(state) for form, state in states.items()}, incumbent)]


def _uses(form: Form) -> tuple[bool, bool, bool, bool]:
    return True, form.trend != NONE, form.season != NONE, form.trend == DAMPED
