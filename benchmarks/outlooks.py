"""What the outlooks cost a stream that has filled their windows, on each engine."""

import gc
import os
import subprocess
import sys
import time
import tracemalloc

from common import T0, describe_machine, report, sensor

from streamcast import Stream, dumps, loads
from streamcast.compiled import COMPILED
from streamcast.forecasting.stream import tracks_of
from streamcast.forecasting.tracks import prepare_outlooks
from streamcast.pretrained.stages import at_once as finished
from streamcastd.outputs.outbox import OUTLOOKS_AT_ONCE

HOUR = 3600
AGE, MEASURED = 24 * 740, 24 * 3  # hours
STREAMS = 48
VALUES = sensor(AGE + MEASURED).tolist()


def aged(**settings):
    """Its own model is pretrained too, which costs nothing until it is asked."""
    stream = Stream(step=HOUR, horizon=1, model="pretrained", **settings)
    for hour in range(AGE):
        stream.add(T0 + HOUR * hour, VALUES[hour])
    return dumps(stream)


def live(streams, at_once):
    """As the daemon does. Returns the time for each outlook, from its closed step to its message, in each day."""
    seconds, counts = [0.0] * (MEASURED // 24), [0] * (MEASURED // 24)
    for hour in range(AGE, AGE + MEASURED):
        for stream in streams:
            stream.add(T0 + HOUR * hour, VALUES[hour])
        began, day = time.perf_counter(), (hour - AGE) // 24
        for first in range(0, len(streams), at_once):
            batch = list(map(tracks_of, streams[first : first + at_once]))
            finished(prepare_outlooks(batch))
            counts[day] += len([each.to_json() for tracks in batch for each in tracks.take_new_outlooks().values()])
        seconds[day] += time.perf_counter() - began
    return [spent / max(count, 1) for spent, count in zip(seconds, counts, strict=True)]


def milliseconds(snapshot, at_once):
    return 1e3 * min(live([loads(snapshot) for _ in range(STREAMS)], at_once))


def kilobytes(snapshot):
    """That each stream holds, once it has published."""
    tracemalloc.start()
    live(streams := [loads(snapshot) for _ in range(16)], OUTLOOKS_AT_ONCE)
    for stream in streams:
        stream.latest()
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    del stream
    streams.clear()
    gc.collect()
    freed = held - tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return freed / 16 / 1e3


if __name__ == "__main__":
    snapshot = aged()
    if COMPILED:
        describe_machine()
        batched, alone = milliseconds(snapshot, OUTLOOKS_AT_ONCE), milliseconds(snapshot, 1)
        figure = f"{batched:.2f} ms in batches of {OUTLOOKS_AT_ONCE}, and {alone:.2f} ms alone"
        report("an outlook", figure, "0.5 ms", batched <= 0.5)
        held = kilobytes(snapshot) - kilobytes(aged(outlooks="none"))
        report("memory of both outlooks, after two years", f"{held:.1f} kB", "30 kB", held <= 30)
        subprocess.run([sys.executable, __file__], env=os.environ | {"STREAMCAST_ENGINE": "plain"}, check=True)
    else:
        alone = milliseconds(snapshot, 1)
        report("an outlook, plain engine", f"{alone:.2f} ms alone", "5 ms", alone <= 5)
