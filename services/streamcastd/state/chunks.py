"""A run of steps as it is stored."""

import math
import struct
import zlib
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from streamcast.steps import rows
from streamcast.steps.bucket import Step

MARK = b"3"  # a chunk of the formats before that begins as zlib's do


def pack(steps: Sequence[Step]) -> bytes:
    return MARK + rows.pack(np.array(steps))


def unpack(chunk: bytes, count: int) -> list[Step]:
    """A damaged chunk has no steps."""
    try:
        if chunk[:1] != MARK:
            return _of_format_2(zlib.decompress(chunk), count)
        return list(map(Step._make, rows.unpack(chunk[1:], len(Step._fields)).tolist()))
    except (zlib.error, TypeError, ValueError):
        return []


def _of_format_2(data: bytes, count: int) -> list[Step]:
    """Little-endian doubles: the distance from each start to the one before, the values, and perhaps the increases."""
    if len(data) not in (16 * count, 24 * count):
        return []
    numbers = struct.unpack(f"<{len(data) // 8}d", data)
    increases = numbers[2 * count :] or [math.nan] * count
    return list(map(Step, accumulate(numbers[:count]), numbers[count : 2 * count], increases))
