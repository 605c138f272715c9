import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast import Stream
from tests.sensing.sensors import meter, play, thermometer, times
from tests.series import noise


@pytest.mark.parametrize("code", [-127, 85, 65535, 655.35, -3276.8, -999, 999.9, 255, 3.4028235e38, -196.6])
@pytest.mark.parametrize("where", [[0], [1], [200], [200, 201, 202], range(150, 260), range(20, 280, 4)], ids=str)
@pytest.mark.parametrize("step", [None, 600])
def test_a_code_leaves_a_stream_as_a_lost_reading_would(code, where, step):
    t, values = thermometer(2)
    clean = play(np.delete(t, where), np.delete(values, where), step=600, model="ses", hold="none")[0].latest()
    values[where] = code
    stream, _ = play(t, values, step=step, model="ses", hold="none")
    found = stream.latest()
    assert (stream.codes, found.n) == (len(where), len(t))
    assert found.forecast + found.variance + [found.skill] == pytest.approx(
        clean.forecast + clean.variance + [clean.skill]
    )


@pytest.mark.parametrize(
    ("values", "settings"),
    [
        (np.round(70 + 20 * np.sin(np.arange(300) / 9)), {}),
        ([50, 51] * 30 + [85] * 20, {"field": "humidity"}),
        ([50, 51] * 30 + [85] * 20, {"min": 0, "max": 90}),
        ([85] * 60, {}),
        ([0] * 30 + [85] * 5 + [0] * 30 + [255] * 5, {}),
        ([100] * 30 + [255] * 5, {"topic": "lamp/brightness"}),
        (np.arange(65500, 65600), {}),
        ([3, 5, 2] * 20 + [85, 999], {"kind": "sum"}),
        (np.round(-120 + 4 * noise(300)), {}),
    ],
    ids=["passing", "humidity", "stated", "constant", "switched", "dimmer", "count", "steps", "signal"],
)
def test_a_reading_that_looks_like_a_code_is_learnt(values, settings):
    stream, _ = play(times(9, 600)[: len(values)], values, model="naive", **settings)
    assert (stream.codes, stream.latest().value) == (0, values[-1])


def test_a_code_on_no_list_is_learnt_from_its_return():
    t, values = thermometer(3)
    values[[100, 200, 300, 301]] = -45
    stream, forecasts = play(t, values, model="naive")
    assert stream.codes == 3
    assert min(forecast.value for forecast in forecasts[110:]) > 19


def test_a_real_jump_is_followed():
    t, values = thermometer(4)
    values[-5:] += 60
    assert play(t, values)[0].latest().forecast[0] == pytest.approx(values[-1], abs=2)


def test_a_code_adds_nothing_to_a_meter():
    t, values = meter(2)
    values[100:120] = 2**32 - 1
    _, forecasts = play(t, values, kind="counter", model="naive")
    assert max(forecast.value for forecast in forecasts) < 0.2


def test_a_sensor_that_only_sends_a_code_gives_no_forecast():
    stream, forecasts = play(times(1, 600), [-127] * 144, Stream(model="naive"))
    assert (forecasts, stream.n, stream.codes) == ([], 144, 144)


@pytest.mark.parametrize(
    ("values", "field"),
    [
        ([55] * 100 + [85] * 7, "setpoint"),
        ([30] * 100 + [255] * 7, "fan"),
        ([0.5] * 100 + [85], "power"),
        ([21] * 100 + [5] * 30 + [21] * 100 + [5] * 2, "target_temperature"),
        ([21] * 100 + [5] * 30 + [21] * 100 + [5] * 2, "temperature"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_setting_that_leaps_to_a_value_and_stays_is_followed(values, field):
    assert play(times(9, 600)[: len(values)], values, model="naive", field=field)[0].latest().value == values[-1]


@pytest.mark.parametrize("opening", [[85] * 30, [20.1, 20.2, 0, 85]])
def test_a_thermometers_85_is_a_code_however_it_starts(opening):
    t, values = thermometer(2)
    values[40::30] = 85
    values[: len(opening)] = opening
    stream, _ = play(t, values, model="naive(mean)", field="temperature")
    assert (stream.codes, stream.latest().forecast[0]) == (sum(values == 85), pytest.approx(21, abs=0.3))


@pytest.mark.parametrize("fill", [9.96921e36, 9.969209968386869e36, 9.9e37, -9.9e37, 9.91e37, 3.4e38, -3.4028235e38])
@pytest.mark.parametrize("where", [0, 100])
def test_a_fill_value_is_a_code(fill, where):
    t, values = thermometer(1)
    values[where] = fill
    stream, _ = play(t, values, model="naive(mean)")
    assert (stream.codes, stream.latest().forecast[0]) == (1, pytest.approx(21, abs=1))


def test_a_huge_value_among_small_ones_is_a_code():
    t, values = thermometer(1)
    values[100] = 2.7e38
    assert play(t, values, model="naive(mean)")[0].codes == 1


@pytest.mark.parametrize("size", [2e37, 1e50, 9e99, -9e99])
@pytest.mark.parametrize("model", ["ses", "auto"])
def test_a_sensor_of_huge_readings_is_forecast(size, model):
    values = size * (1 + 0.02 * noise(144))
    stream, _ = play(times(1, 600), values, model=model)
    assert (stream.codes, stream.latest().forecast[0]) == (0, pytest.approx(size, rel=0.1))


@given(st.lists(st.floats(1e39, 1e100), min_size=1, max_size=40))
def test_size_alone_makes_no_code(values):
    assert play(times(1, 600)[: len(values)], values, model="naive")[0].codes == 0
