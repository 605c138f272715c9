"""`python -m streamcast_flink`: the flags of the ready job."""

import argparse
import importlib.util
import logging
import os
import shutil
import sys
from pathlib import Path

from streamcast import checks
from streamcast.forecasting.settings import STREAM_SETTINGS, number
from streamcast.routing.settings import PAYLOAD_SETTINGS
from streamcast.spelling.durations import parse_duration
from streamcast_cli.options import Parser, add_settings, given, start_logging
from streamcast_flink import folder
from streamcastd.settings.config import load_config
from streamcastd.settings.table import SETTINGS

KAFKA_JAR = "org.apache.flink:flink-sql-connector-kafka:5.0.0-2.2"
_SHARED = ("topic", "expire", "max_streams", "max_payload", "max_depth", "max_fields")


def build_parser() -> Parser:
    parser = Parser(prog="python -m streamcast_flink", description="Forecast a fleet's messages on Apache Flink.")
    add = parser.add_argument
    add("--input", required=True, metavar="DIR", help='JSON Lines of {"topic", "payload", "time"}; or a Kafka topic')
    add("--output", required=True, metavar="DIR", help="for the forecast messages; or a Kafka topic")
    add("--parallelism", metavar="N", help="slots to use (default: 1, or the cluster's)")
    add("--watch", action="store_true", help="wait for more lines and files")
    add("--kafka", metavar="SERVERS", help="read and write topics on these bootstrap servers")
    add("--kafka-jar", metavar="JAR", help=f"the jar of {KAFKA_JAR}, from Maven")
    add("--checkpoints", metavar="DIR", help="where --watch and --kafka keep their state, and go on from")
    add("--checkpoint-every", metavar="DURATION", default="30s", help="files appear at checkpoints (default: 30s)")
    add("--restore", metavar="PATH", help="a savepoint to start from (default: the latest in --checkpoints)")
    add("--config", metavar="FILE", help="the daemon's TOML file of settings and rules")
    alerts = STREAM_SETTINGS["alerts"]._replace(help="also emit alerts, as readily as this (default: off)")
    add_settings(parser, "streams", STREAM_SETTINGS | {"alerts": alerts})
    add_settings(parser, "payloads", PAYLOAD_SETTINGS)
    add_settings(parser, "messages", {name: SETTINGS[name] for name in _SHARED})
    return parser


def _check(arguments: argparse.Namespace) -> None:
    endless = arguments.watch or arguments.kafka
    if endless and not arguments.checkpoints:
        raise ValueError("a job that keeps running needs a folder for its state: add --checkpoints DIR")
    if not endless and (arguments.checkpoints or arguments.restore):
        raise ValueError("--checkpoints and --restore are for a job that keeps running: add --watch")
    if bool(arguments.kafka) != bool(arguments.kafka_jar) or not Path(arguments.kafka_jar or ".").exists():
        raise ValueError(f"--kafka needs --kafka-jar, with the path of the jar of {KAFKA_JAR}")
    if not arguments.kafka:
        arguments.input, arguments.output = (str(Path(path).resolve()) for path in (arguments.input, arguments.output))
        folder.check(Path(arguments.input), arguments.watch)
        for flag in ("output", "checkpoints"):
            if (path := getattr(arguments, flag)) and Path(path).resolve().is_relative_to(arguments.input):
                raise ValueError(f"--{flag} is inside --input, so the job would read it: choose another folder")
    if importlib.util.find_spec("pyflink") is None:
        raise ValueError("Flink is not installed: pip install '.[flink]' in a clone, in an environment of its own")
    if not (os.environ.get("JAVA_HOME") or shutil.which("java")):
        raise ValueError("Flink needs Java 17: install it, or set JAVA_HOME")


def _run(arguments: argparse.Namespace) -> None:
    config = load_config(given(arguments, SETTINGS), os.environ, arguments.config)
    every = parse_duration("checkpoint_every", arguments.checkpoint_every)
    _check(arguments)
    start_logging(config.log_level)

    from streamcast.forecasting.warmup import precompile
    from streamcast.jit.demand import FAILED, CompileError
    from streamcast_flink import job
    from streamcast_flink.forecasting import Plan

    slots = arguments.parallelism and checks.whole("parallelism", number(arguments.parallelism), 1, job.MAX_PARALLELISM)
    checkpoints, jar = (path and Path(path).resolve() for path in (arguments.checkpoints, arguments.kafka_jar))
    plan = Plan.of(config)
    try:
        precompile(*config.rules.models())  # once here, and not in each slot
    except CompileError as error:
        logging.getLogger(__package__).warning(FAILED, error)
    job.run(
        job.Job(arguments.input, arguments.output, slots, checkpoints, every, arguments.restore, arguments.kafka, jar),
        plan,
    )


def main() -> int:
    try:
        _run(build_parser().parse_args())
    except (ValueError, OSError) as error:
        print(f"streamcast_flink: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
