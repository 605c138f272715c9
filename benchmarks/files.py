"""The peak memory and the time of `streamcast read`, for a million rows in each format."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import T0, describe_machine, report

ROWS = 1_000_000
SERIES = 4
COMMAND = Path(sys.executable).with_name("streamcast")
APPLE = (
    '<Record type="HKQuantityTypeIdentifierHeartRate" sourceName="Watch" unit="count/min" '
    'startDate="{0}" endDate="{0}" value="{1}"/>'
)
# The first line, a row, the last line, and flags.
FORMATS = {
    "CSV": ("time,value", lambda i, t, y: f"{t[:19]},{y}", "", []),
    "CSV with decimal commas": ("time;value", lambda i, t, y: f"{t[:19]};{y}".replace(".", ","), "", []),
    "Home Assistant's CSV": ("entity_id,state,last_changed", lambda i, t, y: f"sensor.power,{y},{t}Z", "", []),
    "the same, one of four series": (
        "entity_id,state,last_changed",
        lambda i, t, y: f"sensor.power_{i % SERIES},{y},{t}Z",
        "",
        ["--series", "sensor.power_0"],
    ),
    "JSON Lines": ("", lambda i, t, y: json.dumps({"time": f"{t}Z", "sensor": "loft", "air": {"co2": y}}), "", []),
    "Apple Health": (
        "<HealthData>",
        lambda i, t, y: APPLE.format(f"{t[:10]} {t[11:19]} +0100", y),
        "</HealthData>",
        [],
    ),
    "one JSON document": ("[", lambda i, t, y: json.dumps({"time": f"{t}Z", "co2": y}) + "," * (i < ROWS - 1), "]", []),
}


def write(path, name):
    first, row, last, _ = FORMATS[name]
    random = np.random.default_rng(0)
    times = (1000 * T0 + 10_000 * np.arange(ROWS) + random.integers(0, 1000, ROWS)).astype("datetime64[ms]")
    rows = zip(np.datetime_as_string(times).tolist(), random.normal(500, 99, ROWS).round(4).tolist(), strict=True)
    Path(path).write_text("\n".join([first, *(row(i, *each) for i, each in enumerate(rows)), last]))


def main():
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        for name, (*_, flags) in FORMATS.items():
            # In a process of its own, as a child's peak starts from its parent's size.
            subprocess.run([sys.executable, __file__, path := Path(folder, "file"), name], check=True)
            began = time.perf_counter()
            process = subprocess.Popen([COMMAND, "read", path, *flags], stdout=subprocess.PIPE)
            count = sum(1 for _ in process.stdout) - 1
            peak = os.wait4(process.pid, 0)[2].ru_maxrss / 1024
            assert count == ROWS // (SERIES if flags else 1)
            report(name, f"{peak:.0f} MB, {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    write(*sys.argv[1:]) if sys.argv[1:] else main()
