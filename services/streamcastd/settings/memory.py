"""How many streams fit in this machine's memory."""

import contextlib
import os
from pathlib import Path

STREAM_BYTES = 250_000  # of an old stream that reports each minute
OWN_BYTES = 250_000_000  # of the daemon itself
SHARE = 0.5
FEWEST_STREAMS, MOST_STREAMS = 100, 20_000
UNKNOWN_BYTES = 4_000_000_000


def fitting_streams(memory: int) -> int:
    """
    >>> fitting_streams(512_000_000), fitting_streams(2_000_000_000), fitting_streams(64_000_000_000)
    (500, 3500, 20000)
    """
    return min(max(int(SHARE * (memory - OWN_BYTES) / STREAM_BYTES) // 100 * 100, FEWEST_STREAMS), MOST_STREAMS)


def memory_bytes(root: Path = Path("/")) -> int:
    """The machine's, or the least that a control group allows this process, as a container's or a service's does."""
    found = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    groups, own = root / "sys/fs/cgroup", Path()
    with contextlib.suppress(OSError):
        own = Path((root / "proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
    for path in [
        groups / "memory/memory.limit_in_bytes",
        *(groups / each / "memory.max" for each in (own, *own.parents)),
    ]:
        with contextlib.suppress(OSError, ValueError):
            found.append(int(path.read_text()))
    return min(found, default=UNKNOWN_BYTES)
