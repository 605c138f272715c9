"""Checks of arguments and observations, with errors that name the value and the remedy."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

# Squares of anything larger, summed over a long stream, would overflow.
MAX_MAGNITUDE = 1e100
MAX_SEASON = 100_000


def observation(value: Any) -> float:
    """Return `value` as a float that a model can learn. NaN passes: it is a gap."""
    if type(value) is float and -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
        return value
    try:
        if isinstance(value, str | bytes | bytearray) or getattr(value, "ndim", 0) > 0 or _is_complex(value):
            raise TypeError
        number = float(value)
    except TypeError:
        raise TypeError(f"an observation must be a number, or NaN for a gap; got {brief(value)}") from None
    except OverflowError:
        number = math.inf
    if abs(number) > MAX_MAGNITUDE:
        raise ValueError(f"an observation must lie within ±{MAX_MAGNITUDE:g}, or be NaN for a gap; got {brief(value)}")
    return number


def whole(name: str, value: Any, low: int, high: int = 10**9) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}; got {brief(value)}")
    return int(value)


def season(value: Any) -> int:
    return whole("season_length", value, 1, MAX_SEASON)


def real(name: str, value: Any, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value < low or not value <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}; got {brief(value)}")
    return float(value)


def optional_real(name: str, value: Any, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE) -> float | None:
    return None if value is None else real(name, value, low, high)


def optional_reals(name: str, values: Any, length: int) -> tuple[float, ...] | None:
    """An empty sequence becomes None, because river cannot clone an empty tuple."""
    if values is None:
        return None
    if isinstance(values, str) or not isinstance(values, Collection) or len(values) != length:
        raise ValueError(f"{name} must be a sequence of length {length}; got {brief(values)}")
    return tuple(real(f"each value of {name}", value) for value in values) or None


def probability(name: str, value: Any) -> float:
    if type(value) is float and 0 < value < 1:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be above 0 and below 1, such as 0.9 for 90%; got {brief(value)}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false; got {brief(value)}")
    return value


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        hint = suggestion(str(value), options)
        raise ValueError(f"{name} must be one of {', '.join(options)}; got {brief(value)}{hint}")
    return value


def suggestion(word: str, options: Iterable[str]) -> str:
    """A sentence to append to an error, naming the option nearest to a misspelt word; empty if none is near."""
    by_spelling = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(word.lower(), by_spelling, n=1, cutoff=0.5)
    return f". Did you mean {by_spelling[nearest[0]]!r}?" if nearest else ""


def brief(value: object) -> str:
    """A repr that is safe and short enough for one line of an error or a log."""
    text = repr(value)
    return text if len(text) <= 120 else text[:117] + "..."


def _is_complex(value: object) -> bool:
    return isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)
