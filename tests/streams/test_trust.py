"""What a message says of how far to trust it: `expected`, `record` and `chance`; and its `unit` and `times`."""

import json
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lfilter

from streamcast import Stream, dumps, loads
from streamcast.spelling.durations import DAY, HOUR
from tests.series import T0, noise, seasonal


@pytest.mark.parametrize("model", ["auto", "ses", "pretrained"])
@pytest.mark.parametrize("is_meter", [False, True])
def test_expected_is_what_the_last_message_said_whether_or_not_that_was_asked_for(model, is_meter):
    values = np.cumsum(seasonal(90)) if is_meter else seasonal(90)
    asked, unasked = (Stream(step=HOUR, model=model, field="energy" if is_meter else "x") for _ in range(2))
    messages = []
    for hour, value in enumerate(values.tolist()):
        messages.append(asked.observe(T0 + HOUR * hour, value))
        unasked.add(T0 + HOUR * hour, value)
    for before, after in pairwise(messages[40:]):
        was = after.expected
        assert (was.forecast, was.lower, was.upper) == pytest.approx(
            (before.forecast[0], before.lower[0], before.upper[0])
        )
    assert loads(dumps(unasked)).latest() == messages[-1]


def test_the_first_value_was_not_expected():
    stream = Stream(step=60, model="ses")
    stream.observe(T0, 1)
    assert json.loads(stream.observe(T0 + 60, 2).to_json())["expected"] is None


@pytest.mark.parametrize("model", ["auto", "ses"])
def test_the_record_is_that_of_the_outlooks_at_midnight(model):
    values = 20 + 5 * np.sin(2 * np.pi * np.arange(24 * 24) / 24) + noise(24 * 24)
    stream, said = Stream(model=model), []
    for hour, value in enumerate(values.tolist()):
        if hour % 24 == 0 and hour >= 24 * 10:
            outlook = stream.outlook("1h")
            said.append(np.array([outlook.forecast, outlook.lower, outlook.upper])[:, :24])
        stream.add(T0 + HOUR * hour, value)
    (forecast, lower, upper), actual = np.concatenate(said, axis=1), values[24 * 10 :]
    record = loads(dumps(stream)).outlook("1h").record
    assert (record.steps, record.reach) == (14 * 24, DAY)
    assert record.error == pytest.approx(np.abs(actual - forecast).mean())
    assert record.held == pytest.approx(((lower <= actual) & (actual <= upper)).mean())
    assert record.rule_of_thumb == pytest.approx(0.8 * (1 + 1 / 13) ** 0.5, rel=0.1)  # the noise, and the usual's
    assert stream.outlook("1d").record.reach == 7 * DAY
    assert "record" not in stream.latest().to_dict()


@pytest.mark.parametrize("lasting", [0, 0.8, 1])
def test_the_chance_of_a_crossing_is_calibrated(lasting):
    values = 100 + lfilter([1], [1, -lasting], noise(9000, 5))
    stream, chances, crossed = Stream(step=60, horizon=12, seasons="none", outlooks="none"), [], []
    for i, value in enumerate(values[:-12].tolist()):
        stream.add(T0 + 60 * i, value)
        if i > 500 and i % 12 == 0:
            stream.above = max(value, 100 if lasting < 1 else value) + (0.5, 1.5, 3)[i // 12 % 3]
            chances.append(stream.latest().above.chance)
            crossed.append(values[i + 1 : i + 13].max() > stream.above)
    for third in np.array_split(np.argsort(chances), 3):
        assert np.take(chances, third).mean() == pytest.approx(np.take(crossed, third).mean(), abs=0.09)


def test_a_threshold_that_is_past_is_certain_and_one_out_of_reach_is_not():
    stream = Stream(step=60, above=1000, below=500)
    for i, value in enumerate(seasonal(200).tolist()):
        message = stream.observe(T0 + 60 * i, value)
    assert [message.to_dict()[side]["chance"] for side in ("above", "below")] == [0, 1]


def test_days_have_their_times_across_a_change_of_the_clocks():
    stream = Stream(timezone="Europe/Berlin", model="ses")
    for hour in range(24 * 27):
        stream.add(T0 + HOUR * hour, 1 + hour % 5)
    times = stream.outlook("1d").to_dict()["times"]
    assert (len(times), times[1:3]) == (30, ["2026-03-28T23:00:00Z", "2026-03-29T22:00:00Z"])
    assert "times" not in stream.outlook("1h").to_dict()


@pytest.mark.parametrize(
    ("settings", "unit"),
    [({}, None), ({"field": "import_kwh"}, "kWh"), ({"field": "Temp (attic)"}, None), ({"unit": "m³"}, "m³")],
)
def test_the_unit_is_given_where_it_is_known(settings, unit):
    stream = Stream(step=60, **settings)
    stream.observe(T0, 1)
    assert loads(dumps(stream)).flush().to_dict().get("unit") == unit


@pytest.mark.parametrize("settings", [{"unit": 5}, {"unit": "a\nb"}, {"month_starts": 0}, {"month_starts": "last"}])
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Stream(**settings)
