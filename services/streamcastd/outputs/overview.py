"""A read-only view of the daemon, for the page, the API and the metrics. It gives out plain data and nothing else."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from operator import attrgetter
from typing import Any, NamedTuple

import orjson

import streamcast
from streamcast.alerts.alert import KINDS
from streamcast.auto.drivers.driven import Driven
from streamcast.forecasting.learner import Learner
from streamcast.forecasting.summary import summary_of
from streamcast.models.base import Forecaster
from streamcast.routing.topics import Key
from streamcast.spelling.durations import format_duration, format_time
from streamcast.steps.step_length import STEADY_INTERVALS
from streamcastd.alerts.board import Board, Posted
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.outputs.steps import Steps, crossings

Json = dict[str, Any]

SPARKLINE = 60  # steps
SHOWN_ALERTS = 20
STALE_AFTER = 3  # steps
MIN_STALE_SECONDS = 30
MIN_CHECKED = 20  # intervals, for their coverage to be worth showing


class Status(NamedTuple):
    online: bool
    trouble: str | None  # why it is not, or why messages are not learnt or forecasts not delivered
    broker: str
    topics: tuple[str, ...]
    has_state: bool
    save_failing: bool
    queued_messages: int
    queued_refits: int
    forecasts: int
    snapshots: int
    weather: tuple[str, float] | None = None  # why it cannot be fetched, and since when
    fitbit: tuple[str, float] | None = None


class Overview:
    def __init__(self, fleet: Fleet, status: Callable[[], Status], board: Board | None = None) -> None:
        self._fleet = fleet
        self._board = board or Board()
        self._status = status

    def figures(self) -> Json:
        fleet = self._fleet
        status = self._status()
        return status._asdict() | {
            "healthy": status.online and not status.trouble,
            "streams": len(fleet.entries),
            "skipped": len(fleet.skipped),
            "messages": fleet.tally.messages,
            "readings": fleet.tally.readings,
            "late_readings": fleet.tally.late,
            "error_codes": fleet.tally.codes,
            "alerts": dict.fromkeys(KINDS, 0) | Counter(each.alert.kind for each in self._board),
            "problems": dict(fleet.complaints.counts),
        }

    def status(self, now: float) -> Json:
        figures = self.figures()
        shown = ("online", "trouble", "save_failing", "broker", "topics", "streams", "skipped", "messages")
        saving = figures["has_state"] and not figures["save_failing"]
        known = {"version": streamcast.__version__, "now": now, "saving": saving}
        for name in ("weather", "fitbit"):
            known[name] = figures[name] and dict(zip(("trouble", "since"), figures[name], strict=True))
        alerts = {"open_alerts": sum(figures["alerts"].values()), "alerts": self.alerts("", SHOWN_ALERTS)["open"]}
        return known | {key: figures[key] for key in shown} | alerts

    def alerts(self, search: str, limit: int) -> Json:
        """The open ones and the past ones, latest first."""
        words = search.casefold().split()

        def latest(alerts: Iterable[Posted]) -> list[Json]:
            found = (each for each in alerts if all(word in each.key.path().casefold() for word in words))
            chosen = heapq.nlargest(limit, found, key=lambda each: each.alert.raised)
            return [{"name": each.key.path()} | each.to_dict() for each in chosen]

        return {"open": latest(self._board), "past": latest(self._board.past)}

    def streams(self, now: float, search: str, offset: int, limit: int) -> Json:
        total, page = self._found(search, offset, limit)
        return {"total": total, "streams": [_summary(entry, now) for entry in page]}

    def answers(self, search: str, limit: int) -> tuple[int, Iterator[tuple[Key, Json, Json]]]:
        """How many streams there are; and one by one their names, their next steps and their last summaries."""
        total, page = self._found(search, 0, limit)
        return total, ((entry.key, _next_step(entry), orjson.loads(entry.summary or b"{}")) for entry in page)

    def stream(self, name: str, now: float, steps: int, outlook: float | None) -> Json | None:
        """With the step of an `outlook`, that takes the place of the stream's own forecast."""
        entry = next((entry for entry in self._fleet.entries.values() if entry.path == name), None)
        if entry is None or (details := _details(entry, steps, outlook)) is None:
            return None
        past = [each.alert.to_dict() for each in self._board.past if each.key == entry.key]
        return _summary(entry, now) | details | _answers(entry, now) | {"past_alerts": past}

    def skipped(self, now: float, search: str, limit: int) -> Json:
        """Topics whose last message gave no stream a reading, latest first."""
        words = search.casefold().split()
        found = [item for item in self._fleet.skipped.latest_first() if all(w in item[0].casefold() for w in words)]
        rows = [{"topic": t, "reason": s.reason, "messages": s.messages, "age": now - s.time} for t, s in found[:limit]]
        return {"total": len(found), "skipped": rows}

    def _found(self, search: str, offset: int, limit: int) -> tuple[int, list[Entry]]:
        """Those whose name holds every word of `search`, by name."""
        found = list(self._fleet.entries.values())
        for word in search.casefold().split():
            found = [entry for entry in found if word in entry.path.casefold()]
        return len(found), heapq.nsmallest(offset + limit, found, key=attrgetter("path"))[offset:]


def _next_step(entry: Entry) -> Json:
    if (latest := entry.stream.latest()) is None:
        return {}
    paths = {name: getattr(latest, name)[0] for name in ("forecast", "lower", "upper")}
    return {"value": latest.value, **paths, "alerts": len(entry.watch.open)}


