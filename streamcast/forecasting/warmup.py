"""Load or compile every kernel that a stream will need, so that no reading waits for the compiler."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from streamcast.auto.model import Auto
from streamcast.forecasting.settings import DEFAULT_MODEL
from streamcast.forecasting.stream import Stream
from streamcast.models.base import learn_checked


def warm_up(variants: Iterable[Mapping[str, Any]]) -> None:
    """Run a short seasonal series, with a gap, through each model that these settings name."""
    for model in dict.fromkeys(settings.get("model", DEFAULT_MODEL) for settings in variants):
        stream = Stream(step=1, horizon=3, kind="counter", seasons=(4, 8), model=model, outlooks="2s:6s")
        for t in [*range(60), *range(300, 320)]:
            stream.observe(t, 20 * t + 5 * (t % 4) + math.sin(t * t))
        if isinstance(stream.forecaster, Auto):
            Auto(horizon=1, find_cycle=True).fit([math.sin(t) for t in range(60)]).forecast_variance(1)


def warm_up_drivers() -> None:
    model, future = Auto(4, 1, drivers=["x"]), [{"x": 0.0}]
    for t in range(200):
        x = math.sin(t * t)
        learn_checked(model, t % 4 + x, {"x": x}, [{"x": math.sin((t + 1) ** 2)}])
    model.forecast_interval(1, xs=future)
