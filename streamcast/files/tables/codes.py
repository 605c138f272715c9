"""Numbers that stand for "no reading". A whole column shows them better than a live stream can."""

import numpy as np
from numpy.typing import NDArray

from streamcast.files.series import Request
from streamcast.sensing.codes import LEAST_FILL, TELLING, is_fill
from streamcast.spelling.numbers import counted

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999)
# 99 is too often a percentage. Campbell's loggers write -6999 and -7999.
CODES = sorted({*TELLING, *(-code for code in _NINES), *(code for code in _NINES if code > 100), -6999, -7999, -8888})
FAR_ALONE = 5  # times the range of the rest, for a high value that comes once: it may well be a peak


def find_codes(values: NDArray[np.float64], request: Request, notes: list[str]) -> NDArray[np.bool_]:
    fills = filter(is_fill, np.unique(values[np.abs(values) > LEAST_FILL]).tolist())
    suspect = np.isin(values, [*CODES, *fills])
    rest = values[~suspect & np.isfinite(values)]
    if request.keeps_codes or not len(rest):
        return np.zeros(len(values), dtype=bool)
    low, high = float(rest.min()), float(rest.max())
    codes, counts = np.unique(values[suspect], return_counts=True)
    far = [code for code, count in zip(codes.tolist(), counts.tolist(), strict=True) if _is_far(code, count, low, high)]
    found = np.isin(values, far)
    if far:
        notes.append(
            f"skipped {counted(int(found.sum()), 'value')} of {' or '.join(f'{code:.12g}' for code in far)}, "
            "a usual code for missing, far from the rest: to keep such values, give --missing none"
        )
    return found


def _is_far(code: float, count: int, low: float, high: float) -> bool:
    distance = max(low - code, code - high)
    if code < 0:  # among values that are hardly ever negative, however large they get
        return distance > abs(code) / 2 and (distance > high - low or low > code / 10)
    return distance > code / 2 and distance > (high - low) * (1 if count > 1 else FAR_ALONE)
