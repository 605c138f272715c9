"""Read the file that a command was given, with a progress bar and notes on standard error."""

import argparse
import contextlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamcast.files import read_path
from streamcast.files.formats.piped import copy_within_limit
from streamcast.files.series import Request, Series
from streamcast.forecasting.settings import MAX_UNIT, STREAM_SETTINGS
from streamcast.routing.rules import checked
from streamcast.routing.settings import driver_list
from streamcast.sensing.hints import unit_in
from streamcast.spelling.zones import time_zone
from streamcast_cli.options import given

if TYPE_CHECKING:
    from streamcast.forecasting.recorded import Recording
    from streamcast.steps.curve import Curve


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Shown on a terminal only, and cleared when done."""
    if not sys.stderr.isatty():
        yield lambda _share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=None)
        yield lambda share: bar.update(task, total=1, completed=share)


def load_series(file: str, arguments: argparse.Namespace) -> Series:
    zone = time_zone(arguments.timezone) if arguments.timezone else None
    has_limits = any(getattr(arguments, name, None) is not None for name in ("min", "max"))
    with blame(file), progress_bar(f"Reading {file}") as progress, _rereadable(file) as path:
        request = Request(
            arguments.column,
            arguments.series,
            arguments.time_column,
            arguments.date_order,
            {"point": ".", "comma": ",", None: None}[arguments.decimal],
            arguments.missing or (),
            arguments.sheet,
            zone,
            progress,
            driver_columns(arguments),
            keeps_codes=has_limits or "none" in (arguments.missing or ()),
        )
        series = read_path(path, request)
    tell(file, *series.notes)
    return series


@contextlib.contextmanager
def _rereadable(file: str) -> Iterator[Path]:
    """A pipe is copied to a file first."""
    if file != "-" and (Path(file).is_file() or Path(file).is_dir() or not Path(file).exists()):
        yield Path(file)
        return
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.nullcontext(sys.stdin.buffer) if file == "-" else Path(file).open("rb") as pipe:
            copy_within_limit(pipe, path := Path(folder, "input"))
        yield path


def driver_columns(arguments: argparse.Namespace) -> tuple[str, ...]:
    return driver_list(",".join(getattr(arguments, "drivers", None) or ()))


def load_drivers(file: str, series: Series) -> dict[str, "Curve"]:
    from streamcast.steps.curve import Curve

    curves = {}
    for name, column in series.others.items():
        if np.array_equal(column.times, series.times) and np.array_equal(column.values, series.values):
            raise ValueError(printable(f"{_label(file)}: the driver {name!r} is the series itself: leave it out"))
        if np.ptp(column.values) == 0 and len(column.values) < len(series.values):
            advice = f"is {column.values[0]:g} or blank, and a blank means unknown. If it means 0, write 0"
            raise ValueError(printable(f"{_label(file)}: the driver {name!r} {advice}"))
        curves[name] = Curve.through(column.times, column.values, alone=1.0)
    return curves


def load_recording(file: str, arguments: argparse.Namespace, settings: dict[str, Any]) -> tuple[Series, "Recording"]:
    series = load_series(file, arguments)
    return series, on_grid(file, series, settings)


def on_grid(file: str, series: Series, settings: dict[str, Any], more_to_come: bool = False) -> "Recording":
    from streamcast.forecasting.recorded import resample

    with blame(file), progress_bar("Resampling") as progress:
        recording = resample(series, settings, progress, more_to_come)
    tell(file, *recording.notes)
    return recording


def stream_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return checked(given(arguments, STREAM_SETTINGS), STREAM_SETTINGS)


def stated_unit(series: Series) -> str | None:
    stated = series.labels.get("unit") or unit_in(series.labels.get("", "").strip())
    return stated[:MAX_UNIT] if stated and stated.isprintable() else None


def tell(file: str, *notes: str) -> None:
    for note in notes:
        print(printable(f"{_label(file)}: {note}"), file=sys.stderr)


def plot_title(file: str, series_name: str) -> str:
    """A column is often called just "value", so the file's name goes with it."""
    return printable(f"{Path(_label(file)).absolute().name}: {series_name}")


def printable(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def _label(file: str) -> str:
    return "standard input" if file == "-" else file


@contextlib.contextmanager
def blame(file: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(printable(f"{_label(file)}: {error}")) from None
    except OSError as error:
        raise ValueError(printable(f"{_label(file)}: cannot read it: {error.strerror or error}")) from None
    except MemoryError:
        advice = (
            "there is not enough memory for it: export a shorter period, or CSV or JSON Lines, which take the least"
        )
        raise ValueError(printable(f"{_label(file)}: {advice}")) from None
