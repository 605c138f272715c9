"""From format 2 to format 3, in which a stream keeps its history, and its models are made from that.

The steps that format 2 kept beside a model, and the values that an Auto holds, are the history.
"""

import math
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from streamcast.storage.fields import BLANK, Fields, fields_of, partly

_KEPT = 120  # steps, at the most


def to_format_3(kind: str, arguments: Fields, fields: Fields) -> tuple[Fields, Fields]:
    if kind != "Stream":
        return arguments, _MODELS[kind](fields) if kind in _MODELS else fields
    old = fields["tracker"]
    outlooks = [(_seconds(text), outlook) for text, outlook in old["outlooks"].items()]
    tracks = {
        "own": _track(old),
        "outlooks": [[step, _track(outlook)] for step, outlook in outlooks],
        "announced": old["announced"],
    }
    history = _history(old, outlooks, is_users=not isinstance(arguments["model"], str))
    return arguments, {"stepper": _stepper(old, history), "tracks": tracks, "watch": BLANK}


def _auto(old: Fields) -> Fields:
    """Its two guards against wild values are one, and a long profile is kept at every few steps only."""
    episode = [0.0, 0.0, 0.0, 0.0, -math.inf, -math.inf, math.nan] if old["episode"] is BLANK else old["episode"]
    seasons, slots = np.pad(old["seasons"], ((0, 0), (0, 1))), [np.zeros((2, 0))]
    for season in seasons:
        period, start, smoothing, gain = season[:4]
        count = int(period // max(smoothing // 3, 1))
        _, cycles, smooth = old["slots"][:, int(start) + np.round(np.arange(count) * period / count).astype(int)]
        season[1], season[-1] = sum(each.shape[1] for each in slots), count
        slots.append(np.array([smooth, cycles.clip(0, 1 / gain)]))
    changed = {"seasons": seasons, "slots": np.concatenate(slots, axis=1).astype(np.float32)}
    return partly(**_driven(old) | changed, doubt=np.concatenate([old["gate"][:9], episode]))


def _driven(old: Fields) -> Fields:
    """What its drivers have gained since is blank."""
    return old | {"drivers": partly(**old["drivers"])} if isinstance(old["drivers"], dict) else old


def _exogenous(old: Fields) -> Fields:
    """Its model has learnt what a regression on levels left, so it goes on with that."""
    regressor = partly(**old["regressor"]) if isinstance(old["regressor"], dict) else old["regressor"]
    return old | {"regressor": regressor, "differences": None}


_MODELS = {"Auto": _auto, "Exogenous": _exogenous, "Pretrained": _driven}


def _seconds(outlook: str) -> float:
    step = outlook.partition(":")[0]
    units = {"min": 60, "mo": 2_629_746, "s": 1, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_556_952}
    return next(float(step.removesuffix(name)) * seconds for name, seconds in units.items() if step.endswith(name))


def _stepper(tracker: Fields, history: Fields) -> Fields:
    old = tracker["stepper"] or partly(order=None, resampler=partly(bucket=None))
    bucket = old["resampler"]["bucket"]
    bucket = bucket and partly(**bucket, total=bucket["amount"], increase=bucket["amount"])
    if bucket and history["kind"] != "sum" and bucket["mean"] is not BLANK:
        bucket["total"] = bucket["mean"] * bucket["count"]
    return partly(
        **{name: tracker[name] for name in ("step", "waiting", "clock")},
        **{name: old[name] for name in ("codes", "arrival", "pause", "slow_at")},
        sequencer=_sequencer(old) if old["order"] else BLANK,
        sensor=_sensor(tracker["sensor"], tracker["learner"]),
        resampler=partly(**old["resampler"] | {"bucket": bucket or BLANK}),
        history=history,
    )


def _sequencer(stepper: Fields) -> Fields:
    old = stepper["order"]
    readings = sorted(zip(old["times"], old["values"], strict=True), key=lambda reading: reading[0])
    is_whole = len(readings) >= stepper["accepted"] and old["forgotten"] == -math.inf
    forgotten = old["forgotten"] if is_whole or not readings else max(old["forgotten"], readings[0][0] - 1e-3)
    counts = {name: stepper[name] for name in ("accepted", "late")}
    return partly(**old | counts | {"forgotten": forgotten}, readings=_rows(readings))


def _sensor(old: Fields, learner: Fields | None) -> Fields:
    form = learner["form"] if learner else "gauge"
    recognised = form if form in ("meter", "direction") else "gauge"
    if old["time"] is BLANK:  # format 1 knew nothing of its sensors
        return partly(limits=partly(negative=learner["range"][2] if learner else False))
    usage, limits = old["usage"], old["limits"]
    last = usage["reset_at"] if usage["reset_at"] == usage["reset_at"] else -math.inf
    resets = {"cycle": "day" if usage["daily"] else "", "last": last, "rising_since": usage["cycle_began"]}
    top, bottom = (edge["value"] if edge["firm"] else math.inf for edge in (limits["top"], limits["bottom"]))
    parts = {
        "usage": partly(**usage, resets=resets),
        "meter": partly(**old["meter"]),
        "limits": partly(**limits | {"top": top, "bottom": 0.0 - bottom}),
    }
    return partly(**old | parts, recognised=recognised)


def _history(tracker: Fields, outlooks: list[tuple[float, Fields]], is_users: bool) -> Fields:
    learner = tracker["learner"]
    if not learner:
        return partly(kind="gauge", own=partly(), coarse=[], began=math.inf, rescaled=-math.inf)
    own = _tier(tracker, tracker["step"])
    if is_users and own["rows"]["tail"]:  # what it knew before cannot be told from what it has learnt since
        own["learn_from"] = own["rows"]["tail"][-4] + 1e-3
    coarse = [[step, _tier(outlook, step), _coarsener(outlook["coarsener"])] for step, outlook in outlooks]
    began = tracker["stepper"]["order"]["first"]
    return {"kind": learner["form"], "own": own, "coarse": coarse, "began": began, "rescaled": -math.inf}


def _tier(owner: Fields, step: float) -> Fields:
    learner, model = owner["learner"], owner["model"]
    kept = np.reshape([] if learner["kept"] is BLANK else learner["kept"], (-1, 3)).tolist()
    if len(kept) == _KEPT and type(model).__name__ == "Auto":
        kept = _earlier_steps(model, kept, step, learner["form"]) + kept
    return partly(rows=_rows([(*row, 1.0) for row in kept]), lacks_past=True)


def _earlier_steps(auto: Any, kept: list[list[float]], step: float, form: str) -> list[list[float]]:
    """Auto holds its last values in two rings, from an origin. Those that it doubted are gaps."""
    fields = fields_of(auto)
    steps, time = map(int, fields["clock"][:2])
    rings = [(fields["windows"][0], steps), (fields["history"], time if fields["periods"] else 0)]
    values = max((ring.take(range(max(end - len(ring), 0), end), mode="wrap") for ring, end in rings), key=len)
    earlier, level = [], kept[0][1] - np.nan_to_num(kept[0][2])
    for ago in range(round((kept[-1][0] - kept[0][0]) / step) + 1, len(values)):
        if not math.isnan(y := float(values[-1 - ago]) + float(fields["doubt"][0])):
            value = float(level) if form == "meter" else y % 360 if form == "direction" else y
            earlier.append([kept[-1][0] - ago * step, value, y if form == "meter" else math.nan])
            level -= y
    return earlier[::-1]


def _coarsener(old: Fields) -> Fields:
    amounts = {"total": old["amount"], "increase": old["amount"]}
    bucket = partly(seconds=old["seconds"], mean_over_time=old["value"], last=old["value"], **amounts)
    return partly(**old, bucket=bucket)


def _rows(rows: Iterable[tuple[float, ...]]) -> Fields:
    return {"chunks": [], "tail": array("d", [number for row in rows for number in row])}


def _track(owner: Fields) -> Fields | None:
    if not (old := owner["learner"]):
        return None
    residuals, totals = old["residuals"], old["totals"]
    errors = residuals | {"card": old["scores"]["state"], "open": totals["open"], "totals": totals["errors"]}
    learner = partly(**old, errors=errors, usual=old["bearing"])
    return {"model": owner["model"], "prior": None, "learner": learner, "busy_until": -math.inf}
