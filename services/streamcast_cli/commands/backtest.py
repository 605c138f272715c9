"""`streamcast backtest`."""

import argparse
import contextlib
import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import orjson

from streamcast import checks
from streamcast.evaluation.metrics import METRICS
from streamcast.evaluation.plots import plot_backtest
from streamcast.evaluation.rolling import run_all
from streamcast.evaluation.streamed import (
    CONTENDERS,
    DRIVEN,
    LAST_VALUE,
    SEASONAL,
    advise,
    as_modelled,
    backtest_steps,
    relative_errors,
)
from streamcast.forecasting.settings import number
from streamcast.forecasting.stream import Stream, stepper_of
from streamcast.spelling.durations import format_duration
from streamcast_cli.output import check_image, print_csv, print_table, rounded, save_image
from streamcast_cli.sources import (
    load_drivers,
    load_recording,
    plot_title,
    printable,
    progress_bar,
    stream_settings,
    tell,
)

Report = dict[str, Any]


def main(arguments: argparse.Namespace) -> int:
    check_image(arguments.plot)
    models = list(dict.fromkeys([*(arguments.model or CONTENDERS), LAST_VALUE, SEASONAL]))
    arguments.model = None
    settings = stream_settings(arguments)
    for model in models:
        Stream(**settings, model=model)
    reports, failures = _run(arguments, settings, models)
    if not reports:
        raise ValueError(failures[0] if len(failures) == 1 else "no file could be tested")
    ratios = relative_errors([report["models"] for report in reports])
    best, advice = advise(ratios)
    for position, report in enumerate(reports if arguments.plot else (), 1):
        path = Path(arguments.plot)
        path = path if position == 1 else path.with_stem(f"{path.stem}-{position}")
        title = plot_title(report["file"], report["name"])
        save_image(plot_backtest(report["models"], best, title=title), str(path))
    if arguments.format == "json":
        document = {"best": best, "advice": advice, "relative_rmse": ratios, "series": reports, "failures": failures}
        print(orjson.dumps(document).decode())
    elif arguments.format == "csv":
        rows = ([r["file"], name, *map(found["overall"].get, METRICS)] for r in reports for name, found in _scored(r))
        print_csv(["file", "model", *METRICS], rows)
        print(advice, file=sys.stderr)
    else:
        for report in reports:
            _print_report(report)
        print(advice)
    return int(bool(failures))


def _run(arguments: argparse.Namespace, settings: dict[str, Any], models: list[str]) -> tuple[list[Report], list[str]]:
    reports, failures, jobs = {}, [], {}

    def fail(message: str) -> None:
        failures.append(message)
        if len(arguments.file) > 1:
            print(printable(message), file=sys.stderr)

    for file in dict.fromkeys(arguments.file):
        try:
            series, recording = load_recording(file, arguments, settings)
            curves = load_drivers(file, series)
        except ValueError as error:
            fail(str(error))
            continue
        if stepper_of(recording.stream).history.kind.is_meter:
            tell(file, "it is a running total, so its increases are tested")
        recording = as_modelled(recording)
        step, coverage = recording.settings["step"], recording.stream.coverage
        reports[file] = {
            "file": file,
            "name": series.name,
            "step": step,
            "steps": len(recording.steps),
            "coverage": coverage,
        }
        for model in models:
            jobs[file, model] = partial(backtest_steps, recording.settings | {"model": model}, recording.steps)
            if curves and model not in (LAST_VALUE, SEASONAL):
                jobs[file, model + DRIVEN] = partial(jobs[file, model], curves)
    with _executor(arguments) as executor, progress_bar("Backtesting") as progress:
        done = count(1)
        results = run_all(jobs, executor, lambda: progress(next(done) / len(jobs)))
    for file, report in list(reports.items()):
        report["models"] = {model: result for (tested, model), result in results.items() if tested == file}
        if not _scored(report):
            fail(f"{file}: {results[file, LAST_VALUE]['error']}")
            del reports[file]
        else:
            tell(file, *(f"{name} failed: {r['error']}" for name, r in report["models"].items() if "error" in r))
    return list(reports.values()), failures


@contextlib.contextmanager
def _executor(arguments: argparse.Namespace) -> Iterator[Executor | None]:
    if arguments.scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("--scheduler needs Dask: install streamcast as in pip install '.[dask]'") from None
        try:
            client = Client(arguments.scheduler, timeout=15)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach a Dask scheduler at {arguments.scheduler!r}: {error}") from None
        with client:
            yield client.get_executor(pure=False)
    elif (jobs := checks.whole("--jobs", number(arguments.jobs), 1, 1024)) > 1:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


def _scored(report: Report) -> list[tuple[str, dict[str, Any]]]:
    return [(name, found) for name, found in report["models"].items() if "overall" in found]


def _print_report(report: Report) -> None:
    scored = sorted(_scored(report), key=lambda item: item[1]["overall"]["rmse"] or 0)
    first = scored[0][1]
    print(
        printable(
            f"{report['file']}: {report['name']}, {report['steps']:,} steps of {format_duration(report['step'])}; "
            f"{len(first['origins']):,} forecasts of {first['horizon']} steps"
        )
    )
    labels = {LAST_VALUE: "naive (last value)", SEASONAL: "seasonal_naive"}
    spread, rows = first["overall"]["mae"], []
    for name, found in scored:
        mae, rmse, mape, smape, mase, held, winkler = map(found["overall"].get, METRICS)
        shares = ["-" if share is None else f"{share:,.1f}%" for share in (mape, smape, held and 100 * held)]
        errors = [rounded(error, spread) for error in (mae, rmse, winkler)]
        rows.append([labels.get(name, name), *errors[:2], *shares[:2], rounded(mase, 1), shares[2], errors[2]])
    coverage = f"coverage of {100 * report['coverage']:g}%"
    print_table(["model", "MAE", "RMSE", "MAPE", "sMAPE", "MASE", coverage, "Winkler"], rows)
    print()
