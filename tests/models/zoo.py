"""One model of each kind, for the suites that run on all of them. Use clones."""

import streamcast as sc

MODELS = {
    "auto": sc.Auto(),
    "auto-driven": sc.Auto(12, horizon=6, drivers=["x"]),
    "auto-seasonal": sc.Auto((12, 84), horizon=6),
    "auto-finding": sc.Auto("auto", horizon=6, refit_every=2000),
    "pretrained": sc.Pretrained(12, horizon=6),
    "pretrained-driven": sc.Pretrained(12, horizon=6, drivers=["x"]),
    "pretrained-plain": sc.Pretrained(),
    "ses": sc.SES(),
    "theta": sc.Theta(),
    "theta-dynamic": sc.Theta(theta=None, dynamic=True),
    "theta-seasonal": sc.Theta(season_length=12),
    "ces": sc.CES(),
    "ces-s": sc.CES("S", 12),
    "ces-p": sc.CES("P", 12),
    "ces-f": sc.CES("F", 12),
    "auto-ces": sc.AutoCES(12),
    "arma": sc.ARMA(2, 1),
    "arima": sc.ARIMA(2, 1, 2),
    "auto-arima": sc.AutoARIMA(2, 2, 2),
    "sarima": sc.ARIMA(0, 1, 1, seasonal_order=(0, 1, 1), season_length=12),
    "sarma": sc.ARIMA(1, 0, 1, True, seasonal_order=(1, 0, 1), season_length=12),
    "auto-sarima": sc.AutoARIMA(1, 1, 1, season_length=12, max_P=1, max_Q=1, window=300, refit_every=2000),
    "croston": sc.Croston(),
    "croston-sba": sc.Croston("sba", alpha_p=0.001),  # as it forecasts less by half of that
    "tsb": sc.Croston("tsb"),
    "ets": sc.ETS(),
    "ets-damped": sc.ETS(trend="add", damped=True),
    "holt-winters": sc.ETS("add", "add", "add", 12),
    "ets-multiplicative": sc.ETS("mul", "add", "mul", 12),
    "auto-ets": sc.AutoETS(12, window=200, refit_every=1000),
    "naive": sc.Naive(),
    "naive-seasonal": sc.Naive("seasonal", 12),
    "naive-drift": sc.Naive("drift"),
    "naive-mean": sc.Naive("mean"),
    "naive-seasonal-mean": sc.Naive("seasonal_mean", 12),
    "window": sc.WindowForecaster(),
    "window-direct": sc.WindowForecaster(window=6, strategy="direct", horizon=2),
    "window-series": sc.WindowForecaster(window=6, strategy="series", horizon=4),
    "exogenous": sc.Exogenous(sc.SES()),
    "exogenous-differenced": sc.Exogenous(sc.ARIMA(0, 1, 1)),
    "naive-variance": sc.NaiveVariance(sc.SES(), horizon=4),
}
MEAN_BASELINES = ("naive-mean", "naive-seasonal-mean")
POSITIVE_ONLY = ("ets-multiplicative",)
