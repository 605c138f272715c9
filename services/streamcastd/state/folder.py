"""Open a state folder safely: refuse a newer format and a second daemon, and set damage aside."""

import contextlib
import logging
import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from streamcastd.state import journal
from streamcastd.state.files import DAMAGED, PRIVATE, aside, hand_over
from streamcastd.state.salvage import salvage
from streamcastd.state.schema import APPLICATION, VERSION
from streamcastd.state.store import DATABASE, Store

log = logging.getLogger(__name__)

_SALVAGED, _LOCK, _TURN = "salvaged", "lock", "turn"
_SIDE_FILES = ("-shm", "-wal", "")


class InUse(ValueError):
    pass


class NotNow(InUse):
    """A command is at work on it, and will soon let go."""


class OwnStore(Store):
    """That of the folder's only user, who notices if its files are deleted or swapped, and can write them again."""

    def hold(self, lock: contextlib.ExitStack) -> None:
        self._lock, self._inodes = lock, self._found()
        self.journal.watch()

    @property
    def is_gone(self) -> bool:
        return self._found() != self._inodes or self.journal.is_deleted

    def renew(self) -> None:
        """The messages that only the journal had are not brought back. Raises InUse if another daemon has come."""
        folder, copy = self.folder, self.folder / f"{DATABASE}-copy"
        self.journal.close()
        self._lock.close()
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        self._lock.enter_context(_lock(folder / _LOCK))
        if (found := self._found())[1:] != self._inodes[1:]:
            self.copy_to(copy)
            is_anothers = found[1] not in (None, self._inodes[1])
            moved = aside(folder, DATABASE) if is_anothers else None
            self.close()
            for suffix in _SIDE_FILES:
                with contextlib.suppress(FileNotFoundError):
                    path = folder / f"{DATABASE}{suffix}"
                    path.rename(f"{moved}{suffix}") if moved else path.unlink()
            if moved and (folder / journal.FOLDER).exists():
                (folder / journal.FOLDER).rename(f"{moved}-{journal.FOLDER}")
            copy.rename(self.path)
            self.connect()
        self.hold(self._lock)

    def _found(self) -> list[int | None]:
        return [_inode(self.folder / name) for name in (_LOCK, DATABASE, f"{DATABASE}-wal")]


@contextlib.contextmanager
def open_state(folder: Path, create: bool = True, briefly: bool = False) -> Iterator[OwnStore]:
    """Open it as its only user. Raises InUse if it has one, or NotNow if that has opened it `briefly`."""
    with explained(folder), contextlib.ExitStack() as stack:
        check_format(folder)
        if create:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        elif not folder.is_dir():
            Store(folder, create=False)
        turn, lock = stack.enter_context(contextlib.ExitStack()), stack.enter_context(contextlib.ExitStack())
        turn.enter_context(_lock(folder / _TURN, NotNow))
        lock.enter_context(_lock(folder / _LOCK, patience=0 if briefly else 1))
        if not briefly:
            turn.close()
        _keep_private(folder)
        store = stack.enter_context(contextlib.closing(_open_or_salvage(folder, create)))
        store.upgrade()
        store.hold(lock)
        store.query("DELETE FROM orders WHERE outcome IS NULL")  # a command that still waits gives its own again
        yield store


@contextlib.contextmanager
def visit_state(folder: Path) -> Iterator[Store]:
    """Open it beside the daemon, if that is running."""
    with explained(folder):
        check_format(folder)
        with contextlib.closing(Store(folder, create=False)) as store:
            yield store


def stored_zone(folder: Path | None) -> str | None:
    """The time zone that Home Assistant gave last."""
    with contextlib.suppress(ValueError):  # there is no state yet
        if folder:
            with visit_state(folder) as store:
                return store.get("home_assistant_zone") or None
    return None


def in_use(folder: Path) -> bool:
    try:
        with _lock(folder / _LOCK, patience=0):
            return False
    except InUse:
        return True


@contextlib.contextmanager
def explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, PermissionError, FileExistsError, NotADirectoryError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(
            f"cannot use the state in {folder}: {cause}. Check its space and permissions, or --state"
        ) from None


def check_format(folder: Path) -> None:
    """Reads without SQLite where it can, since even opening a database changes its files."""
    path = folder / DATABASE
    if not path.is_file():
        return
    with path.open("rb") as file:
        header = file.read(100)
    if not header.startswith(b"SQLite format 3\0") or len(header) < 100:
        return
    version, application = int.from_bytes(header[60:64]), int.from_bytes(header[68:72])
    if version <= VERSION and path.with_name(f"{DATABASE}-wal").exists():
        with (
            contextlib.suppress(sqlite3.DatabaseError),
            contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db,
        ):
            version = db.execute("PRAGMA user_version").fetchone()[0]
    if application not in (0, APPLICATION):
        raise ValueError(f"{path} belongs to another program: choose another folder with --state")
    if version > VERSION:
        raise ValueError(
            f"the state in {folder} has format {version}, and this streamcast reads up to {VERSION}: "
            "upgrade streamcast. The state was not changed"
        )


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None


def _keep_private(folder: Path) -> None:
    """The folder may be one that others can read, and the files may be older than this rule."""
    for path in (*(folder / f"{DATABASE}{suffix}" for suffix in _SIDE_FILES), *folder.glob(f"{DAMAGED}/*")):
        with contextlib.suppress(OSError):  # it is not there, or is another user's
            path.chmod(PRIVATE)


@contextlib.contextmanager
def _lock(path: Path, refusal: type[InUse] = InUse, patience: float = 1) -> Iterator[None]:
    """SQLite's lock works on every platform, and ends with the process however that ends."""
    with contextlib.closing(sqlite3.connect(path, timeout=patience, isolation_level=None)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE")
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise refusal(
                    f"another streamcast is using {path.parent}: stop it, or choose another folder with --state"
                ) from None
            raise
        hand_over(path)
        yield


def _open_or_salvage(folder: Path, create: bool) -> OwnStore:
    copy = folder / _SALVAGED
    if (copy / DATABASE).exists() and not (folder / DATABASE).exists():
        (copy / DATABASE).rename(folder / DATABASE)  # the last salvage was stopped just before this
    try:
        store = OwnStore(folder, create)
        with contextlib.ExitStack() as unless_sound:
            unless_sound.callback(store.close)
            if store.is_sound():
                unless_sound.pop_all()
                return store
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise
    # The damaged file stays in place until its copy is whole, so that a salvage which fails is tried again.
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir()
    with contextlib.closing(Store(copy)) as salvaged:
        salvage(folder / DATABASE, salvaged)
    moved = aside(folder, DATABASE)
    for suffix in _SIDE_FILES:
        with contextlib.suppress(FileNotFoundError):
            (folder / f"{DATABASE}{suffix}").rename(f"{moved}{suffix}")
        with contextlib.suppress(FileNotFoundError):
            (copy / f"{DATABASE}{suffix}").rename(folder / f"{DATABASE}{suffix}")
    shutil.rmtree(copy)
    store = OwnStore(folder)
    log.error("The state was damaged, and is now at %s. Recovered %d streams from it", moved, len(store.summaries()))
    return store
