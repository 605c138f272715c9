"""The Flink job's readings a second for each slot, and its state for each stream. Run it in Flink's environment."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import orjson
from common import T0, describe_machine, report, sensor

from streamcast import Stream, dumps

VALUES = sensor(10_000).round(2).tolist()
STEP = 60
JOB = "import sys; from streamcast_flink import job, operator, __main__ as command\n{}\nsys.exit(command.main())"
AS_IF_LIVE = "job.FINITE_BUNDLE = job.LIVE_BUNDLE"
ECHO = """
class Echo(operator.Forecast):
    def process_element(self, parcel, ctx):
        yield parcel[1]
operator.Forecast = Echo
"""
STREAMS, FEW, MANY = 5000, 6, 36


def seconds(model, streams, steps, change=""):
    """The whole job, from lines to files, with one slot."""
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in"), Path(folder, "out")
        source.mkdir()
        with (source / "in.jsonl").open("wb") as file:
            for t in range(steps):
                for i in range(streams):
                    line = {"topic": f"in/{i}", "payload": str(VALUES[t + i]), "time": T0 + STEP * t}
                    file.write(orjson.dumps(line) + b"\n")
        flags = ["--input", source, "--output", output, "--parallelism", "1", "--model", model, "--step", str(STEP)]
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", JOB.format(change), *flags], check=True, capture_output=True)
        elapsed = time.perf_counter() - began
        assert sum(path.read_bytes().count(b"\n") for path in output.iterdir()) >= streams * (steps - 5)
        return elapsed


def rate(change=""):
    """A shorter run is subtracted, which leaves out the start. The streams are young, and so refit often."""
    return STREAMS * (MANY - FEW) / (seconds("auto", STREAMS, MANY, change) - seconds("auto", STREAMS, FEW, change))


def state_size(model):
    stream = Stream(step=STEP, model=model, topic="in/0", outlooks="none")  # as in the job
    sizes = []
    for t, value in enumerate(VALUES[:5000]):
        stream.add(T0 + STEP * t, value)
        sizes += [len(dumps(stream))] if t >= 4000 else []
    return sum(sizes) / len(sizes)


if __name__ == "__main__":
    describe_machine()
    for model in ("auto", "ses"):
        report(f"{model}: state for each stream", f"{state_size(model) / 1e3:.0f} kB")
    seconds("auto", 1, 10)  # compiles
    ours, theirs = rate(), rate(ECHO)
    figure = f"{ours:,.0f} readings a second; a job that only passes them on {theirs:,.0f}"
    report(f"{STREAMS:,} streams in a slot", figure, "1,500", ours >= 1500)
    report("With the short bundles of a job that runs on", f"{rate(AS_IF_LIVE):,.0f} readings a second")
