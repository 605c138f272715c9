"""Whether kernels are compiled by numba or run as plain Python. It is settled when the first model loads."""

import importlib.util
import os

VARIABLE = "STREAMCAST_ENGINE"
ENGINES = ("auto", "compiled", "plain")
COMPILING = "Compiling the models for this machine. It happens once, and takes a minute or two"


def chosen() -> str:
    engine = os.environ.get(VARIABLE, "").strip().lower() or "auto"
    if engine not in ENGINES:
        raise ValueError(f"{VARIABLE} must be one of {', '.join(ENGINES)}; got {engine!r}")
    return engine


def uses(package: str) -> bool:
    """The plain engine loads neither numba nor river, which together take some 100 MB."""
    installed = importlib.util.find_spec(package) is not None
    if package == "numba" and chosen() == "compiled" and not installed:
        raise ValueError("the compiled engine needs numba, which is not installed: install it, or choose plain")
    return installed and chosen() != "plain"
