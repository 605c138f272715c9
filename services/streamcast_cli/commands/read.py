"""`streamcast read`."""

import argparse
import sys

import numpy as np

from streamcast_cli.sources import load_series

BATCH = 50_000


def main(arguments: argparse.Namespace) -> None:
    series = load_series(arguments.file, arguments)
    moments = np.round(series.times * 1e6).astype("datetime64[us]")
    sys.stdout.write("time,value\n")
    for start in range(0, len(moments), BATCH):
        times = np.datetime_as_string(moments[start : start + BATCH]).tolist()
        values = series.values[start : start + BATCH].tolist()
        rows = zip(times, values, strict=True)
        sys.stdout.write("".join(f"{t.removesuffix('.000000').removesuffix('000')}Z,{y!r}\n" for t, y in rows))
