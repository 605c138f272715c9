"""Build the ready job, and see it through."""

import logging
import os
import signal
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JJavaError
from pyflink.common import Configuration, Encoder
from pyflink.datastream import StreamExecutionEnvironment
from pyflink.datastream.connectors.file_system import BucketAssigner, FileSink, OutputFileConfig, RollingPolicy

from streamcast_flink.folder_source import folder_lines
from streamcast_flink.forecasting import Plan
from streamcast_flink.kafka import check_reachable, kafka_lines, kafka_sink, with_keys
from streamcast_flink.operator import WARNINGS, forecast_by
from streamcast_flink.supervising import RESTARTS, Supervisor, root_cause

log = logging.getLogger(__name__)

# Flink cannot restore a savepoint at a greater parallelism than this. It divides evenly among many numbers of slots.
MAX_PARALLELISM = 1440
# A stream's journal is written once in a bundle, which costs more than a forecast. Output waits for the bundle's end.
LIVE_BUNDLE, FINITE_BUNDLE = 100, 30_000  # milliseconds
BUNDLE_SIZE = 100_000
_LOCAL = {
    "python.executable": sys.executable,
    **dict.fromkeys(("rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host"), "127.0.0.1"),
}


@dataclass(frozen=True)
class Job:
    input: str
    output: str
    parallelism: int | None
    checkpoints: Path | None  # None: the job ends with its input
    checkpoint_every: float
    restore: str | None
    kafka: str | None
    kafka_jar: Path | None


def run(job: Job, plan: Plan) -> None:
    """Raises ValueError if Flink reports a failure."""
    env = _environment(job, plan)
    if job.kafka and job.kafka_jar:
        env.add_jars(job.kafka_jar.as_uri())
        try:
            lines, sink = kafka_lines(env, job.kafka, job.input), kafka_sink(job.kafka, job.output)
        except TypeError:  # PyFlink's word for a Java class that is missing
            raise ValueError(f"{job.kafka_jar} is not Flink's flink-sql-connector-kafka: give that jar") from None
        if not _submitted():  # a cluster may reach what this machine cannot
            check_reachable(job.kafka)
    else:
        lines, sink = folder_lines(env, Path(job.input), bool(job.checkpoints)), _folder_sink(job.output)
    forecasts = forecast_by(plan, lines, clock=bool(job.kafka), show_warnings=True)
    (with_keys(forecasts) if job.kafka else forecasts).sink_to(sink).uid("streamcast-output")
    forecasts.get_side_output(WARNINGS).print().uid("streamcast-warnings").set_parallelism(1)
    log.info("The forecasts go to %s", job.output)
    try:
        if job.checkpoints and not _submitted():
            _serve(env.execute_async("streamcast"), job.checkpoints)
        else:
            env.execute("streamcast")
    except Py4JJavaError as error:
        raise ValueError(f"the Flink job failed: {root_cause(str(error))}") from None


def latest_state(checkpoints: Path) -> str | None:
    """The newest checkpoint or savepoint that is complete."""
    found = [*checkpoints.glob("*/chk-*/_metadata"), *checkpoints.glob("savepoint-*/_metadata")]
    return str(max(found, key=lambda path: path.stat().st_mtime_ns).parent) if found else None


def _submitted() -> bool:
    """Whether `flink run` started this program, and so a cluster with settings of its own will run the job."""
    return "PYFLINK_GATEWAY_PORT" in os.environ


def _environment(job: Job, plan: Plan) -> StreamExecutionEnvironment:
    options = {
        "pipeline.max-parallelism": str(MAX_PARALLELISM),
        "python.fn-execution.bundle.time": str(LIVE_BUNDLE if job.checkpoints else FINITE_BUNDLE),
        "python.fn-execution.bundle.size": str(BUNDLE_SIZE),
        "python.state.cache-size": str(2 * plan.max_streams),  # of handles, for a snapshot and a journal
    }
    if not _submitted():
        options |= _LOCAL | {"parallelism.default": "1"} | (RESTARTS if job.checkpoints else {})
        # Otherwise a local cluster runs every slot's Python in this one process, and so on one core.
        os.environ.setdefault("_python_worker_execution_mode", "process")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Java prints the warnings, and shows only this one
    if job.parallelism:
        options["parallelism.default"] = str(job.parallelism)
    if job.checkpoints:
        options |= {
            "execution.checkpointing.interval": f"{round(1000 * job.checkpoint_every)} ms",
            "execution.checkpointing.dir": f"file:{job.checkpoints}",
            "execution.checkpointing.externalized-checkpoint-retention": "RETAIN_ON_CANCELLATION",
        }
    if restore := job.restore or (job.checkpoints and latest_state(job.checkpoints)):
        log.info("Going on from %s", restore)
        options["execution.state-recovery.path"] = restore
    configuration = Configuration()
    for name, value in options.items():
        configuration.set_string(name, value)
    return StreamExecutionEnvironment.get_execution_environment(configuration)


def _folder_sink(folder: str) -> FileSink:
    return (
        FileSink.for_row_format(folder, Encoder.simple_string_encoder())
        .with_bucket_assigner(BucketAssigner.base_path_bucket_assigner())
        .with_rolling_policy(RollingPolicy.on_checkpoint_rolling_policy())
        .with_output_file_config(OutputFileConfig("forecasts", ".jsonl"))
        .build()
    )


def _serve(client: Any, checkpoints: Path) -> None:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    log.info("Running. Ctrl-C stops it with a savepoint in %s", checkpoints)
    Supervisor(client, checkpoints).run(stop)
