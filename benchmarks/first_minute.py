"""What a new install costs: a short script with nothing cached, and compiling ahead of time."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time

import psutil
from common import describe_machine, report

SCRIPT = """
import math, streamcast as sc
model = sc.Auto(24)
for t in range(1200):
    model.learn_one(20 + 3 * math.sin(t * math.tau / 24) + math.sin(t * t))
    model.forecast(24)
"""


def cost(arguments, engine="auto"):
    """With an empty cache: processor seconds with those of its children, and the most MB that any one process took."""
    with tempfile.TemporaryDirectory() as cache:
        environment, before, peak = os.environ | {"NUMBA_CACHE_DIR": cache, "STREAMCAST_ENGINE": engine}, os.times(), 0
        process = psutil.Popen([sys.executable, *arguments], env=environment, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, *(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            time.sleep(0.02)
        assert process.returncode == 0
        return sum(os.times()[2:4]) - sum(before[2:4]), peak / 1e6


if __name__ == "__main__":
    describe_machine()
    rounds = [[cost(["-c", SCRIPT], engine) for engine in ("auto", "plain")] for _ in range(5)]
    (seconds, megabytes), (plain, _) = map(min, zip(*rounds, strict=True))
    figure = f"{seconds:.2f} s and {megabytes:.0f} MB: {seconds / plain:.2f}× the plain engine's"
    report("1,200 values with an empty cache", figure, "at most 2×", seconds <= 2 * plain)
    seconds, megabytes = cost(["-m", "streamcast_cli", "compile"])
    report("Compiling: processor time", f"{seconds:.0f} s", "30 s", seconds <= 30)
    report("Compiling: memory", f"{megabytes:.0f} MB", "250 MB", megabytes <= 250)
