"""Call every kernel that a model will need, which loads those that are cached and asks for the others."""

import math
from collections.abc import Iterable

from streamcast import compiled
from streamcast.auto.model import Auto
from streamcast.forecasting.settings import DEFAULT_MODEL
from streamcast.forecasting.stream import Stream
from streamcast.jit import demand
from streamcast.models.base import learn_checked

MEMBERS = DEFAULT_MODEL, "ses", "theta", "ces", "arma"


def precompile(*models: str) -> None:
    """Compile the models for this machine now, so that this and later programs run at full speed from their start.

    By default that is `Auto` with its drivers, and so `SES`, `Theta`, `CES` and `ARIMA`. Name any others, as in
    `precompile("holt_winters")`. What is cached takes no time. Raises RuntimeError if the compiler fails.
    """
    for model in models:
        Stream(model=model)  # a wrong name must not wait for the compiler
    if compiled.COMPILED:
        with demand.uncounted():
            warm_up(models or MEMBERS, has_drivers=not models)
        demand.compile_now()


def warm_up(models: Iterable[str], has_drivers: bool = False) -> None:
    """Run a short seasonal series, with a gap, through each model."""
    for model in dict.fromkeys(models):
        stream = Stream(step=1, horizon=3, kind="counter", seasons=(4, 8), model=model, outlooks="2s:6s")
        for t in [*range(60), *range(300, 320)]:
            stream.observe(t, 20 * t + 5 * (t % 4) + math.sin(t * t))
        if isinstance(stream.forecaster, Auto):
            Auto(horizon=1, find_cycle=True).fit([math.sin(t) for t in range(60)]).forecast_variance(1)
    if has_drivers:
        _warm_up_drivers()


def _warm_up_drivers() -> None:
    model, future = Auto(4, 1, drivers=["x"]), [{"x": 0.0}]
    for t in range(200):
        x = math.sin(t * t)
        learn_checked(model, t % 4 + x, {"x": x}, [{"x": math.sin((t + 1) ** 2)}])
    model.forecast_interval(1, xs=future)
