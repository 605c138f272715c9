"""The interface of every model: argument order, input checks, and quantiles from variances."""

import abc
import inspect
from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from streamcast import checks
from streamcast.checks import MAX_MAGNITUDE
from streamcast.compiled import Array, kernel
from streamcast.fitting.refit import Refit
from streamcast.models.arguments import Configured
from streamcast.models.batches import as_column, as_rows, coming_rows, is_frame

Features: TypeAlias = Mapping[Any, Any] | None
FutureFeatures: TypeAlias = Sequence[Mapping[Any, Any]] | None
Future: TypeAlias = Any  # those, or a data frame

MAX_HORIZON = 1_000_000
_NORMAL = NormalDist()


class Forecaster(Configured):
    """A river regressor that learns a series one value at a time. Forecasting never changes its state."""

    _stored: ClassVar[Mapping[str, str]] = {"seen": "_n"}
    _calibrated: ClassVar[bool] = False
    _skewed: ClassVar[bool] = False
    _positive: bool = False  # it refuses values of 0 or less

    @property
    def n_seen(self) -> int:
        """How many steps the model has been given, gaps included."""
        return self._n

    @property
    @abc.abstractmethod
    def parameters(self) -> dict[str, Any]:
        """The values in use, whether given or estimated."""

    def learn_one(self, x: Any = None, y: Any = None) -> None:
        """Learn the next value, given as `learn_one(y)` or river's `learn_one(x, y)`. NaN is a gap."""
        if y is None or (type(y) is not float and isinstance(y, Mapping)):
            x, y = y, x
        if type(y) is not float or not -MAX_MAGNITUDE <= y <= MAX_MAGNITUDE:
            y = checks.observation(y)
        self._learn(y, x)

    def learn_many(self, values: Any = None, xs: Any = None, *, X: Any = None, y: Any = None) -> None:
        """Learn each value in turn, as `learn_one` would. If any is bad, none is learnt.

        Takes `learn_many(values, xs)`, or river's `learn_many(X, y)` with a frame for `X`.
        """
        values, xs = _values_and_rows(values if X is None else X, xs if y is None else y, y is not None)
        self._learn_many(self._checked(values, xs), xs)

    def fit(self, values: Iterable[float], xs: Future = None) -> Self:
        """Start afresh and estimate on all of `values`. Streaming goes on from their end."""
        values, rows = _values_and_rows(values, xs, False)
        series = self._checked(values, rows)
        self._reset()
        self._fit(series, rows)
        return self

    def predict_many(self, X: Any) -> Any:
        """The forecasts of the next steps, one for each row of the frame `X`, as a series of its library."""
        if not is_frame(X):
            raise TypeError(f"X must be a data frame, with a row for each coming step; got {checks.brief(X)}")
        return as_column(self.forecast(len(X), X) if len(X) else [], X)

    def predict_one(self, x: Features = None) -> float:
        """The forecast of the next value: 0.0 before any data."""
        return float(self._forecast(1, None if x is None else [x])[0])

    def forecast(self, horizon: int, xs: Future = None) -> list[float]:
        """The forecasts of the next `horizon` values."""
        return self._forecast(_horizon(horizon), None if xs is None else coming_rows(xs, horizon)).tolist()

    def forecast_variance(self, horizon: int, xs: Future = None) -> list[float]:
        """The expected squared error of each of the next `horizon` forecasts."""
        return self._variance(_horizon(horizon), coming_rows(xs, horizon)).tolist()

    def forecast_interval(
        self, horizon: int, coverage: float = 0.9, xs: Future = None
    ) -> tuple[list[float], list[float]]:
        """The lower and upper bounds that should hold each value with probability `coverage`."""
        tail = (1 - checks.probability("coverage", coverage)) / 2
        levels = [tail, 1 - max(tail, 1e-16)]
        lower, upper = self._quantiles(_horizon(horizon), levels, coming_rows(xs, horizon)).tolist()
        return lower, upper

    def forecast_quantiles(self, horizon: int, quantiles: Iterable[float], xs: Future = None) -> list[list[float]]:
        """For each quantile, its value at each of the next `horizon` steps."""
        if not isinstance(quantiles, Iterable):
            raise ValueError(f"quantiles must be a list, such as [0.1, 0.5, 0.9]; got {checks.brief(quantiles)}")
        levels = [checks.probability("each quantile", level) for level in quantiles]
        return self._quantiles(_horizon(horizon), levels, coming_rows(xs, horizon)).tolist()

    def defer_refits(self) -> None:
        """Stop refitting inline. From now on, call `begin_refit` whenever `refit_due` is true."""

    @property
    def refit_due(self) -> bool:
        return False

    def begin_refit(self) -> Refit | None:
        """Copy the window into a job that can `run()` on any thread. None if there is nothing to estimate from."""
        return None

    def adopt(self, refit: Refit) -> None:
        """Take over the result of the latest `begin_refit`, and catch up on what arrived since."""

    @abc.abstractmethod
    def _reset(self) -> None:
        """Forget all data. Constructors end with this."""

    @abc.abstractmethod
    def _learn(self, y: float, x: Features) -> None:
        """Learn a value that has passed the checks, and count it in `_n`."""

    @abc.abstractmethod
    def _forecast(self, horizon: int, xs: FutureFeatures) -> Array: ...

    @abc.abstractmethod
    def _variance(self, horizon: int, xs: FutureFeatures) -> Array: ...

    @classmethod
    def _with_seasons(cls, arguments: dict[str, Any], seasons: tuple[int, ...]) -> dict[str, Any]:
        """Add a stream's seasons to the constructor's `arguments`, if the model that they describe can use them."""
        if seasons and "season_length" in inspect.signature(cls).parameters:
            return {"season_length": seasons[0], **arguments}
        return arguments

    def _turn_seasons(self, steps: int) -> None:
        self._learn_many(np.full(steps % getattr(self, "season_length", 1), np.nan), None)

    def _drive(self, names: tuple[str, ...]) -> None:
        """Take other drivers, and forget what was learnt of the old ones."""

    def _foresee(self, xs: FutureFeatures) -> None:
        """The last forecast is to be scored with this future, and not with the one that comes."""

    def _set_limits(self, floor: float, ceiling: float) -> None:
        """A model that is calibrated keeps its forecasts within these. Others are clipped by their caller."""

    def _learn_many(self, values: Array, xs: FutureFeatures) -> None:
        for i, y in enumerate(values.tolist()):
            self._learn(y, None if xs is None else xs[i])

    def _fit(self, values: Array, xs: FutureFeatures) -> None:
        self._learn_many(values, xs)

    def _quantiles(self, horizon: int, levels: list[float], xs: FutureFeatures) -> Array:
        deviations = np.array([_NORMAL.inv_cdf(level) for level in levels])[:, None]
        return self._forecast(horizon, xs) + deviations * np.sqrt(self._variance(horizon, xs))

    def _check_values(self, values: Array) -> None:
        """Raise if this model cannot learn one of these, though other models can."""

    def _check_rows(self, xs: Sequence[Mapping[Any, Any]]) -> None:
        """Raise if it cannot learn one of these rows of features."""

    def _checked(self, values: Iterable[float], xs: FutureFeatures) -> Array:
        if xs is not None:
            self._check_rows(xs)
        series = as_series(values)
        self._check_values(series)
        if xs is not None and len(xs) != len(series):
            raise ValueError(f"xs must hold one dict of features for each of the {len(series)} values; got {len(xs)}")
        return series


