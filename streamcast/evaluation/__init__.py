"""Rolling-origin backtests, their metrics, and plots. The plots need matplotlib, which the extra `all` installs."""

from streamcast.evaluation.metrics import score
from streamcast.evaluation.plots import plot_auto, plot_backtest, plot_forecast
from streamcast.evaluation.rolling import backtest, compare

__all__ = ["backtest", "compare", "plot_auto", "plot_backtest", "plot_forecast", "score"]
