"""An outlook of power or energy, as EMHASS and Predbat take it."""

import math
from typing import Any

import numpy as np

from streamcast.spelling.durations import DAY, HOUR, format_time
from streamcastd.outputs.steps import Steps

WATTS = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6}
WATT_HOURS = {"Wh": 1.0, "kWh": 1e3, "MWh": 1e6}
PLAN = 2 * DAY + 2 * HOUR  # Predbat looks two days ahead, from a moment up to an hour or so after our last update


def for_optimisers(steps: Steps, unit: str, shown: slice, midnight: float) -> dict[str, Any]:
    """`watts` is the mean power from each time on. `kwh` is the energy from the last `midnight` up to each time.

    `has_kwh` comes and goes with `kwh`, and tells Predbat whether to leave its own estimate aside.
    """
    scale, step = (WATT_HOURS if steps.kind.adds_up else WATTS).get(unit), steps.message.step
    if scale is None or step > HOUR or (steps.kind.is_total and steps.track.learner.range.signed):
        return {}
    starts = steps.edges[:-1][shown].tolist()
    until = max(starts[0] + PLAN, starts[-1] + step)
    past = {each.start: steps.kind.learnt(each.value, each.increase) for each in steps.track.tier.since(midnight)}
    scale *= HOUR / step if steps.kind.adds_up else 1
    watts = {start: scale * value for start, value in (past | _coming(steps, until)).items() if np.isfinite(value)}
    return {
        "watts": {format_time(start): round(watts[start], 1) for start in starts if start in watts},
        "kwh": _running_total(watts, step, midnight, until),
        "has_kwh": True,
    }


def _coming(steps: Steps, until: float) -> dict[float, float]:
    """Past its end the forecast's last day is repeated, as Predbat takes a time with no value for one with no load."""
    values, step, end = steps.as_learnt()[0], steps.message.step, steps.edges[-1]
    repeats = np.resize(values[-round(DAY / step) :], max(math.ceil((until - end) / step), 0))
    starts = np.append(steps.edges[:-1], end + step * np.arange(len(repeats)))
    return dict(zip(starts.tolist(), np.append(values, repeats).tolist(), strict=True))


def _running_total(watts: dict[float, float], step: float, midnight: float, until: float) -> dict[str, float]:
    """By the hour whatever the step, so that two days fit into an entity's attributes."""
    used = {start + step: max(value, 0) * step / HOUR / 1000 for start, value in watts.items() if start >= midnight}
    hours = np.arange(midnight, until + 1, HOUR)
    totals = np.interp(hours, [midnight, *used], np.cumsum([0.0, *used.values()]))
    return {format_time(hour): round(total, 3) for hour, total in zip(hours.tolist(), totals.tolist(), strict=True)}