def _answers(entry: Entry, now: float) -> Json:
    """Its periods, and when it passes its thresholds by all of its forecasts together."""
    tracks, latest, present = entry.tracks, entry.stream.latest(), entry.present(now)
    found = {"now": now, "began": entry.stepper.history.began, "summary": summary_of(entry.stream, present)}
    if latest is None or tracks.own is None or not (latest.above or latest.below):
        return found | {"crossings": []}
    own, made = Steps.of(latest, tracks.own), ((tracks.outlook(step), each) for step, each in tracks.outlooks.items())
    outlooks = [Steps.of(message, track) for message, track in made if message and not own.kind.sums]
    furthest = max([own, *outlooks], key=lambda steps: steps.edges[-1])
    return found | {
        "crossings": [
            asdict(getattr(furthest.message, side))
            | crossings(own, outlooks, side)
            | {"side": side, "is_past": crossing.time == latest.time, "until": furthest.edges.item(-1)}
            for side, crossing in (("above", latest.above), ("below", latest.below))
            if crossing
        ]
    }


def _details(entry: Entry, steps: int, outlook: float | None) -> Json | None:
    stream, track, forecast, own = entry.stream, entry.tracks.own, entry.stream.latest(), {}
    if outlook is not None:
        if not (forecast := stream.outlook(outlook)):
            return None
        track, own = (
            entry.tracks.outlooks[outlook],
            {"step": outlook, "skill": forecast.skill if forecast.ready else None},
        )
    learner = track.learner if track else None
    history = track.tier.everything(steps) if track and steps else []
    return own | {
        "kind": entry.stepper.history.kind.setting,
        "timezone": stream.timezone,
        "late": stream.late,
        "codes": stream.codes,
        "hint": None,
        "outlooks": [
            {"name": each.name, "step": step, "reach": step * each.learner.horizon}
            for step, each in entry.tracks.outlooks.items()
            if entry.tracks.has_outlook(step)
        ],
        "message": forecast and forecast.to_dict(),
        "times": [learner.start_of(h + 1) for h in range(learner.horizon)] if learner and forecast else [],
        "history": [step[:2] for step in history],
        "increases": [(step.start, step.increase) for step in history if step.increase == step.increase],
        "earlier_forecasts": learner.record.trail() if learner and learner.record else [],
        "achieved_coverage": entry.held if entry.checked >= MIN_CHECKED and not own else None,
        "learnt": _learnt(learner.model if learner else None),
        "drivers": _drivers(learner) if learner and forecast else [],
    }


def _drivers(learner: Learner) -> list[Json]:
    if not isinstance(model := learner.model, Driven):
        return []
    future = learner.driving.future or []
    effects = model.driver_effects(learner.horizon, future)
    return [
        {"name": name, "gain": gain, "effect": effects[name], "future": [row.get(name) for row in future]}
        for name, gain in model.driver_gains.items()
    ]


def _summary(entry: Entry, now: float) -> Json:
    stream, stepper, tracks = entry.stream, entry.stepper, entry.tracks
    learner = tracks.own.current() if tracks.own else None
    started = learner is not None and learner.number is not None
    step, (newest, value), sensor = stepper.step, stepper.last_reading, stepper.sensor
    last_real = newest if step is None else sensor.time
    age = max(now - (last_real if math.isfinite(last_real) else entry.seen), 0.0)
    is_arriving = last_real == newest and now - (stepper.arrival or -math.inf) < MIN_STALE_SECONDS
    patience = max(STALE_AFTER * (step or math.inf), sensor.silence().hold, MIN_STALE_SECONDS)
    return {
        "name": entry.path,
        **entry.key._asdict(),
        "description": stream.description,
        "n": stream.n,
        "step": step,
        "value": learner.value if learner and started else value if last_real == newest else None,
        "unit": sensor.known_unit,
        "skill": learner.errors.read()[2] if learner and learner.errors.ready else None,
        "age": age,
        "last_reading": last_real,
        "sends_codes": stepper.codes > 0 and last_real != newest,
        "stale": age > patience and not is_arriving,
        "alerts": [alert.to_dict() for alert in entry.watch.open],
        "waiting": None if started else _waiting(entry),
        "recent": stepper.history.own.rows.last(SPARKLINE)[:, 1].tolist(),
    }


def _waiting(entry: Entry) -> str:
    stepper, announced, n = entry.stepper, entry.tracks.announced, entry.stream.n
    if len(announced.starts):
        return f"It is a driver, and has announced its values until {format_time(announced.ends[-1])}."
    if stepper.step is None and n <= STEADY_INTERVALS:
        return f"Learning its step, which takes at least {STEADY_INTERVALS + 1} readings; it has had {n}."
    if stepper.step is None:
        return f"Learning its step: its {n} readings have not come at a steady pace, so it waits for more."
    if stepper.codes >= n > 0:
        return "It has sent nothing but error codes. If those are readings, give it min and max in a rule."
    whole = "whole " if len(stepper.history.own) else ""
    return f"Waiting for its first {whole}step of {format_duration(stepper.step)} to close."


def _learnt(model: Forecaster | None) -> Json:
    if isinstance(model, Driven):
        return {"weights": model.weights, "profiles": {str(period): p for period, p in model.profiles.items()}}
    return {"parameters": model.parameters if model else {}}