def is_calibrated(model: Forecaster) -> bool:
    """Whether its own intervals come from out-of-sample errors."""
    return model._calibrated


def is_skewed(model: Forecaster) -> bool:
    """Whether a normal interval would misdescribe what it is for."""
    return model._skewed


def learn_checked(model: Forecaster, y: float, x: Features = None, xs: FutureFeatures = None) -> None:
    """`xs` is what is known of the steps after this one."""
    model._learn(y, x)
    if xs is not None:
        model._foresee(xs)


def drive(model: Forecaster, names: tuple[str, ...]) -> None:
    model._drive(names)


def forecast_of(model: Forecaster, horizon: int, xs: FutureFeatures = None) -> Array:
    """The result may be the model's own array."""
    return model._forecast(horizon, xs)


def set_limits(model: Forecaster, floor: float, ceiling: float) -> None:
    model._set_limits(floor, ceiling)


def turn_seasons(model: Forecaster, steps: int) -> None:
    """Move a model on in its seasons by `steps`, which may be huge or negative, as the clock has."""
    model._turn_seasons(steps)


def with_seasons(kind: type[Forecaster], arguments: dict[str, Any], seasons: tuple[int, ...]) -> Forecaster:
    """Build a model, with a stream's seasons if it can use them."""
    return kind(**kind._with_seasons(arguments, seasons))


def _values_and_rows(first: Any, second: Any, is_rivers: bool) -> tuple[Any, FutureFeatures]:
    if is_rivers or (is_frame(first) and second is not None and not is_frame(second)):
        first, second = second, first
    return first, as_rows(second)


def as_series(values: Any) -> Array:
    """Check a whole batch of observations, and return it in the one array type that the kernels are compiled for."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"values must be a sequence of numbers; got {checks.brief(values)}")
    items = values if hasattr(values, "__array__") else list(values)
    if isinstance(items, np.ma.MaskedArray):
        items = np.where(items.mask, np.nan, items.data)
    try:
        array = np.asarray(items)
    except ValueError:  # rows of different lengths
        array = np.empty(0, dtype=object)
    if array.ndim != 1:
        raise ValueError(f"values must be one series, with one dimension; got shape {array.shape}")
    if array.dtype.kind not in "fiub":
        return np.array([checks.observation(item) for item in items], dtype=float)
    series: Array = np.require(array, dtype=float, requirements=["C", "A", "W"])
    if _any_too_large(series):
        checks.observation(float(series[np.abs(series) > MAX_MAGNITUDE][0]))
    return series


@kernel
def _any_too_large(values: Array) -> bool:
    found = False
    for i in range(len(values)):
        found |= abs(values[i]) > MAX_MAGNITUDE
    return found


def _horizon(horizon: int) -> int:
    if type(horizon) is int and 0 < horizon <= MAX_HORIZON:
        return horizon
    return checks.whole("horizon", horizon, 1, MAX_HORIZON)
