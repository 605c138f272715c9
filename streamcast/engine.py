"""Whether kernels are compiled by numba or run as plain Python. It is settled when the first model loads."""

import importlib.util
import os
import site
from pathlib import Path

VARIABLE = "STREAMCAST_ENGINE"
ENGINES = ("auto", "compiled", "plain")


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
    is_switched_off = package == "numba" and os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")
    return installed and chosen() != "plain" and not is_switched_off


def import_root() -> str:
    """The folder in which another process finds this package, unless it is installed."""
    root = str(Path(__file__).parents[1])
    return "" if root in (*site.getsitepackages(), site.getusersitepackages()) else root
