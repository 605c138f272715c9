"""Files of the state folder are private, and must outlive a power cut."""

import contextlib
import os
import time
from pathlib import Path

PRIVATE = 0o600  # the journal holds any payload, passwords included
DAMAGED, REPLACED = "damaged", "replaced"


def sync_file(path: Path, with_name: bool = True) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
    if with_name:
        sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Where the system can."""
    with contextlib.suppress(OSError):
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def hand_over(path: Path) -> None:
    """To the owner of its folder: a command may run as root, and the daemon as another user."""
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        with contextlib.suppress(OSError):
            owner = path.parent.stat()
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def aside(folder: Path, name: str, under: str = DAMAGED) -> Path:
    """A new path for something that is no longer used, but is not ours to delete."""
    (folder / under).mkdir(exist_ok=True, mode=0o700)
    hand_over(folder / under)
    return folder / under / f"{time.time_ns()}-{name}"


def set_aside(folder: Path, name: str, data: bytes, under: str = DAMAGED) -> Path:
    """Write a file whole and safe from a power cut, since its original is about to go; or raise OSError."""
    path = aside(folder, name, under)
    try:
        path.touch(PRIVATE)
        hand_over(path)
        path.write_bytes(data)
        sync_file(path)
    except OSError:
        path.unlink(missing_ok=True)
        raise
    return path
