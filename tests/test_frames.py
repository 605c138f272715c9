"""Data frames: river's mini-batches, and long frames as statsforecast takes them."""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import preprocessing
from statsforecast import StatsForecast
from statsforecast import models as peers

from streamcast import SES, Auto, Exogenous, Naive, Stream, dumps, forecast_frame
from tests.series import T0, noise

X = {"a": noise(200).tolist(), "b": noise(200, seed=1).tolist()}
Y = 5 + 3 * np.array(X["a"])


@pytest.fixture(params=[pd, pl], ids=["pandas", "polars"])
def library(request):
    return request.param


def test_rivers_mini_batches_in_a_pipeline(library):
    pipeline, frame = preprocessing.StandardScaler() | Exogenous(SES()), library.DataFrame(X)
    pipeline.learn_many(frame[:190], library.Series(Y[:190]))
    found = pipeline.predict_many(frame[190:])
    assert isinstance(found, library.Series)
    assert list(found) == pytest.approx(Y[190:], abs=0.1)
    assert library is pl or list(found.index) == list(range(190, 200))


@pytest.mark.parametrize("model", [Exogenous(SES()), Auto(drivers=["a"])], ids=["exogenous", "auto"])
def test_a_frame_goes_wherever_rows_do(library, model):
    frame, rows = library.DataFrame(X), pd.DataFrame(X).to_dict("records")
    models = [model.clone() for _ in range(4)]
    models[0].learn_many(Y, rows)
    models[1].learn_many(Y, frame)
    models[2].learn_many(frame, library.Series(Y))
    models[3].learn_many(X=frame, y=Y)
    assert len({dumps(each) for each in models}) == 1
    assert models[0].forecast_interval(3, xs=frame[:3]) == models[0].forecast_interval(3, xs=rows[:3])
    assert model.clone().fit(Y, frame).forecast(3, frame[:3]) == model.clone().fit(Y, rows).forecast(3, rows[:3])


def long_frame(times, library=pd):
    frame = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": times, "y": scale * np.arange(len(times), dtype=float)})
        for name, scale in (("b", 2), ("a", 1))
    ).sample(frac=1, random_state=0)
    return frame if library is pd else pl.from_pandas(frame)


def test_the_layout_is_statsforecasts():
    frame = long_frame(pd.date_range("2026-01-01", periods=30))
    expected = StatsForecast([peers.Naive()], "D").forecast(df=frame, h=3, level=[80, 95])
    found = forecast_frame(frame, 3, models=Naive(), level=[95, 80])
    assert sorted(found.columns) == sorted(expected.columns)
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-6)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("freq", ["15min", "h", "D", "B", "W-SUN", "MS", "ME", "QS", "YE"])
def test_the_times_go_on_and_missing_rows_are_gaps(library, freq, zone, given):
    times = pd.date_range(end="2026-03-30 03:00", periods=24, freq=freq, tz=zone)
    frame = long_frame(times[:20].delete(7), library)
    found = forecast_frame(frame, 4, models="naive(drift)", level=None, freq=freq if given else None)
    assert (type(found), found["ds"].dtype) == (type(frame), frame["ds"].dtype)
    assert (list(found["unique_id"]), list(found["ds"])) == ([*"aaaabbbb"], [*times[20:]] * 2)
    assert found["Naive"][0] == pytest.approx(18 + 18 / 19)


def test_a_few_weekdays_that_are_named():
    frame = long_frame(pd.date_range(end="2026-01-16", periods=4, freq="B"))
    assert list(forecast_frame(frame, 2, freq="B")["ds"].dt.day) == [19, 20] * 2


@pytest.mark.parametrize("freq", ["h", "D", "B", "MS"])
def test_a_series_that_shows_no_step_takes_the_frames(library, freq):
    times = pd.date_range("2026-01-01", periods=42, freq=freq)
    rows = {"full": range(40), "one": [39], "sparse": [0, 1, 9, 17, 28, 30, 39], "two": [37, 39]}
    frame = pd.concat(pd.DataFrame({"unique_id": name, "ds": times[list(at)], "y": 1.0}) for name, at in rows.items())
    found = forecast_frame(frame if library is pd else pl.from_pandas(frame), 2, models=Naive())
    assert list(found["ds"]) == [*times[40:]] * 4


def test_irregular_series_that_fill_a_grid_together_stay_apart():
    names = np.random.default_rng(0).integers(0, 10, 600)
    frame = pd.DataFrame({"unique_id": names, "ds": pd.date_range("2026-01-01", periods=600, freq="min"), "y": 1.0})
    alone = forecast_frame(frame[names == 0], 2, models=Naive())
    assert forecast_frame(frame, 2, models=Naive())[:2].equals(alone)


