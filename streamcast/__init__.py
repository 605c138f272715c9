"""Forecasting models that learn one observation at a time, and streams that feed them timed readings."""

import importlib
from typing import TYPE_CHECKING, Any

from streamcast.storage.retired import admit_old_pickles

__version__ = "0.3.0"

admit_old_pickles()

# Names load on first use, so that a command that needs no model starts at once.
_MODULES = {
    "ARIMA": "models.arima.model",
    "ARMA": "models.arima.model",
    "AnomalyDetector": "uncertainty.anomalies",
    "Auto": "auto.model",
    "AutoARIMA": "models.arima.auto",
    "AutoCES": "models.ces.model",
    "AutoETS": "models.ets.model",
    "CES": "models.ces.model",
    "Croston": "models.croston",
    "Delayed": "models.delayed",
    "ETS": "models.ets.model",
    "Exogenous": "models.regression.exogenous",
    "Forecast": "forecasting.forecast",
    "LogTransform": "models.logarithms",
    "Naive": "models.naive",
    "NaiveVariance": "uncertainty.naive_variance",
    "Pretrained": "pretrained.model",
    "SES": "models.ses",
    "Stream": "forecasting.stream",
    "Theta": "models.theta.model",
    "WindowForecaster": "models.regression.window",
    "dumps": "storage.binary",
    "forecast_frame": "frames.forecasting",
    "loads": "storage.binary",
    "precompile": "forecasting.warmup",
}
__all__ = list(_MODULES)

if TYPE_CHECKING:
    from streamcast.auto.model import Auto as Auto
    from streamcast.forecasting.forecast import Forecast as Forecast
    from streamcast.forecasting.stream import Stream as Stream
    from streamcast.forecasting.warmup import precompile as precompile
    from streamcast.frames.forecasting import forecast_frame as forecast_frame
    from streamcast.models.arima.auto import AutoARIMA as AutoARIMA
    from streamcast.models.arima.model import ARIMA as ARIMA
    from streamcast.models.arima.model import ARMA as ARMA
    from streamcast.models.ces.model import CES as CES
    from streamcast.models.ces.model import AutoCES as AutoCES
    from streamcast.models.croston import Croston as Croston
    from streamcast.models.delayed import Delayed as Delayed
    from streamcast.models.ets.model import ETS as ETS
    from streamcast.models.ets.model import AutoETS as AutoETS
    from streamcast.models.logarithms import LogTransform as LogTransform
    from streamcast.models.naive import Naive as Naive
    from streamcast.models.regression.exogenous import Exogenous as Exogenous
    from streamcast.models.regression.window import WindowForecaster as WindowForecaster
    from streamcast.models.ses import SES as SES
    from streamcast.models.theta.model import Theta as Theta
    from streamcast.pretrained.model import Pretrained as Pretrained
    from streamcast.storage.binary import dumps as dumps
    from streamcast.storage.binary import loads as loads
    from streamcast.uncertainty.anomalies import AnomalyDetector as AnomalyDetector
    from streamcast.uncertainty.naive_variance import NaiveVariance as NaiveVariance
else:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'streamcast' has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(f"streamcast.{_MODULES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
