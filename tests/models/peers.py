"""aeon's forecasters as plain Python. Compiling them takes far longer than all their runs here."""

import numba

_was, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, True
try:
    from aeon.forecasting.stats import ARIMA as AeonARIMA
    from aeon.forecasting.stats import Theta as AeonTheta
finally:
    numba.config.DISABLE_JIT = _was

__all__ = ["AeonARIMA", "AeonTheta"]
