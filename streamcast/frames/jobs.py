"""Forecast one series of a frame. It holds only plain data, so any executor can take it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamcast import checks
from streamcast.compiled import Array
from streamcast.files.series import Series
from streamcast.forecasting.catalogue import build_model, parse_model
from streamcast.forecasting.driving import with_drivers
from streamcast.forecasting.recorded import resample
from streamcast.forecasting.seasons import season_lengths
from streamcast.forecasting.stream import tracks_of
from streamcast.frames.spacing import MICROSECONDS, Spacing, Step, Whole, of_moments, of_numbers
from streamcast.models.base import Forecaster
from streamcast.models.residuals import MAX_TRACKED_HORIZON
from streamcast.spelling.durations import DAY
from streamcast.spelling.zones import time_zone

MAX_STEPS = 50_000_000
FEWEST_ROWS = 5  # to show a step other than the frame's
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Plan:
    models: Mapping[str, Forecaster | str]
    horizon: int
    levels: tuple[float, ...]
    step: Step
    are_moments: bool  # or else the times are whole numbers
    zone: str | None
    shared: Step | None = None  # for a series that shows none of its own

    def spacing(self, times: Whole, step: Step) -> Spacing | None:
        if self.are_moments:
            return of_moments(times, time_zone(self.zone) if self.zone else None, step)
        return of_numbers(times, round(step.length or np.gcd.reduce(np.diff(times)) or 1))

    def shared_step(self, series: list[Whole]) -> Step | None:
        """Of all together, or else of the longest: enough irregular times would fill any grid finer than days."""
        together = self._step_of(np.concatenate(series))
        is_long = together and (not self.are_moments or (together.length or 0) >= DAY)
        return together if is_long else self._step_of(max(series, key=len))

    def _step_of(self, times: Whole) -> Step | None:
        if len(times := np.unique(times)) < 2 or not (found := self.spacing(times, Step())):
            return None
        if not self.are_moments:
            return Step(int(times[1] - times[0]) // int(found.steps[1]))
        return Step(found.seconds or DAY, found.are_weekdays)


@dataclass(frozen=True)
class Job:
    name: Any
    times: Whole
    values: Array
    xs: Rows | None = None
    future: Mapping[int, dict[str, Any]] | None = None  # by time


def run_jobs(plan: Plan, jobs: list[Job]) -> list[tuple[Whole, Array]]:
    """For each, the coming times; and for each model a row of forecasts, then its bounds, lowest first."""
    results = []
    for job in jobs:
        try:
            results.append(_run(plan, job))
        except (TypeError, ValueError) as error:
            raise ValueError(f"series {checks.brief(job.name)}: {error}") from None
    return results


def _run(plan: Plan, job: Job) -> tuple[Whole, Array]:
    if np.isnan(job.values).all():
        raise ValueError("it has no values: leave it out")
    if not np.diff(job.times).all():
        raise ValueError("its times repeat: give each time one row, by adding up, averaging or dropping the others")
    if len(job.times) == 1 and plan.are_moments and not (plan.step.length or plan.shared):
        raise ValueError("one time does not show the step: give freq")
    spacing = plan.spacing(job.times, plan.step)
    if plan.shared and (spacing is None or len(job.times) < FEWEST_ROWS):
        spacing = plan.spacing(job.times, plan.shared)
    if spacing is None and not plan.are_moments:
        raise ValueError("its times are no multiples of freq: give a freq that divides their distances")
    if spacing is None and plan.step.are_weekdays:
        raise ValueError('with freq="B", its times must be on weekdays, all at one time of day')
    if spacing is None and job.xs is not None:
        raise ValueError("its times are irregular, so X_df cannot be matched to its steps: resample it first")
    return _on_grid(plan, job, spacing) if spacing else _streamed(plan, job)


def _on_grid(plan: Plan, job: Job, spacing: Spacing) -> tuple[Whole, Array]:
    if (count := int(spacing.steps[-1]) + 1) > MAX_STEPS:
        raise ValueError(f"it spans {count:,} steps, and the limit is {MAX_STEPS:,}: give a longer freq")
    values, times = np.full(count, np.nan), spacing.time_of(count + np.arange(plan.horizon))
    values[spacing.steps] = job.values
    xs = future = None
    if job.xs is not None and job.future is not None:
        by_step = dict(zip(spacing.steps.tolist(), job.xs, strict=True))
        xs, future = [by_step.get(step, {}) for step in range(count)], [job.future.get(t, {}) for t in times.tolist()]
        if not all(future):
            raise ValueError(f"X_df must have a row for each of its next {plan.horizon} steps")
    rows = []
    for recipe in plan.models.values():
        model = _built(recipe, spacing, plan.horizon, tuple(job.xs[0]) if job.xs else ()).fit(values, xs)
        tails = [(1 - level / 100) / 2 for level in plan.levels]
        rows.append(model.forecast(plan.horizon, future))
        rows += (
            model.forecast_quantiles(plan.horizon, [*tails[::-1], *(1 - tail for tail in tails)], future)
            if tails
            else []
        )
    return times, np.array(rows)


def _built(recipe: Forecaster | str, spacing: Spacing, horizon: int, drivers: tuple[str, ...]) -> Forecaster:
    if not isinstance(recipe, str):
        return recipe.clone()
    seasons = (5,) if spacing.are_weekdays else season_lengths(None, spacing.seconds) if spacing.seconds else ()
    if not seasons and parse_model(recipe) == ("auto", (), {}):
        recipe = "auto(auto)"
    return with_drivers(build_model(recipe, seasons, min(horizon, MAX_TRACKED_HORIZON), find_cycle=True), drivers)


def _streamed(plan: Plan, job: Job) -> tuple[Whole, Array]:
    known, step, rows = ~np.isnan(job.values), plan.step.length, list[Any]()
    series = Series("value", job.times[known] / MICROSECONDS, job.values[known])
    for recipe in plan.models.values():
        model = recipe if isinstance(recipe, str) else recipe.clone()
        settings = {"step": step, "horizon": plan.horizon, "model": model, "timezone": plan.zone or "UTC"}
        if recipe != "auto":  # a chosen model gets the values themselves, as it does on a grid
            settings["kind"] = "gauge"
        stream = resample(series, settings | {"outlooks": None}).learn()
        step, bounds = stream.step, []
        for level in plan.levels or (90,):
            stream.coverage = level / 100
            forecast = stream.latest()
            assert forecast
            bounds += [(forecast.lower, forecast.upper)] * bool(plan.levels)
        track = tracks_of(stream).own
        assert forecast and track
        rows += [forecast.forecast, *(lower for lower, _ in reversed(bounds)), *(upper for _, upper in bounds)]
        starts = [track.learner.start_of(ahead + 1) for ahead in range(plan.horizon)]
    return np.round(np.array(starts) * MICROSECONDS).astype(np.int64), np.array(rows, dtype=float)
