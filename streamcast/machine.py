"""This machine's memory, within what a container or a service is allowed."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

UNKNOWN_BYTES = 4_000_000_000


def memory_bytes(root: Path = Path("/")) -> int:
    found = [limit for limit, _ in _control_groups(root)]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(found, default=UNKNOWN_BYTES)


def free_bytes(root: Path = Path("/")) -> int:
    """Files that are only cached count as free."""
    found = [limit - _figure(stat, "anon|total_rss") for limit, stat in _control_groups(root)]
    return min([*found, 1024 * _figure(root / "proc/meminfo", "MemAvailable:") or UNKNOWN_BYTES])


def peak_bytes() -> int:
    """Of this process; 0 on Windows. Linux's own count begins at the parent's."""
    if sys.platform == "win32":
        return 0
    import resource

    own = 1024 * _figure(Path("/proc/self/status"), "VmHWM:")
    return own or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _control_groups(root: Path) -> Iterator[tuple[int, Path]]:
    """The limit of each that has one, and its file of statistics."""
    groups, own = root / "sys/fs/cgroup", Path()
    with contextlib.suppress(OSError):
        own = Path((root / "proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
    limits = [groups / "memory/memory.limit_in_bytes", *(groups / each / "memory.max" for each in (own, *own.parents))]
    for path in limits:
        with contextlib.suppress(OSError, ValueError):
            yield int(path.read_text()), path.with_name("memory.stat")


def _figure(path: Path, name: str) -> int:
    with contextlib.suppress(OSError):
        if found := re.search(rf"^(?:{name})\s+(\d+)", path.read_text(), re.MULTILINE):
            return int(found[1])
    return 0
