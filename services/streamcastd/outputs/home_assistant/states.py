"""What a stream's entities show."""

import math
from collections.abc import Callable
from datetime import datetime, time, timedelta
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import orjson

from streamcast.compiled import Array
from streamcast.spelling.durations import DAY, HOUR, MINUTE, as_datetime, format_time
from streamcast.spelling.zones import time_zone
from streamcastd.fleet.entry import Entry
from streamcastd.house.echoes import MARK
from streamcastd.outputs.home_assistant.energy import for_optimisers
from streamcastd.outputs.home_assistant.periods import ENERGY_DECIMALS, PERIODS, figures_of, is_power
from streamcastd.outputs.steps import Steps, crossings, thinned

# These keep the attributes under the recorder's limit of 16,384 bytes.
MAX_POINTS, MAX_OUTLOOK_POINTS = 200, 72
SAMPLE = 30  # readings that show the sensor's precision
MOST_DECIMALS, LEAST_DIGITS = 3, 4  # for a sensor that sends every digit of a float
SHARE_DECIMALS = 2  # more, for a step's share of a total: rounded to nothing, many would add up to nothing
CLOSING = 5 * MINUTE  # after its end, a step has closed unless the sensor is silent


class Rank(IntEnum):
    """A state that rises in rank is news."""

    UNAVAILABLE = 0
    UNKNOWN = 1
    KNOWN = 2
    IMMINENT = 3  # a crossing within the stream's own horizon


class State(NamedTuple):
    payload: bytes
    rank: Rank
    number: float | None = None
    until: float = math.inf  # when it changes, even with no reading


UNAVAILABLE = State(orjson.dumps({"attributes": MARK}), Rank.UNAVAILABLE)


