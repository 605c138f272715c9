"""A stream that starts from someone else's record."""

import math

import numpy as np
import pytest

from streamcast.forecasting.past import Hour, stand_ins, with_past
from streamcast.forecasting.settings import Settings
from streamcast.sensing.sensor import Given, Sensor
from streamcast.spelling.durations import HOUR
from tests.series import T0

DAYS = 21


def use_in(hour):
    return 0.5 + 0.4 * math.sin(2 * math.pi * hour / 24)


@pytest.mark.parametrize("is_meter", [False, True])
def test_statistics_alone_give_tomorrow(is_meter):
    uses = [use_in(hour) for hour in range(24 * DAYS)]
    values = (100 + np.cumsum(uses)).tolist() if is_meter else uses
    hours = [Hour(T0 + i * HOUR, values[i], uses[i] if is_meter else math.nan) for i in range(len(uses))]
    stream = with_past(Settings(), Sensor(Given()), stand_ins(hours, T0 + len(uses) * HOUR, 300), hours)
    outlook = stream.outlook(HOUR)
    first = round((outlook.time - T0) / HOUR) + 1
    forecast = outlook.increase.forecast if is_meter else outlook.forecast
    assert forecast[:24] == pytest.approx([use_in(first + i) for i in range(24)], abs=0.03)
