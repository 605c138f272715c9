"""The settings of a stream: one table of checks that serves the constructor, the flags and the configuration file."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from streamcast import checks
from streamcast.forecasting.catalogue import MODELS, parse_model
from streamcast.spelling.durations import format_duration, parse_duration
from streamcast.spelling.zones import time_zone

if TYPE_CHECKING:
    from streamcast.models.base import Forecaster

KINDS = ("auto", "gauge", "sum", "counter")
ALERT_LEVELS = ("off", "low", "normal", "high")
DEFAULT_MODEL = "auto"
DEFAULT_OUTLOOKS = "1h:2d,1d:30d"
MAX_HORIZON = 1000
MAX_OUTLOOKS = 4
MAX_UNIT = 20  # characters


class Setting(NamedTuple):
    """`check` takes the value as text or as its own type, and returns it in a form that it would take again."""

    check: Callable[[Any], Any]
    metavar: str
    help: str


def number(value: Any) -> Any:
    """Text that spells a number becomes that number; anything else is left for the check to name."""
    for kind in (int, float) if isinstance(value, str) else ():
        try:
            return kind(value)
        except ValueError:
            continue
    return value


def _timezone(name: Any) -> str:
    time_zone(name)
    return str(name)


def _steps_or_duration(name: str, value: Any, low: int, high: int) -> int | str:
    """A count of steps stays an int; a duration becomes text, so that the two cannot be confused."""
    if isinstance(value := number(value), Real):
        return checks.whole(f"{name}, as a count of steps,", value, low, high)
    seconds = parse_duration(name, value)
    return value if isinstance(value, str) else f"{seconds:f}s"


def _seasons(value: Any) -> tuple[int | str, ...] | None:
    if value is None or value == "auto":
        return None
    if isinstance(value, str):
        value = [] if value.strip().lower() in ("none", "") else re.split(r"\s*,\s*", value.strip())
    items = value if isinstance(value, list | tuple) else [value]
    if len(items) > 3:
        raise ValueError(f"seasons takes up to three periods, such as 1d,1w; got {checks.brief(value)}")
    return tuple(_steps_or_duration("seasons", item, 1, checks.MAX_SEASON) for item in items)


def steps_and_reach(outlook: str) -> tuple[float, int]:
    """Its step in seconds, and how many of them it forecasts.

    >>> steps_and_reach("30min:2d")
    (1800.0, 96)
    """
    step, reach = (parse_duration("each half of an outlook", part) for part in outlook.split(":"))
    return step, math.ceil(reach / step - 1e-9)


def _outlooks(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        value = [] if value.strip().lower() == "none" else value.split(",")
    items = [] if value is None else value if isinstance(value, list | tuple) else [value]
    if len(items) > MAX_OUTLOOKS or not all(isinstance(item, str) and item.count(":") == 1 for item in items):
        raise ValueError(
            f"outlooks takes up to {MAX_OUTLOOKS} steps, each with its reach, such as {DEFAULT_OUTLOOKS}; or none; "
            f"got {checks.brief(value)}"
        )
    found = sorted(map(steps_and_reach, items))
    if len(dict(found)) < len(found):
        raise ValueError(f"outlooks must each have another step; got {checks.brief(value)}")
    for step, count in found:
        if count > MAX_HORIZON or step < 1:
            raise ValueError(
                f"an outlook takes up to {MAX_HORIZON:,} steps of a second or more, and {count:,} of "
                f"{format_duration(step)} were asked for: choose a longer step or a shorter reach"
            )
    return tuple(f"{format_duration(step)}:{format_duration(step * count)}" for step, count in found)


def _model(value: Any) -> Any:
    if not hasattr(value, "forecast_variance") or isinstance(value, type):
        parse_model(value)
    else:
        from streamcast.models.delayed import check_undelayed

        check_undelayed(value, "give a stream the model that it wraps")
    return value


def _optional_duration(name: str) -> Callable[[Any], float | None]:
    return lambda value: None if value is None else parse_duration(name, value)


def _hold(value: Any) -> float | str | None:
    return "none" if isinstance(value, str) and value.strip().lower() == "none" else _optional_duration("hold")(value)


def _unit(value: Any) -> str | None:
    if value is not None and not (isinstance(value, str) and 0 < len(value) <= MAX_UNIT and value.isprintable()):
        raise ValueError(f"unit must be text of up to {MAX_UNIT} characters, such as kWh; got {checks.brief(value)}")
    return value


def _level(name: str, meaning: str) -> Setting:
    return Setting(lambda value: checks.optional_real(name, number(value)), "VALUE", meaning)


STREAM_SETTINGS = {
    "step": Setting(_optional_duration("step"), "DURATION", "spacing of the grid, such as 5min (default: learnt)"),
    "horizon": Setting(
        lambda value: _steps_or_duration("horizon", value, 1, MAX_HORIZON),
        "STEPS|DURATION",
        "how far ahead to forecast, such as 24 or 6h (default: 24 steps)",
    ),
    "outlooks": Setting(
        _outlooks, "LIST", f"coarser forecasts, each as STEP:REACH; or none (default: {DEFAULT_OUTLOOKS})"
    ),
    "kind": Setting(
        lambda value: checks.choice("kind", value, KINDS),
        "|".join(KINDS),
        "a step's value: the reading as learnt, the readings' mean, their total, or their increase (default: auto)",
    ),
    "hold": Setting(_hold, "DURATION", "how long silence means 'unchanged'; none: it is a gap (default: learnt)"),
    "seasons": Setting(_seasons, "LIST", "periods such as 1d,1w, or none (default: those that suit the step)"),
    "timezone": Setting(_timezone, "ZONE", "for seasons, and for times written without a zone (default: UTC)"),
    "model": Setting(_model, "NAME", f"{', '.join(MODELS)}; with arguments: 'arma(2, 1)' (default: {DEFAULT_MODEL})"),
    "coverage": Setting(
        lambda value: checks.probability("coverage", number(value)), "SHARE", "of the intervals (default: 0.9)"
    ),
    "above": _level("above", "say when it rises past this"),
    "below": _level("below", "say when it falls past this"),
    "min": _level("min", "no forecast or bound goes below this (default: learnt)"),
    "max": _level("max", "or above this (default: learnt)"),
    "unit": Setting(_unit, "UNIT", "of the readings, such as kWh (default: as the sensor or its name says)"),
    "month_starts": Setting(
        lambda value: checks.whole("month_starts", number(value), 1, 31), "DAY", "of a bill's month (default: 1)"
    ),
    "alerts": Setting(
        lambda value: checks.choice("alerts", "off" if value is False else value, ALERT_LEVELS),
        "|".join(ALERT_LEVELS),
        "how readily to say that a sensor is high, low, stuck or silent (default: normal)",
    ),
}


@dataclass(slots=True)
class Settings:
    """The arguments of a `Stream`, checked."""

    step: float | None = None
    horizon: int | str = 24
    kind: str = "auto"
    hold: float | str | None = None
    seasons: tuple[int | str, ...] | None = None
    timezone: str = "UTC"
    model: "str | Forecaster" = DEFAULT_MODEL
    coverage: float = 0.9
    above: float | None = None
    below: float | None = None
    min: float | None = None
    max: float | None = None
    outlooks: tuple[str, ...] = _outlooks(DEFAULT_OUTLOOKS)
    topic: str = ""
    source: str = ""
    field: str = "value"
    unit: str | None = None
    month_starts: int = 1
    alerts: str = "normal"

    def __post_init__(self) -> None:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min must not be above max; got {self.min:g} and {self.max:g}")
        for name in ("topic", "source", "field"):
            if not isinstance(label := getattr(self, name), str):
                raise ValueError(f"{name} must be text, or be left out; got {checks.brief(label)}")

    def horizon_at(self, step: float) -> int:
        if isinstance(self.horizon, int):
            return self.horizon
        if (count := math.ceil(parse_duration("horizon", self.horizon) / step - 1e-9)) > MAX_HORIZON:
            raise ValueError(
                f"horizon {self.horizon} is {count:,} steps of {format_duration(step)}, and the limit is "
                f"{MAX_HORIZON:,}: choose a longer step or a shorter horizon"
            )
        return count

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Settings":
        table = STREAM_SETTINGS
        given = {name: value for name, value in values.items() if name in table or value is not None}
        return cls(**{name: table[name].check(value) if name in table else value for name, value in given.items()})

    def as_dict(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}
