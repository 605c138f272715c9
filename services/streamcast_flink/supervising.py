"""See a job through that runs on: tell each of its failures, and stop it with a savepoint."""

import contextlib
import logging
import re
import threading
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JJavaError
from pyflink.java_gateway import get_gateway
from pyflink.util.java_utils import get_field_value

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5
NO_SAVEPOINT = "the job was stopped with no savepoint, so the next start goes on from its last checkpoint"
# By default Flink restarts a job for ever, also one that has never worked.
RESTARTS = {
    "restart-strategy.type": "exponential-delay",
    "restart-strategy.exponential-delay.attempts-before-reset-backoff": "5",
    "restart-strategy.exponential-delay.reset-backoff-threshold": "10 min",
}


class Supervisor:
    """For a local cluster, which tells why it restarts a job only to a log file of its own."""

    def __init__(self, client: Any, checkpoints: Path) -> None:
        self._client = client._j_job_client
        self._cluster = get_field_value(self._client, "miniCluster")
        self._result = client.get_job_execution_result()
        self._checkpoints = checkpoints
        self._failed_at = 0
        self._cause: str | None = None

    def run(self, stop: threading.Event) -> None:
        """Raises Py4JJavaError if Flink gives the job up, and ValueError if it ends with no savepoint."""
        while not self._result.done():
            self._tell_failure()
            if stop.wait(POLL_SECONDS):
                self._stop()
                break
        self._result.result()

    def _tell_failure(self) -> None:
        with contextlib.suppress(Py4JJavaError):  # the cluster goes with its job
            failure = self._cluster.getExecutionGraph(self._client.getJobID()).get().getFailureInfo()
            if failure and failure.getTimestamp() != self._failed_at:
                self._failed_at, self._cause = failure.getTimestamp(), root_cause(failure.getExceptionAsString())
                log.warning("The job has failed, and goes back to its last checkpoint: %s", self._cause)

    def _stop(self) -> None:
        # PyFlink 2.3's stop_with_savepoint leaves out an argument that Java requires.
        canonical = get_gateway().jvm.org.apache.flink.core.execution.SavepointFormatType.CANONICAL
        try:
            savepoint = self._client.stopWithSavepoint(False, f"file:{self._checkpoints}", canonical).get()
        except Py4JJavaError as error:
            self._tell_failure()
            with contextlib.suppress(Py4JJavaError):
                self._client.cancel().get()
            log.warning("Cannot take a savepoint: %s", root_cause(str(error)))
            raise ValueError(NO_SAVEPOINT + (f". Its last failure: {self._cause}" if self._cause else "")) from None
        log.info("Stopped at %s", savepoint)


def root_cause(trace: str) -> str:
    """Of a trace from Java, with or without Py4J's line before it."""
    causes = re.findall(r"^(?:Caused by: |: |\A|(?=\w+Error: ))(.+)", trace, re.MULTILINE)
    return (causes or [trace])[-1][:500]
