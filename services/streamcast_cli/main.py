"""The commands and their flags. Each command's module, and numba with it, loads only when that command runs."""

import importlib
import keyword
import os
import sys
from collections.abc import Sequence

import streamcast
from streamcast.forecasting.settings import STREAM_SETTINGS, Setting
from streamcast.routing.settings import ENTITY_SETTINGS, OUTLOOK_SETTINGS, PAYLOAD_SETTINGS
from streamcast_cli.options import Parser, add_file_options, add_output_options, add_settings
from streamcastd.settings.table import (
    CONNECTION_SETTINGS,
    FITBIT_SETTINGS,
    HOME_ASSISTANT_SETTINGS,
    LIMIT_SETTINGS,
    OUTSIDE_SETTINGS,
    SERVICE_SETTINGS,
    STATE_SETTINGS,
)


def build_parser() -> Parser:
    parser = Parser(prog="streamcast", description="Forecast sensor data as it arrives.")
    parser.add_argument("--version", action="version", version=f"streamcast {streamcast.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, details: str = "") -> Parser:
        return commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}. {details}")

    demo = command("demo", "watch a real sensor being forecast, with nothing to set up")
    demo.add_argument("--duration", metavar="SECONDS", help="stop after this long (default: at the end of the data)")

    run = command(
        "run",
        "forecast the sensors on an MQTT broker",
        "Each flag can also be set in the environment (STREAMCAST_STEP=5min) or in the --config file.",
    )
    run.add_argument("--config", metavar="FILE", help="a TOML file of settings, and of rules by topic and field")
    add_settings(run, "broker", CONNECTION_SETTINGS)
    add_settings(run, "daemon", SERVICE_SETTINGS)
    add_settings(run, "streams", _with_default_zone("Home Assistant's, with --home-assistant-url; or UTC"))
    add_settings(run, "drivers", OUTLOOK_SETTINGS | OUTSIDE_SETTINGS)
    add_settings(run, "Home Assistant", HOME_ASSISTANT_SETTINGS | ENTITY_SETTINGS)
    add_settings(run, "Fitbit", FITBIT_SETTINGS)
    add_settings(run, "payloads", PAYLOAD_SETTINGS)
    add_settings(run, "limits", LIMIT_SETTINGS)

    read = command("read", "show a file's readings as understood", "Prints CSV, oldest first, with times in UTC.")
    add_file_options(read)
    add_settings(read, "time", {"timezone": STREAM_SETTINGS["timezone"]})

    forecast = command("forecast", "forecast the series in a file")
    add_output_options(forecast, "draw the history and a fan of intervals")
    forecast.add_argument("--explain", metavar="IMAGE", help="draw the weights and profiles of auto or pretrained")
    add_file_options(forecast)
    add_settings(forecast, "streams", STREAM_SETTINGS)

    alerts = command("alerts", "show the alerts that a log would have raised", "This is no safety or medical alarm.")
    add_output_options(alerts, None)
    add_file_options(alerts)
    shaping = ("alerts", "step", "kind", "hold", "timezone", "unit", "min", "max")
    add_settings(alerts, "streams", {name: STREAM_SETTINGS[name] for name in shaping})

    backtest = command(
        "backtest",
        "compare models on your own data",
        "Repeat --model to choose them; the last value and the seasonal baseline are always included.",
    )
    add_output_options(backtest, "draw the error by horizon and the residuals; later files get -2, -3…")
    workers = backtest.add_mutually_exclusive_group()
    workers.add_argument("--jobs", metavar="N", default=1, help="use this many processes (default: 1)")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="use the Dask cluster at this address")
    add_file_options(backtest, many=True)
    add_settings(backtest, "streams", STREAM_SETTINGS, repeatable=("model",))

    for driven in (forecast, backtest):
        meaning = "columns that the series may follow; last rows with no value give their future"
        driven.add_argument("--drivers", metavar="COLUMN,...", action="append", help=meaning)

    replay = command("replay", "publish a file's readings, with their times, to a broker")
    replay.add_argument("--topic", required=True, help="where to publish")
    replay.add_argument("--speed", metavar="FACTOR", default=1e15, help="times real time (default: as --rate allows)")
    replay.add_argument("--rate", metavar="N", default=400, help="most messages a second (default: 400)")
    replay.add_argument("--config", metavar="FILE", help="the daemon's TOML file, for its broker")
    add_file_options(replay)
    add_settings(replay, "time", {"timezone": STREAM_SETTINGS["timezone"]})
    add_settings(replay, "broker", CONNECTION_SETTINGS)

    importing = command("import", "add a file's readings to a stored stream", "The daemon may be running.")
    importing.add_argument("--replace", action="store_true", help="set aside what the stream has of the file's time")
    importing.add_argument("--topic", required=True, help="that the sensor publishes to; or a stored stream's name")
    importing.add_argument("--field", help="its field in the payload (default: value)")
    importing.add_argument("--source", default="", help="its source, if devices share the topic")
    add_file_options(importing)
    add_settings(importing, "streams", _with_default_zone("the daemon's"))

    listing = command("list", "show the stored streams")
    add_output_options(listing, None)

    export = command("export", "print a stored stream's history as CSV", "streamcast import reads it back.")
    export.add_argument("--forecast", action="store_true", help="print its forecast instead")
    export.add_argument("--step", metavar="DURATION", help="of its hours or days, such as 1d (default: its own steps)")

    rename = command(
        "rename", "move a stream's history to a new name", "If that has begun a stream already, the two are joined."
    )
    rename.add_argument("old", metavar="OLD", help="a stream as streamcast list shows it; or a topic, for all on it")
    rename.add_argument("new", metavar="NEW", help="the new name of that stream, or the new topic")

    forget = command(
        "forget",
        "remove a stored stream, or leave some of its time out",
        "With --from or --to, that time is set aside as CSV and no longer learnt. Times are in the stream's time zone.",
    )
    forget.add_argument("--from", dest="since", metavar="TIME", help="such as 2026-07-04 or 2026-07-04T18:30")
    forget.add_argument("--to", dest="until", metavar="TIME", help="a date includes its whole day (default: now)")
    for each in (export, forget):
        each.add_argument("stream", metavar="STREAM", help="as streamcast list shows it")
    for each in (rename, forget):
        add_settings(each, "broker", CONNECTION_SETTINGS)

    compiling = command("compile", "compile the models for this machine ahead of time", "It is cached.")
    compiling.add_argument("--model", action="append", help="may be repeated (default: auto, and its members)")

    fitbit = command("fitbit", "log in to Fitbit, or out", "Then streamcast run --fitbit polls that account.")
    fitbit.add_argument("action", choices=("login", "logout"))
    fitbit.add_argument("--client", metavar="FILE", help="your OAuth client's JSON file; needed only the first time")
    fitbit.add_argument("--no-browser", action="store_true", help="only print the address")
    add_settings(fitbit, "server", {"fitbit_url": FITBIT_SETTINGS["fitbit_url"]})

    for stateful in (importing, listing, export, rename, forget, fitbit):
        stateful.add_argument("--config", metavar="FILE", help="the daemon's TOML file")
        add_settings(stateful, "state", STATE_SETTINGS)
    return parser


def _with_default_zone(default: str) -> dict[str, Setting]:
    zone = STREAM_SETTINGS["timezone"]
    return {**STREAM_SETTINGS, "timezone": zone._replace(help=zone.help.replace("UTC", default))}


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 0
    # Or the compiler and the backtest's workers would import any json.py or random.py of the working folder.
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        module = arguments.command + "_" * keyword.iskeyword(arguments.command)
        status = importlib.import_module(f"streamcast_cli.commands.{module}").main(arguments)
        sys.stdout.flush()
        return status or 0
    except ValueError as error:
        print(f"streamcast {arguments.command}: error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"streamcast {arguments.command}: error: there is not enough memory: give it less data", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0