class States:
    """Of a stream that has a forecast."""

    def __init__(self, entry: Entry, now: float, peak: float | None) -> None:
        tracks, source = entry.tracks, entry.notes.source
        latest = entry.stream.latest()
        assert latest and tracks.own
        self._entry, self._now, self._peak = entry, now, peak
        self._own = Steps.of(latest, tracks.own)
        made = ((tracks.outlook(step), track) for step, track in tracks.outlooks.items())
        self._outlooks = [Steps.of(message, track) for message, track in made if message]
        self._unit = entry.stepper.sensor.known_unit or ""
        self._zone = time_zone(entry.settings.timezone)
        stated = source.precision if source else None
        self._decimals = precision([value for _, value in entry.stepper.recent(SAMPLE)]) if stated is None else stated

    def of(self, entity: str) -> State:
        makers: dict[str, Callable[[], State]] = {
            "forecast": self._forecast,
            "outlook": self._outlook,
            "anomaly": self._anomaly,
            "above": lambda: self._crossing("above"),
            "below": lambda: self._crossing("below"),
            "total": self._total,
            **{period: partial(self._period, period) for period in PERIODS},
        }
        state = makers[entity]()
        stale_at = self._own.stale_at(by_horizon=entity in ("forecast", "anomaly", "total"))
        return state._replace(until=min(state.until, stale_at)) if self._now < stale_at else UNAVAILABLE

    def _forecast(self) -> State:
        message, rows = self._own.message, self._own.as_sent()
        adds_up = self._own.kind.sums
        every, decimals = (rows.shape[1] - 1) // MAX_POINTS + 1, self._decimals + SHARE_DECIMALS * adds_up
        attributes = {
            "time": format_time(message.time),
            "step": message.step * every,
            "latest": _rounded(message.value, decimals),
            **_curve(thinned(rows, every, adds_up), decimals),
            "coverage": message.coverage,
            "skill": _rounded(message.skill, 2),
            "ready": message.ready,
        }
        return _state(_rounded(message.forecast[-1], decimals), attributes)

    def _outlook(self) -> State:
        slow = [self._own] if self._own.message.step >= HOUR else []
        hourly_first = sorted([*self._outlooks, *slow], key=lambda each: abs(math.log(each.message.step / HOUR)))
        steps = next((each for each in hourly_first if math.isfinite(self._headline(each))), None)
        if steps is None:
            return _state(None, {})
        message, first = steps.message, steps.running(self._now)
        shown, decimals = slice(first, first + MAX_OUTLOOK_POINTS), self._decimals + SHARE_DECIMALS * steps.kind.adds_up
        attributes = {
            "time": format_time(steps.track.learner.start_of(first)),
            "step": message.step,
            **_curve(steps.as_learnt()[:, shown], decimals),
            "coverage": message.coverage,
            "ready": message.ready,
            "tomorrow": _rounded(steps.between(self._midnight(1), self._midnight(2)), self._decimals),
            **for_optimisers(steps, self._unit, shown, self._midnight(0)),
        }
        moves_on = min(steps.edges[first + 1], self._now + HOUR) + CLOSING
        return _state(_rounded(self._headline(steps), self._decimals), attributes)._replace(until=float(moves_on))

    def _headline(self, steps: Steps) -> float:
        """The value of the step that is running, or the amount in 24 hours from its start."""
        if (first := steps.running(self._now)) >= len(steps.message.forecast):
            return math.nan
        if not steps.kind.adds_up:
            return steps.message.forecast[first]
        start = steps.edges[first] + max(self._now - steps.edges[first], 0) // HOUR * HOUR
        return steps.between(start, start + DAY)

    def _anomaly(self) -> State:
        return _state(_rounded(self._own.message.anomaly if self._peak is None else self._peak, 3), {})

    def _crossing(self, side: str) -> State:
        own, found = getattr(self._own.message, side), crossings(self._own, self._outlooks, side)
        times = {name: None if moment is None else format_time(moment) for name, moment in found.items()}
        state = _state(times["time"], {"threshold": own.threshold, **times})
        return state if own.time is None else state._replace(rank=Rank.IMMINENT)

    def _total(self) -> State:
        total = self._own.message.total
        parts = {name: _rounded(getattr(total, name, None), self._decimals) for name in ("forecast", "lower", "upper")}
        return _state(parts["forecast"], parts)

    def _period(self, name: str) -> State:
        if not (figures := figures_of(self._entry, name)):
            return _state(None, {})
        decimals = ENERGY_DECIMALS if is_power(self._entry) else self._decimals
        shown = {key: each if isinstance(each, str) else _rounded(each, decimals) for key, each in figures.items()}
        return _state(shown.pop("forecast"), shown)

    def _midnight(self, days_ahead: int) -> float:
        day = as_datetime(self._now).astimezone(self._zone).date() + timedelta(days_ahead)
        return datetime.combine(day, time(), self._zone).timestamp()


def precision(readings: list[float]) -> int:
    """The decimals that a sensor sends.

    >>> precision([21.5, 22.0]), precision([1234568.671]), precision([0.1 + 0.2]), precision([1 / 3]), precision([2e-7])
    (1, 3, 1, 4, 7)
    """
    largest = max(map(abs, readings), default=0.0) or 1.0
    most = max(MOST_DECIMALS, LEAST_DIGITS - 1 - math.floor(math.log10(largest)))
    return next((n for n in range(most) if all(round(y, n) == round(y, most) for y in readings)), most)


def _rounded(value: float | None, decimals: int) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    # A whole number has no point in Home Assistant either, as far as JSON can hold it.
    return round(value) if decimals == 0 and abs(value) < 2**53 else round(float(value), decimals) + 0.0


def _curve(rows: Array, decimals: int) -> dict[str, list[float | None]]:
    lists = ([_rounded(y, decimals) for y in row] for row in rows.tolist())
    return dict(zip(("forecast", "lower", "upper"), lists, strict=True))


def _state(value: float | str | None, attributes: dict[str, Any]) -> State:
    payload = orjson.dumps({"attributes": MARK | attributes, "state": value})
    return State(payload, Rank.UNKNOWN if value is None else Rank.KNOWN, None if isinstance(value, str) else value)
