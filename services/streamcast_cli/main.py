"""The commands and their flags. Each command's module, and numba with it, loads only when that command runs."""

import importlib
import os
import sys
from collections.abc import Sequence

import streamcast
from streamcast.streams.settings import STREAM_SETTINGS
from streamcast_cli.options import Parser, add_settings
from streamcastd.config import DAEMON_SETTINGS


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
    add_settings(run, "daemon", DAEMON_SETTINGS)
    add_settings(run, "streams", STREAM_SETTINGS)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 0
    try:
        importlib.import_module(f"streamcast_cli.commands.{arguments.command}").main(arguments)
        sys.stdout.flush()
    except ValueError as error:
        print(f"streamcast {arguments.command}: error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0
