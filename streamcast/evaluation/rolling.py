"""The backtest loop: learn up to an origin, forecast, and only then look at what came next."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamcast import checks
from streamcast.evaluation.metrics import METRICS, score

Result = dict[str, Any]
Paths = tuple[Sequence[float], Sequence[float | None], Sequence[float | None]]  # forecast, lower, upper
K = TypeVar("K")

MAX_ORIGINS = 500
PRETRAINED_RESIDUALS = 1000  # the last ones: each costs it a whole forecast


def backtest(
    model: Any,
    values: Iterable[float],
    horizon: int = 24,
    *,
    start: int | None = None,
    every: int | None = None,
    coverage: float = 0.9,
    season_length: int = 1,
) -> Result:
    """Stream `values` through a fresh copy of `model`, and score its forecasts against what followed.

    The first forecast is made after `start` values (a third of them), and the others `every` values apart (so that
    there are at most 500). MASE is scaled by the first values' mean change over `season_length` steps. `model` may
    be one of river's forecasters, whose intervals then come from its residuals.

    The result holds `overall` metrics, the same `by_horizon`, the `origins` as counts of values seen, and the one-step
    `residuals` of every step from the first origin on: for `Pretrained`, all but the last 1,000 are None.
    The last value is 1 and 2 short of a ramp:

    >>> from streamcast import Naive
    >>> backtest(Naive(), range(30), horizon=2)["by_horizon"]["mae"]
    [1.0, 2.0]
    """
    from streamcast.models.base import Forecaster, as_series
    from streamcast.models.delayed import check_undelayed
    from streamcast.pretrained.model import Pretrained
    from streamcast.uncertainty.naive_variance import NaiveVariance

    check_undelayed(model, "test the model within it, and read by_horizon")
    series, horizon = as_series(values), checks.whole("horizon", horizon, 1)
    coverage = checks.probability("coverage", coverage)
    fresh = model.clone() if hasattr(model, "clone") else copy.deepcopy(model)
    fresh = fresh if isinstance(fresh, Forecaster) else NaiveVariance(fresh, horizon)
    unscored = len(series) - PRETRAINED_RESIDUALS if isinstance(fresh, Pretrained) else 0

    def learn(position: int) -> float:
        residual = series[position] - fresh.predict_one() if position >= unscored else math.nan
        fresh.learn_one(float(series[position]))
        return residual

    def forecast() -> Paths:
        return fresh.forecast(horizon), *fresh.forecast_interval(horizon, coverage)

    origins = choose_origins(len(series), horizon, start, every, checks.season(season_length))
    return roll(np.arange(len(series)), series, learn, forecast, origins, horizon, coverage, season_length)


def compare(
    models: Mapping[str, Any],
    series: Mapping[str, Iterable[float]],
    horizon: int = 24,
    *,
    executor: Executor | None = None,
    **options: Any,
) -> dict[str, dict[str, Result]]:
    """`backtest` each model on each series, here or on a `concurrent.futures.Executor`. Keyed by series, then model.

    A backtest that fails gives `{"error": text}`, and does not stop the rest.
    """
    lists = {name: list(values) for name, values in series.items()}
    jobs = {(s, m): partial(backtest, models[m], lists[s], horizon, **options) for s in lists for m in models}
    results = run_all(jobs, executor)
    return {s: {m: results[s, m] for m in models} for s in lists}


def run_all(
    jobs: Mapping[K, Callable[[], Result]], executor: Executor | None, done: Callable[[], None] = lambda: None
) -> dict[K, Result]:
    results: dict[K, Result] = {}

    def finish(key: K, outcome: Callable[[], Result]) -> None:
        try:
            results[key] = outcome()
        except Exception as error:
            results[key] = {"error": str(error) or type(error).__name__}
        done()

    if executor is None:
        for key, job in jobs.items():
            finish(key, job)
    else:
        keys: dict[Future[Result], K] = {executor.submit(job): key for key, job in jobs.items()}
        for future in as_completed(keys):
            finish(keys[future], future.result)
    return {key: results[key] for key in jobs}


def choose_origins(count: int, horizon: int, start: int | None, every: int | None, period: int) -> range:
    start = max(count // 3, 1) if start is None else checks.whole("start", start, 1)
    last = count - horizon
    if start > last:
        raise ValueError(
            f"{count:,} steps are too few to learn from {start:,} and test a horizon of {horizon:,}: "
            "give more data or a shorter horizon"
        )
    if every is None:
        every = math.ceil((last - start + 1) / MAX_ORIGINS)
        while math.gcd(every, period) > 1:  # or the origins would all fall at the same few times of day
            every += 1
    return range(start, last + 1, checks.whole("every", every, 1))


def roll(
    steps: NDArray[np.int64],
    values: NDArray[np.float64],
    learn: Callable[[int], float],
    forecast: Callable[[], Paths],
    origins: range,
    horizon: int,
    coverage: float,
    period: int,
) -> Result:
    """`steps` numbers the values, in rising order. `learn(position)` returns that value's one-step residual."""
    paths, residuals = [], []
    for position in range(len(values)):
        if position in origins:
            paths.append(forecast())
        residual = learn(position)
        if position >= origins.start:
            residuals.append(None if math.isnan(residual) else float(residual))

    def at(wanted: NDArray[np.int64]) -> NDArray[np.float64]:
        found = np.minimum(np.searchsorted(steps, wanted), len(steps) - 1)
        return np.where(steps[found] == wanted, values[found], np.nan)

    actual = at(steps[np.array(origins) - 1, None] + np.arange(1, horizon + 1))
    first = steps[: origins.start]
    scales = (score(at(first), at(first - lag))["mae"] for lag in (period, 1))
    measure = partial(score, coverage=coverage, scale=next((s for s in scales if s is not None), math.nan))
    columns = np.array(paths, dtype=float).transpose(1, 0, 2)
    by_horizon = [measure(actual[:, h], *columns[:, :, h]) for h in range(horizon)]
    return {
        "horizon": horizon,
        "origins": list(origins),
        "overall": measure(actual, *columns),
        "by_horizon": {name: [found[name] for found in by_horizon] for name in ("n", *METRICS)},
        "residuals": residuals,
    }
