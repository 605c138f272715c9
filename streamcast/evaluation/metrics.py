"""Measures of forecasts and their intervals (Hyndman and Koehler, 2006; Winkler, 1972)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

METRICS = ("mae", "rmse", "mape", "smape", "mase", "coverage", "winkler")


def score(
    actual: ArrayLike,
    forecast: ArrayLike,
    lower: ArrayLike = math.nan,
    upper: ArrayLike = math.nan,
    *,
    coverage: float = 0.9,
    scale: float = math.nan,
) -> dict[str, Any]:
    """Each metric over the values that are not NaN, with their count `n`; None where a metric is undefined.

    MAPE and sMAPE are percentages, and MAPE leaves out actual values of 0. MASE is MAE divided by `scale`.
    `coverage` is the level that the bounds claim.

    >>> found = score([10, 20], [12, 20], lower=[11, 19], upper=[13, 21], coverage=0.8, scale=2)
    >>> found["mae"], found["mape"], found["mase"], found["coverage"], round(found["winkler"], 9)
    (1.0, 10.0, 0.5, 0.5, 7.0)
    """
    y, guess, low, high = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (actual, forecast, lower, upper)))
    size, total = np.abs(y - guess), np.abs(y) + np.abs(guess)
    outside = np.maximum(low - y, 0) + np.maximum(y - high, 0)
    mae = _mean(size)
    found = {
        "mae": mae,
        "rmse": math.sqrt(_mean(size * size)),
        "mape": 100 * _mean(size / np.where(y == 0, np.nan, np.abs(y))),
        "smape": 200 * _mean(size / np.where(total == 0, 1.0, total)),
        "mase": mae / scale if scale > 0 else math.nan,
        "coverage": _mean(1 - np.sign(outside)),
        "winkler": _mean(high - low + 2 / (1 - coverage) * outside),
    }
    return {"n": int(np.isfinite(size).sum())} | {name: x if math.isfinite(x) else None for name, x in found.items()}


def _mean(values: NDArray[np.float64]) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan
