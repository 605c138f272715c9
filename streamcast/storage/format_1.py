"""Format 1 stored the private attributes of its classes. Each function here turns one class's into fields.

A part comes as a dict of its arguments and attributes. A model inside another has been restored already.
"""

import math
from typing import Any

import numpy as np

from streamcast.storage.fields import Fields, fields_of, partly

PARTS = {
    *("Residuals", "LeastSquares", "NamedLeastSquares", "LinearHead", "RiverHead", "Learner", "Scorecard"),
    *("TotalErrors", "Resampler", "Sequencer", "Rhythm", "Gauge", "HeldGauge", "Sum", "Counter"),
}
_AUTO_ARRAYS = "clock gate history seasons slots lags members levels windows knots pending products spreads path"
_MEMBERS, _LIKE_USUAL = 15, 13
_SIZES = (27, 27, 23, 24, 18, 67, 9, 27, 27)  # of the fitted members' states
_SCHEDULE = "refit_at stop fitted_span fitted_count fitted_mse sse scored"
# What a pickle of an exported class held besides its arguments. Anything else in one is the user's.
ATTRIBUTES = {
    f"_{name}"
    for names in (
        _AUTO_ARRAYS,
        _SCHEDULE,
        "n state next deferred ticket refits startup capacity array behind highest alpha total free max_lag given",
        "forms start_given form positive complete periods period steps arrays final work one ours regresses known",
        "last residuals recent regressor last_x trained reach seen values range heads",
        "waiting resampler learner counts_uptime",
    )
    for name in names.split()
} | {"d"}


def as_dumped(value: Any) -> Any:
    """Unpickled attributes, in the shape that `loads` gives them."""
    if type(value).__name__ in PARTS and type(value).__module__.startswith("streamcast."):
        value = vars(value)
    if type(value) is dict:
        return {name: as_dumped(item) for name, item in value.items()}
    return [as_dumped(item) for item in value] if type(value) is list else value


def to_format_2(kind: str, arguments: Fields, old: Fields) -> tuple[Fields, Fields]:
    if kind == "Stream":
        return _stream_arguments(arguments, old), {"tracker": _tracker(arguments, old)}
    return arguments, _MODELS.get(kind, _estimated)(old) | {"seen": old["_n"]}


def _take(old: Fields, names: str) -> Fields:
    """Those attributes, whether or not their names began with an underscore."""
    return {name: old[name] if name in old else old[f"_{name}"] for name in names.split()}


def _recursive(old: Fields) -> Fields:
    return {"state": old["_array"] if "_array" in old else old["_state"]}  # a pickled SES had the first


def _estimated(old: Fields) -> Fields:
    return _recursive(old) | {"window": old["_history"]} | _take(old, _SCHEDULE)


def _auto(old: Fields) -> Fields:
    clock, values = old["_clock"], old["_windows"][0]
    known = values[~np.isnan(values)].astype(float)
    negative = 3  # the slot of `clock` that said whether a value was
    on_floor = np.mean(np.isclose(known, -old["_gate"][0])) if len(known) and not clock[negative] else 0.0
    return partly(
        **_take(old, f"refit_at stop steps {_AUTO_ARRAYS}")
        | {
            "clock": np.where(np.arange(len(clock)) == negative, on_floor, clock),
            "levels": np.append(old["_levels"], [0.0, 0.0]),
            "members": np.concatenate([row[:size] for row, size in zip(old["_members"], _SIZES, strict=True)]),
            "issued": old["_pending"][:, _MEMBERS:].copy(),
            "pending": _from_combined(old["_pending"]),
            "products": _by_diagonals(_with_new_member(old["_products"])),
            "limits": np.array([-math.inf if clock[negative] else 0.0, math.inf]),
            "envelope": _envelope(np.concatenate([known, old["_history"][~np.isnan(old["_history"])]])),
        }
    )


def _with_new_member(products: Any) -> Any:
    """It starts with the errors of the member that is most like it, and with no weight."""
    products = np.insert(products, _MEMBERS, products[:, :, _LIKE_USUAL], axis=2)
    products[:, _MEMBERS:, _MEMBERS] = 0.0
    return np.insert(products, _MEMBERS, products[:, _LIKE_USUAL], axis=1)


def _by_diagonals(products: Any) -> Any:
    members = np.arange(count := _MEMBERS + 1)
    partners = (np.arange(count // 2 + 1)[:, None] + members) % count
    return np.ascontiguousarray(np.concatenate([products[:, members, partners], products[:, count:]], axis=1))


def _from_combined(pending: Any) -> Any:
    forecasts = pending[:, [*range(_MEMBERS), _LIKE_USUAL]] - pending[:, [_MEMBERS]]
    return np.ascontiguousarray(np.nan_to_num(forecasts).clip(-1e30, 1e30), np.float32)


def _envelope(values: Any) -> Any:
    return np.array([values.min(), values.max(), len(values)] if len(values) else [0.0, 0.0, 0.0])


def _residuals(old: Fields) -> Fields:
    return _take(old, "ring moments steps")


def _naive_variance(old: Fields) -> Fields:
    return {"residuals": _residuals(old["_residuals"])} | _take(old, "recent known last")


def _least_squares(old: Fields) -> Fields:
    return _take(old, "means products weights count since_solved")


def _exogenous(old: Fields) -> Fields:
    regressor = old["_regressor"]
    if isinstance(regressor, dict):
        regressor = {"names": regressor["_names"], "fit": _least_squares(regressor["_fit"])}
    return {"regressor": regressor} | _take(old, "last_x trained")


def _window(old: Fields) -> Fields:
    heads = [
        {"fit": _least_squares(head["_fit"])} if "_fit" in head else _take(head, "regressor trained")
        for head in old["_heads"]
    ]
    parts = {"heads": heads, "residuals": _residuals(old["_residuals"])}
    return parts | {"steps": old["_seen"]} | _take(old, "values known range")


_MODELS = {
    "Auto": _auto,
    "Naive": _recursive,
    "NaiveVariance": _naive_variance,
    "Exogenous": _exogenous,
    "WindowForecaster": _window,
}


def _stream_arguments(arguments: Fields, old: Fields) -> Fields:
    if old["_learner"] and not isinstance(arguments["model"], str):
        return arguments | {"model": old["_learner"]["tracked"].model}  # `dumps` wrote it twice
    return arguments


def _tracker(arguments: Fields, old: Fields) -> Fields:
    resampler, learner = old["_resampler"], old["_learner"]
    return {
        "waiting": old["_waiting"],
        "sensor": partly(),
        "clock": partly(counts_uptime=old["_counts_uptime"]),
        "step": resampler and resampler["step"],
        "stepper": resampler and _stepper(resampler),
        "outlooks": {},
        "announced": None,
        "model": learner and learner["tracked"].model,
        "learner": learner and _learner(learner, arguments["kind"], resampler["_continues"]),
    }


def _stepper(old: Fields) -> Fields:
    order = _take(old["_sequencer"], "times values strays first newest forgotten arrival")
    resampler = _take(old, "open filled counted_to") | {
        "jitter": _take(old["_rhythm"], "intervals last phase once_a_step"),
        "bucket": _bucket(old["_bucket"], old["kind"], old["hold"] is not None, old["_filled"]),
        "newest": order["newest"],
        "silence": (old["hold"] or 0.0, False),
    }
    return partly(order=order, resampler=resampler, **_take(old, "arrival pause accepted late repeated"))


def _bucket(old: Fields, kind: str, held: bool, filled: bool) -> Fields:
    total, weight, last = old["_total"], old["_weight"], old["last"]
    if kind != "gauge":
        return partly(count=int(filled), amount=total, counted=weight > 0, last=last)
    if held:
        return partly(count=int(filled), mean=last, seconds=weight, mean_over_time=total, last=last)
    return partly(count=round(weight), mean=total, last=last)


def _horizon_errors(ring: Any, moments: Any, steps: int) -> Fields:
    """Of a forecast that was k steps ahead, only the last k are still waiting."""
    horizon = len(ring)
    origins = [steps - 1 - (steps - 1 - np.arange(k + 1)) % (k + 1) for k in range(horizon)]
    waiting = [np.where(made >= 0, ring[made % horizon, k], np.nan) for k, made in enumerate(origins)]
    return {
        "waiting": np.concatenate(waiting),
        "moments": np.array([moments.diagonal(), moments.diagonal(1)]),
        "steps": steps,
    }


def _learner(old: Fields, kind: str, continues: bool) -> Fields:
    (steps, scored, square), origins = old["totals"]["_state"].tolist(), old["totals"]["_open"]
    errors = np.zeros_like(origins)
    errors[:, -1] = scored, square  # only the whole horizon's total was scored
    return partly(
        phase=partly(number=old["number"], clock_shift=old["_clock_shift"], replaced=continues),
        residuals=_horizon_errors(**fields_of(old["tracked"])["residuals"]),  # as today's format has them
        scores=_take(old["_scorecard"], "state"),
        totals={"open": origins, "errors": errors, "steps": int(steps)},
        value=old["value"],
        untracked=True,
        outdated=type(old["tracked"].model).__name__ == "Auto",
        form=kind,
        range=(-math.inf, math.inf, old["has_been_negative"]),
    )
