"""The ready job and the operator, on a real local Flink cluster."""

import contextlib
import itertools
import json
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import psutil
import pytest

from streamcast import Stream
from tests import fleet
from tests.brokers import PATIENCE, wait_for
from tests.fixtures.make import SAVEPOINT_FLAGS, SEEN
from tests.series import T0

JOB = [sys.executable, "-m", "streamcast_flink"]
SAVEPOINTS = sorted((Path(__file__).parents[1] / "fixtures").glob("savepoint-*.zip"))


@pytest.fixture
def folders(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in", tmp_path / "out"


def test_a_folder_gives_the_forecasts_of_single_streams(folders, tmp_path):
    source, output = folders
    # Names that sort against the times, and a stream's readings spread over files that overlap.
    (source / "z.jsonl").write_text("rubbish\n" + fleet.lines(range(100)) + fleet.line("fleet/0", {"x": "?"}, T0))
    (source / "a.jsonl").write_text(fleet.lines(range(100, 300, 2)))
    (source / "b.jsonl").write_text(fleet.lines(range(101, 300, 2)))
    (config := tmp_path / "rules.toml").write_text('[[rule]]\ntopic = "fleet/1"\nmodel = "theta"\nabove = 90')
    flags = ["--input", source, "--output", output, "--parallelism", "2", "--seasons", "12", "--config", config]
    done = subprocess.run([*JOB, *flags], capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    ruled = fleet.expected(range(300), seasons=12, model="theta", above=90)["fleet/1"]
    assert fleet.by_stream(fleet.written(output)) == fleet.expected(range(300), seasons=12) | {"fleet/1": ruled}
    assert len(list(output.iterdir())) == 2, "both slots had work"
    assert "Skipped 'rubbish': it is not JSON" in done.stderr


@contextlib.contextmanager
def watching(folder, parallelism, *more):
    flags = ["--input", folder / "in", "--output", folder / "out", "--checkpoints", folder / "state", *SAVEPOINT_FLAGS]
    with (folder / "log").open("w") as log:
        process = psutil.Popen([*JOB, *flags, "--parallelism", str(parallelism), *more], stderr=log)
    try:
        yield process
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0, (folder / "log").read_text()
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                each.kill()


def output_of(process, folder, wanted):
    count = sum(map(len, wanted.values()))
    wait_for(lambda: process.poll() is not None or len(fleet.written(folder / "out")) >= count)
    return fleet.by_stream(fleet.written(folder / "out"))


def test_they_are_the_same_after_a_failed_task_and_a_savepoint_at_another_parallelism(folders, tmp_path):
    source, _ = folders

    def catches_up(process, steps):
        wanted = fleet.expected(range(steps), seasons=12)
        assert output_of(process, tmp_path, wanted) == wanted, (tmp_path / "log").read_text()

    (source / "1.jsonl").write_text(fleet.lines(range(100)))
    with watching(tmp_path, 2) as process:
        catches_up(process, 100)
        workers = [child for child in process.children(recursive=True) if "beam_boot" in " ".join(child.cmdline())]
        assert workers
        with (source / "1.jsonl").open("a") as growing:
            growing.write(fleet.lines(range(100, 200)))
        for worker in workers:
            worker.kill()
        catches_up(process, 200)
    (source / "2.jsonl").write_text(fleet.lines(range(200, 300)))
    (source / "1.jsonl").unlink()  # so that only the saved state can know it
    with watching(tmp_path, 3) as process:
        catches_up(process, 300)
    assert f"Going on from {tmp_path}/state/savepoint-" in (tmp_path / "log").read_text()


def test_a_failure_is_told_and_the_reading_goes_on_from_the_first_checkpoint(folders, tmp_path):
    """That one is taken while Python starts, before the reader's first timer is set."""
    source, output = folders
    (source / "1.jsonl").write_text(fleet.lines(range(30)))
    output.touch()
    with watching(tmp_path, 1) as process:
        wait_for(lambda: "The job has failed" in (tmp_path / "log").read_text())
        output.unlink()
        wanted = fleet.expected(range(30), seasons=12)
        assert output_of(process, tmp_path, wanted) == wanted, (tmp_path / "log").read_text()


@pytest.mark.parametrize("fixture", SAVEPOINTS, ids=lambda path: path.stem)
def test_a_released_savepoint_restores(folders, tmp_path, fixture):
    with zipfile.ZipFile(fixture) as archive:
        archive.extractall(tmp_path)
    (folders[0] / "2.jsonl").write_text(fleet.lines(range(SEEN, SEEN + 20)))
    whole = fleet.expected(range(SEEN + 20), seasons=12)
    before = fleet.expected(range(SEEN), seasons=12)
    wanted = {topic: messages[len(before[topic]) :] for topic, messages in whole.items()}
    with watching(tmp_path, 2, "--restore", tmp_path / "savepoint") as process:
        found = output_of(process, tmp_path, wanted)
    assert set(found) == set(wanted), (tmp_path / "log").read_text()
    for topic, messages in wanted.items():
        for message, expected in zip(found[topic], messages, strict=True):
            assert [message[key] for key in ("time", "value", "n", "ready")] == [
                expected[key] for key in ("time", "value", "n", "ready")
            ]
            # The savepoint's models learnt their first values by the methods of their own release.
            assert message["forecast"] == pytest.approx(expected["forecast"], rel=0.05)


OWN_JOB = """
import itertools, json, pathlib, sys
from pyflink.common import WatermarkStrategy
from pyflink.common.watermark_strategy import TimestampAssigner
from pyflink.datastream import StreamExecutionEnvironment
from streamcast_flink import forecast
from streamcast_flink.folder_source import folder_lines

class Arrival(TimestampAssigner):
    def extract_timestamp(self, line, _):
        return 1000 * json.loads(line)["time"]

env = StreamExecutionEnvironment.get_execution_environment()
env.set_parallelism(1).set_python_executable(sys.executable)
lines = folder_lines(env, pathlib.Path(sys.argv[1]), watch=True)
watermarks = WatermarkStrategy.for_monotonous_timestamps().with_timestamp_assigner(Arrival())
lines = lines.assign_timestamps_and_watermarks(watermarks)
forecasts = forecast(lines, clock=True, step="1min", model="ses", horizon=2).set_parallelism(2)
with forecasts.execute_and_collect() as messages:
    print(*itertools.islice(messages, 3), sep="\\n")
"""


def test_the_operator_closes_the_step_of_a_silent_sensor_by_watermark(folders):
    times = [T0 + 10 * i for i in range(15)]
    lines = [fleet.line("quiet", i, time) for i, time in enumerate(times)]
    (path := folders[0] / "in.jsonl").write_text("\n".join(lines))
    clock = itertools.count(T0 + 600)

    def ended_as_time_passes():
        with path.open("a") as file:
            file.write("\n" + fleet.line("no number", "?", next(clock)))
        return job.poll() is not None

    with subprocess.Popen([sys.executable, "-c", OWN_JOB, folders[0]], stdout=subprocess.PIPE) as job:
        try:
            wait_for(ended_as_time_passes, 120)
        finally:
            job.kill()
        printed = job.stdout.read().splitlines()
    stream = Stream(step="1min", model="ses", horizon=2, topic="quiet")
    forecasts = [*(stream.observe(time, i) for i, time in enumerate(times)), stream.tick(T0 + 600)]
    wanted = [json.loads(forecast.to_json()) for forecast in forecasts if forecast]
    assert [message["value"] for message in wanted] == [2.5, 8.5, 13]
    assert fleet.by_stream(printed) == {"quiet": wanted}
