"""A job that keeps failing, on a real local cluster. It runs no Python, so that each try is quick."""

import threading

import pytest
from py4j.protocol import Py4JJavaError
from pyflink.common import Configuration, WatermarkStrategy
from pyflink.datastream import StreamExecutionEnvironment
from pyflink.datastream.connectors.file_system import FileSource, StreamFormat

from streamcast_flink.supervising import RESTARTS, Supervisor, root_cause


def failing(folder, pause):
    """Its source cannot list its input, as Kafka's cannot list the partitions of a broker that is down."""
    configuration = Configuration()
    backoff = {f"restart-strategy.exponential-delay.{end}-backoff": pause for end in ("initial", "max")}
    for name, value in (RESTARTS | backoff | {"execution.checkpointing.interval": "1 s"}).items():
        configuration.set_string(name, value)
    for name in ("rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host"):
        configuration.set_string(name, "127.0.0.1")
    env = StreamExecutionEnvironment.get_execution_environment(configuration).set_parallelism(1)
    source = FileSource.for_record_stream_format(StreamFormat.text_line_format(), str(folder / "missing")).build()
    env.from_source(source, WatermarkStrategy.no_watermarks(), "source").print()
    return Supervisor(env.execute_async(), folder)


def test_it_is_given_up_with_its_cause(tmp_path):
    with pytest.raises(Py4JJavaError) as raised:
        failing(tmp_path, "100 ms").run(threading.Event())
    assert "missing does not exist" in root_cause(str(raised.value))


def test_each_failure_is_told_and_a_stop_during_the_restart_names_it(tmp_path, caplog):
    class OnceTold:
        def wait(self, _seconds):
            return "The job has failed" in caplog.text

    with pytest.raises(ValueError, match=r"no savepoint.* Its last failure: .*missing does not exist"):
        failing(tmp_path, "5 min").run(OnceTold())
    assert caplog.text.count("The job has failed") == 1
