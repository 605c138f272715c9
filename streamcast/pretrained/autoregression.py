"""Continue a series by its own autocorrelation: a tide, a fridge, a river that is still rising, a return to usual."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Table
from streamcast.pretrained.window import CYCLES, ORIGINS, Window

NAMES = ("autoregression", "autoregression of changes")
MAX_LAGS = 26
RIDGE = 0.003


def autoregressions(window: Window, changes: Table, steps: NDArray[np.intp]) -> tuple[Table, Table]:
    """By origin, name and step: the best linear forecast (Yule, 1927) of the residuals, and of the sum of changes.

    The autocorrelations come with them.
    """
    period = window.cycles.shape[2]
    between, latest, ridge = _lags(period)
    series = np.stack([window.residuals, changes], axis=1)
    correlations = _autocorrelations(series * window.known.reshape(len(series), 1, -1))
    influence = np.linalg.solve(correlations.take(between, axis=2) + ridge, series.take(latest, axis=2))
    reach = between[0, :, None] + np.arange(1, min(steps[-1], correlations.shape[2]) + 1)
    paths = influence.swapaxes(2, 3) @ correlations.take(reach, axis=2, mode="clip")
    paths[:, 1] = paths[:, 1].cumsum(2)
    return paths.take(steps - 1, axis=3, mode="clip").swapaxes(1, 2), correlations


def _autocorrelations(series: Table) -> Table:
    """Up to half the window. The last is 0, and stands for all that are further."""
    size = series.shape[2]
    spectrum = np.fft.rfft(series, 3 * size // 2)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[..., : size // 2].astype(np.float32, copy=False)
    products[..., -1] = 0
    return products / (products[..., :1] + np.float32(1e-9))


@lru_cache(16)
def _lags(period: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Table]:
    lags = np.arange(min(period + 2, MAX_LAGS))
    latest = (CYCLES - np.arange(ORIGINS)) * period - 1 - lags[:, None]
    return np.abs(lags - lags[:, None]), latest, RIDGE * np.eye(len(lags), dtype=np.float32)
