"""`streamcast compile`."""

import argparse
import sys
import time

from streamcast import compiled
from streamcast.forecasting.warmup import precompile
from streamcast.jit.demand import CompileError


def main(arguments: argparse.Namespace) -> None:
    if not compiled.COMPILED:
        return print("There is nothing to compile: the engine is plain, as it is without numba.")
    print("Compiling what is not cached yet. That can take half a minute, and more on a small board.", file=sys.stderr)
    began = time.monotonic()
    try:
        precompile(*arguments.model or ())
    except CompileError as error:
        raise ValueError(f"the models could not be compiled: {error}") from None
    return print(f"The models are compiled for this machine, after {time.monotonic() - began:.0f} s.")
