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
ECHO = """
import sys
from streamcast_flink import operator, __main__ as command
class Echo(operator.Forecast):
    def process_element(self, parcel, ctx):
        yield parcel[1]
operator.Forecast = Echo
sys.exit(command.main())
"""


def seconds(model, streams, steps, program=("-m", "streamcast_flink")):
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
        subprocess.run([sys.executable, *program, *flags], check=True, capture_output=True)
        elapsed = time.perf_counter() - began
        assert sum(path.read_bytes().count(b"\n") for path in output.iterdir()) >= streams * (steps - 5)
        return elapsed


def echo_rate(streams, few, many):
    short, long = (seconds("ses", streams, steps, ("-c", ECHO)) for steps in (few, many))
    return streams * (many - few) / (long - short)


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
        seconds(model, 1, 10)  # compiles
        for streams, few, many in ((100, 20, 720), (5000, 6, 46)):
            rate = streams * (many - few) / (seconds(model, streams, many) - seconds(model, streams, few))
            peer = echo_rate(streams, few, many) if model == "auto" else None
            beside = f"; a keyed job that only passes them on: {peer:,.0f}" if peer else ""
            report(f"{model}: {streams:,} streams in a slot", f"{rate:,.0f} readings a second{beside}")
