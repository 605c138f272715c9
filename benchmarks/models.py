"""The models' speed beside their peers', in one run. An optional argument is a CSV file of time and value."""

import sys
import warnings
from functools import partial

import numba
import numpy as np
from aeon.forecasting import stats as aeon
from common import describe_machine, race, report, sensor
from river import datasets, time_series
from statsforecast import models as statsforecast
from statsmodels.tsa.arima.model import ARIMA as StatsmodelsARIMA
from statsmodels.tsa.forecasting.theta import ThetaModel

import streamcast as sc

STREAMED = 10_000


def streaming(model, values, horizon):
    def one_step():
        for y in values:
            model.learn_one(y)
            model.predict_one()

    def many_steps():
        for y in values:
            model.learn_one(y)
            model.forecast(horizon)

    model.learn_one(values[0]), model.learn_one(values[1])
    return one_step if horizon == 1 and hasattr(model, "predict_one") else many_steps


def stream_speeds(values):
    snarimax = ("river SNARIMAX(2,1,2)", lambda: time_series.SNARIMAX(2, 1, 2))
    for name, ours, (peer_name, peer), horizon, target in (
        ("SES learn and predict", sc.SES(), ("river HoltWinters", lambda: time_series.HoltWinters(0.3)), 1, 2),
        ("ARIMA(2,1,2) learn and predict", sc.ARIMA(2, 1, 2), snarimax, 1, 8),
        ("Auto, two seasons, learn and forecast 12", sc.Auto((24, 168), 12), snarimax, 12, 6),
    ):
        times = race(
            streaming(ours, values, horizon), streaming(peer(), values, horizon), rounds=15 if target == 2 else 4
        )
        mine, theirs = (1e6 * seconds / len(values) for seconds in times)
        report(
            name,
            f"{mine:.2f} µs; {peer_name} {theirs:.2f} µs: {theirs / mine:.1f}×",
            f"{target}×",
            theirs / mine >= target,
        )


FITS = {
    "Theta": (
        sc.Theta,
        aeon.Theta,
        {"statsforecast": statsforecast.Theta().fit, "statsmodels": lambda y: ThetaModel(y, deseasonalize=False).fit()},
    ),
    "CES": (sc.CES, aeon.CES, {"statsforecast": statsforecast.AutoCES(model="N").fit}),
    "ARMA(2,2)": (
        lambda: sc.ARMA(2, 2),
        lambda: aeon.ARIMA(2, 0, 2, use_constant=True),
        {
            "statsforecast": statsforecast.ARIMA((2, 0, 2)).fit,
            "statsmodels": lambda y: StatsmodelsARIMA(y, order=(2, 0, 2)).fit(),
        },
    ),
    "AutoARIMA": (sc.AutoARIMA, aeon.AutoARIMA, {"statsforecast": statsforecast.AutoARIMA().fit}),
}


def fit_speeds(y, others):
    for name, (ours, peer, more) in FITS.items():
        rounds = 2 if name == "AutoARIMA" else 15
        mine, theirs = race(lambda: ours().fit(y), lambda: peer().fit(y), rounds=rounds)  # noqa: B023
        figure = f"{1e3 * mine:.2f} ms; aeon {1e3 * theirs:.2f} ms: {theirs / mine:.1f}×"
        for label, fit in more.items() if others else ():
            figure += f"; {label} {1e3 * race(lambda: fit(y), rounds=int(len(y) < 5000))[0]:,.0f} ms"  # noqa: B023
        report(f"fit {name}, {len(y):,} values", figure, "3×", theirs / mine >= 3)


SEASONAL_FITS = {
    "airline model": (
        lambda m: sc.ARIMA(0, 1, 1, seasonal_order=(0, 1, 1), season_length=m),
        lambda m: statsforecast.ARIMA((0, 1, 1), m, (0, 1, 1)),
    ),
    "(2,0,1)(1,1,1)": (
        lambda m: sc.ARIMA(2, 0, 1, seasonal_order=(1, 1, 1), season_length=m),
        lambda m: statsforecast.ARIMA((2, 0, 1), m, (1, 1, 1)),
    ),
    "AutoARIMA": (lambda m: sc.AutoARIMA(season_length=m), lambda m: statsforecast.AutoARIMA(season_length=m)),
}


def seasonal_speeds(y, period):
    """Each is fitted to all but the last season, and scored on that."""
    for name, makers in SEASONAL_FITS.items():
        ours, peer = (make(period) for make in makers)
        mine, theirs = race(partial(ours.fit, y[:-period]), partial(peer.fit, y[:-period]), rounds=1)
        errors = [np.abs(path - y[-period:]).mean() for path in (ours.forecast(period), peer.predict(period)["mean"])]
        figure = f"{1e3 * mine:.2f} ms; statsforecast {1e3 * theirs:,.0f} ms: {theirs / mine:.0f}×"
        figure += f"; MAE {errors[0]:.3g} and {errors[1]:.3g}"
        report(f"fit {name}, {len(y)} values, season {period}", figure, "10×", theirs / mine >= 10)


def season_costs(values):
    models = [sc.ARIMA(1, 0, 1, seasonal_order=(1, 1, 1), season_length=m, refit_every=0) for m in (12, 2016)]
    short, long = race(*(streaming(model.fit(values), values, 1) for model in models))
    report("seasonal update, 2,016 against 12", f"{1e6 * long / len(values):.2f} µs: {long / short:.2f}× its time")


@numba.njit
def bare_loop(values, alpha):
    level = values[0]
    for y in values:
        level += alpha * (y - level)
    return level


def batch_speed(values):
    model = sc.SES(refit_every=0)
    mine, bare = (
        1e9 * t / len(values) for t in race(lambda: model.learn_many(values), lambda: bare_loop(values, 0.5), rounds=30)
    )
    report(
        "SES learn_many, refits off",
        f"{mine:.2f} ns; bare numba loop {bare:.2f} ns: {mine / bare:.2f}× its time",
        "1.5× at most",
        mine <= 1.5 * bare,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    describe_machine()
    paths = [argument for argument in sys.argv[1:] if argument != "--aeon-only"]
    series = sensor(1_000_000, *paths)
    stream_speeds(series[:STREAMED].tolist())
    for length in (1000, 20_000):
        fit_speeds(np.array(series[:length]), others="--aeon-only" not in sys.argv)
    seasonal_speeds(np.log([y for _, y in datasets.AirlinePassengers()]), 12)
    seasonal_speeds(np.array(series[:500]), 24)
    season_costs(series[:STREAMED].tolist())
    batch_speed(series)
