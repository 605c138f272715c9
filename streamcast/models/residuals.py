"""Out-of-sample residuals at each horizon, and their running mean products."""

import math
from typing import ClassVar

import numpy as np

from streamcast.compiled import Array, kernel
from streamcast.storage.fields import Part

MAX_TRACKED_HORIZON = 2000


class Residuals(Part):
    """Holds the last `horizon` forecasts, and turns each entry into a residual when its target arrives.

    Means are plain until `memory` residuals are in; from then on older ones fade at that rate.
    """

    _stored: ClassVar = {"ring": "_ring", "moments": "_moments", "steps": "_steps"}

    def __init__(self, horizon: int, memory: int | None = None) -> None:
        self.horizon, self.memory = horizon, memory
        self._ring = np.full((horizon, horizon), np.nan)
        # The mean product of horizons k ≥ j is at [k, j], and its count at [j, k + 1].
        self._moments = np.zeros((horizon, horizon + 1))
        self._steps = 0
        self.latest = np.full(horizon, np.nan)  # the last value's residual at each horizon

    def record(self, y: float, forecast: Array) -> None:
        """Score the earlier forecasts against `y`, then keep the one made after learning it: NaN for none."""
        _record(self._ring, self._moments, self.latest, self._steps, float(self.memory or math.inf), y, forecast)
        self._steps += 1

    def counts(self) -> Array:
        return self._moments.diagonal(1)

    def variances(self) -> Array:
        """The mean squared residual at each horizon; NaN where there is none yet."""
        return np.where(self.counts() > 0, self._moments.diagonal(), np.nan)

    def products(self) -> Array:
        """The mean product of each two horizons' residuals, over the origins that have both."""
        lower = np.tril(self._moments[:, :-1])
        return lower + np.tril(lower, -1).T


@kernel
def _record(ring: Array, moments: Array, latest: Array, steps: int, memory: float, y: float, forecast: Array) -> None:
    horizon = min(len(ring), len(forecast))
    for k in range(horizon):
        origin = (steps - 1 - k) % horizon
        residual = latest[k] = ring[origin, k] = y - ring[origin, k]
        for j in range(k + 1):
            product = residual * ring[origin, j]
            if not math.isnan(product):
                moments[j, k + 1] = min(moments[j, k + 1] + 1, memory)
                moments[k, j] += (product - moments[k, j]) / moments[j, k + 1]
    for k in range(horizon):
        ring[steps % horizon, k] = forecast[k]


def extend(measured: Array, assumed: Array) -> Array:
    """Fill in the horizons that have no residual: `assumed`, scaled to meet the last one before that has."""
    variances = assumed.copy()
    ratio, last = 1.0, 0.0
    for k, value in enumerate(measured[: len(assumed)].tolist() + [math.nan] * (len(assumed) - len(measured))):
        if math.isnan(value):
            variances[k] = max(ratio * assumed[k], last)
        else:
            variances[k] = last = value
            ratio = value / assumed[k] if assumed[k] > 0 else 1.0
    return variances


def nearest_covariance(products: Array, variances: Array) -> Array:
    """Make a positive semi-definite matrix with `variances` on its diagonal.

    Entries that average over different origins can contradict each other slightly; a matrix that is already
    valid comes back as it was. Horizons beyond `products` continue the last one as a random walk would.
    """
    size, known = len(variances), min(len(products), len(variances))
    covariance = np.minimum.outer(variances, variances)
    if known:
        covariance[:known, :known] = products[:known, :known]
        covariance[:known, known:] = products[:known, known - 1 : known]
        covariance[known:, :known] = covariance[:known, known:].T
    deviations = np.sqrt(variances)
    scale = np.outer(deviations, deviations)
    correlation = np.divide(covariance, scale, out=np.eye(size), where=scale > 0)
    values, vectors = np.linalg.eigh(correlation)
    if values[0] >= -1e-12:
        return covariance
    factor = vectors * np.sqrt(np.maximum(values, 0))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return (factor @ factor.T) * scale
