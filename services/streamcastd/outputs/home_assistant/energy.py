"""An outlook of power or energy, as EMHASS and Predbat take it."""

from typing import Any

import numpy as np

from streamcast.spelling.durations import HOUR, format_time
from streamcastd.outputs.steps import Steps

WATTS = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6}
WATT_HOURS = {"Wh": 1.0, "kWh": 1e3, "MWh": 1e6}


def for_optimisers(steps: Steps, unit: str, shown: slice, midnight: float) -> dict[str, Any]:
    """`watts` is the mean power from each time on. `kwh` is the energy from the last `midnight` up to each time."""
    scale, step = (WATT_HOURS if steps.kind.adds_up else WATTS).get(unit), steps.message.step
    if scale is None or step > HOUR or (steps.kind.is_total and steps.track.learner.range.signed):
        return {}
    past = {each.start: steps.kind.learnt(each.value, each.increase) for each in steps.track.tier.since(midnight)}
    coming = dict(zip(steps.edges[: shown.stop].tolist(), steps.as_learnt()[0].tolist(), strict=False))
    scale *= HOUR / step if steps.kind.adds_up else 1
    watts = {start: scale * value for start, value in (past | coming).items() if np.isfinite(value)}
    today = {start: max(value, 0) * step / HOUR / 1000 for start, value in watts.items() if start >= midnight}
    totals = zip(today, np.cumsum(list(today.values())).tolist(), strict=True)
    return {
        "watts": {format_time(start): round(y, 1) for start, y in watts.items() if start >= steps.edges[shown.start]},
        "kwh": {format_time(midnight): 0.0} | {format_time(start + step): round(total, 3) for start, total in totals},
    }