def test_a_series_keeps_a_step_of_its_own():
    hours, days = (pd.date_range("2026-01-01", periods=count, freq=freq) for count, freq in ((241, "h"), (11, "D")))
    frame = pd.concat(pd.DataFrame({"unique_id": len(ds), "ds": ds[:-1], "y": 1.0}) for ds in (hours, days))
    assert list(forecast_frame(frame, 1, models=Naive())["ds"]) == [days[-1], hours[-1]]


@pytest.mark.parametrize("freq", ["h", "MS"])
@pytest.mark.parametrize("offset", ["+02:00", "-03:30"])
def test_times_with_a_fixed_offset_that_are_the_index_too(freq, offset):
    times = pd.date_range(f"2026-01-01T00:00{offset}", periods=12, freq=freq)
    found = forecast_frame(long_frame(times[:10]).set_index("ds", drop=False), 2, models=Naive())
    assert [time.isoformat() for time in found["ds"]] == [time.isoformat() for time in times[10:]] * 2


def test_a_chosen_model_gets_a_rising_series_as_it_is_at_irregular_times():
    times = pd.date_range("2026-01-01", periods=48) + pd.to_timedelta(np.arange(48) % 7, "s")
    assert forecast_frame(long_frame(times), 2, models=Naive())["Naive"].tolist() == pytest.approx([47, 47, 94, 94])


def test_lazy_frames_and_hours_of_dates_are_refused():
    frame = long_frame(pd.date_range("2026-01-01", periods=9), pl).cast({"ds": pl.Date})
    with pytest.raises(TypeError, match="collect"):
        forecast_frame(frame.lazy(), 2)
    with pytest.raises(ValueError, match="whole days"):
        forecast_frame(frame, 2, freq="1h")


def test_whole_numbers_for_times_and_seasons_that_are_found():
    frame = pl.DataFrame({"unique_id": 7, "ds": range(0, 1000, 5), "y": [1.0, 2, 3, 4, 9] * 40})
    found = forecast_frame(frame, 5)
    assert (found["ds"].to_list(), found["Auto"].round().to_list()) == (list(range(1000, 1025, 5)), [1, 2, 3, 4, 9])


def test_irregular_times_go_through_a_stream(library):
    times = T0 + np.cumsum(np.random.default_rng(0).integers(100, 900, 300))
    frame = library.DataFrame({"unique_id": ["a"] * 300, "ds": times.astype("M8[s]").astype("M8[us]"), "y": noise(300)})
    stream = Stream("1h", 3, model="ses")
    for reading in zip(times.tolist(), noise(300).tolist(), strict=True):
        stream.add(*reading)
    expected, found = stream.flush(), forecast_frame(frame, 3, models="ses", freq="1h")
    assert list(found["SES"]) == pytest.approx(expected.forecast, abs=0.02)
    assert list(found["SES-hi-90"]) == pytest.approx(expected.upper, abs=0.02)
    assert found["ds"].to_numpy()[0].astype("M8[s]").astype(int) == expected.time + 3600


def test_coming_values_of_other_columns():
    frame = pd.DataFrame({"unique_id": "a", "ds": range(200), "y": Y, "a": X["a"]})
    found = forecast_frame(frame[:195], 5, models="ses", X_df=frame[195:].drop(columns="y"))
    assert list(found["SES"]) == pytest.approx(Y[195:], abs=0.1)


def test_in_other_processes():
    frame = long_frame(np.arange(30))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert forecast_frame(frame, 2, models=Naive(), executor=pool).equals(forecast_frame(frame, 2, models=Naive()))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"ds": "2026-01-01"}, {}, "dates or whole numbers"),
        ({"ds": 1}, {}, "series 'a': its times repeat"),
        ({"ds": pd.Timestamp("2026-01-01")}, {"freq": "D"}, "series 'a': its times repeat"),
        ({"ds": pd.date_range("2026-01-01", periods=18)}, {"freq": "B"}, "must be on weekdays"),
        ({}, {"freq": "BME"}, "freq must be.*'BME'"),
        ({"y": np.inf}, {}, "series 'a'.*inf"),
        ({}, {"target_col": "sales"}, "no column 'sales'"),
        ({}, {"level": 0.9}, "per cent"),
        ({}, {"models": ["ses", SES()]}, "give a dict"),
    ],
)
def test_a_refusal_names_the_cause(change, options, words):
    with pytest.raises(ValueError, match=words):
        forecast_frame(long_frame(np.arange(9)).assign(**change), 2, **options)


def test_neither_library_is_needed():
    script = "import sys; sys.modules.update(pandas=None, polars=None); from streamcast import forecast_frame"
    subprocess.run([sys.executable, "-c", script], check=True)
