"""Figures of a forecast, a backtest, and what Auto has learnt. Each is returned for the caller to save."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from streamcast.auto.drivers.driven import Driven

INK, ACCENT, MUTED = "#1f2937", "#2563eb", "#6b7280"
COLOURS = (ACCENT, "#ea580c", "#059669", "#c026d3", "#ca8a04", "#0891b2", "#be123c")
MAX_MEMBERS = 16
FAN = (0.95, 0.8, 0.5)
BASELINES = {"naive": "last value", "seasonal_naive": "one season ago"}


class Forecasts(Protocol):
    def forecast(self, horizon: int) -> list[float]: ...

    def forecast_interval(self, horizon: int, coverage: float) -> tuple[list[float], list[float]]: ...


def plot_forecast(
    model: Forecasts,
    history: Sequence[float],
    horizon: int = 24,
    *,
    times: Sequence[datetime] | None = None,
    title: str = "",
) -> "Figure":
    """`history` and the model's fan of intervals after it. `times` has one for each value, then each forecast."""
    figure = _figure(10, 4)
    axes = _tidy(figure.subplots(), title)
    x: Any = np.arange(1 - len(history), horizon + 1) if times is None else list(times)
    past, future = x[: len(history)], x[len(history) :]
    if horizon == 1 and len(past):  # a fan needs two points to have a width
        future = [future[0] - (future[0] - past[-1]) / 3, future[0] + (future[0] - past[-1]) / 3]
    spread = len(future) // horizon
    for coverage, opacity in zip(FAN, (0.14, 0.26, 0.42), strict=True):
        lower, upper = model.forecast_interval(horizon, coverage)
        axes.fill_between(future, lower * spread, upper * spread, color=_tint(opacity), lw=0, label=f"{coverage:.0%}")
    axes.plot(future, model.forecast(horizon) * spread, color=ACCENT, lw=2, label="forecast")
    gappy = np.isnan(history).mean() > 0.2 if len(history) else False
    axes.plot(past, history, color=INK, lw=1.2, marker="." if gappy else "", label="history")
    if times is None:
        axes.set_xlabel("steps from now", color=MUTED)
    else:
        _date_axis(axes, times[0])
    handles, labels = axes.get_legend_handles_labels()
    axes.legend(
        handles[::-1], labels[::-1], ncols=5, frameon=False, loc="lower right", bbox_to_anchor=(1, 1), fontsize=9
    )
    return figure


def plot_backtest(results: Mapping[str, Mapping[str, Any]], best: str | None = None, *, title: str = "") -> "Figure":
    """Each model's error by horizon, and the one-step residuals of `best` (by default the lowest RMSE)."""
    results = {name: found for name, found in results.items() if found.get("overall", {}).get("n")}
    if not results:
        raise ValueError("there is nothing to plot: no backtest has a result")
    if best is None or best not in results:
        best = min(results, key=lambda name: results[name]["overall"]["rmse"])
    figure = _figure(11, 6.5)
    (by_horizon, over_time), (histogram, correlation) = figure.subplots(2, 2)
    figure.suptitle(title, x=0.01, ha="left", color=INK, weight="bold", parse_math=False)

    _tidy(by_horizon, "Error (RMSE) by horizon", "steps ahead")
    others = iter(COLOURS[1:] * len(results))
    for name, found in results.items():
        errors = np.array(found["by_horizon"]["rmse"], dtype=float)
        style: dict[str, Any] = {"color": ACCENT, "lw": 2.6, "zorder": 3} if name == best else {"color": next(others)}
        if name in BASELINES and name != best:
            style = {"color": MUTED, "ls": "--" if name == "naive" else ":"}
        marker = "o" if len(errors) < 4 else ""
        by_horizon.plot(np.arange(1, len(errors) + 1), errors, label=BASELINES.get(name, name), marker=marker, **style)
    by_horizon.set_ylim(bottom=0)
    by_horizon.legend(frameon=False, fontsize=8, ncols=2)

    residuals = np.array(results[best]["residuals"], dtype=float)
    known = residuals[~np.isnan(residuals)]
    _tidy(over_time, f"One-step residuals of {best}", "step")
    over_time.plot(results[best]["origins"][0] + np.arange(len(residuals)), residuals, color=ACCENT, lw=0.6)
    _tidy(histogram, "Their distribution", "residual")
    histogram.hist(known, bins=min(max(len(known) // 10, 5), 60), color=_tint(0.7))
    _tidy(correlation, "Their autocorrelation (the band is what chance gives)", "lag in steps")
    if len(known) > 4 and known.std() > 0:
        centred, lags = np.nan_to_num(residuals - known.mean()), np.arange(1, min(len(known) // 2, 50) + 1)
        correlation.axhspan(-2 / len(known) ** 0.5, 2 / len(known) ** 0.5, color=_tint(0.14), lw=0)
        correlation.bar(lags, [centred[lag:] @ centred[:-lag] / (centred @ centred) for lag in lags], 0.5, color=ACCENT)
    return figure


def plot_auto(model: "Driven", *, title: str = "") -> "Figure":
    """The members' weights at each horizon, and each seasonal profile."""
    weights, profiles = model.weights, model.profiles
    figure = _figure(11, 4.6)
    figure.suptitle(title, x=0.01, ha="left", color=INK, weight="bold", parse_math=False)
    panels: Any = figure.subplot_mosaic([["weights", f"season {period}"] for period in profiles] or [["weights"]])
    axes = _tidy(panels["weights"], "Weight of each member", "steps ahead")
    names = sorted(weights, key=lambda name: -sum(weights[name]))[:MAX_MEMBERS]
    extent = (0.5, model.horizon + 0.5, len(names) - 0.5, -0.5)
    image = axes.imshow([weights[name] for name in names], cmap="Blues", aspect="auto", extent=extent, vmin=0)
    axes.set_yticks(range(len(names)), names)
    axes.grid(False)
    figure.colorbar(image, ax=axes).outline.set_visible(False)
    for period, profile in profiles.items():
        axes = _tidy(panels[f"season {period}"], f"Season of {period} steps", "steps ahead")
        axes.plot(np.arange(1, period + 1), profile, color=ACCENT)
    return figure


def _figure(width: float, height: float) -> "Figure":
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ValueError(
            "plots need matplotlib: install streamcast with its extra, as in pip install '.[all]'"
        ) from None
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def _tidy(axes: Any, title: str, across: str = "") -> Any:
    axes.set_title(title, loc="left", color=INK, fontsize=11, parse_math=False)
    axes.set_xlabel(across, color=MUTED)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color("#d1d5db")
    axes.tick_params(colors=MUTED, length=0, labelsize=9)
    axes.grid(axis="y", color="#e5e7eb")
    axes.set_axisbelow(True)
    axes.margins(x=0.01)
    return axes


def _date_axis(axes: Any, example: datetime) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(tz=example.tzinfo)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=example.tzinfo))


def _tint(strength: float) -> tuple[float, ...]:
    """The accent mixed with white, so that a band looks the same in the legend as in the fan."""
    return tuple(1 - strength * (1 - int(ACCENT[i : i + 2], 16) / 255) for i in (1, 3, 5))
