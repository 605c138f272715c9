"""The stored login. It is a file of its own, which only its owner can read, and never part of the database."""

import contextlib
import os
import shlex
import tempfile
from dataclasses import asdict, dataclass, field
from pathlib import Path

import orjson

from streamcastd.settings.fitbit import folder_in
from streamcastd.settings.table import default_state, private_address

NO_CLIENT = (
    "{} is not an OAuth client's file: in Google Cloud, create a client of the type Desktop app, and download its JSON"
)


@dataclass(frozen=True)
class Login:
    client_id: str
    client_secret: str = field(repr=False)
    auth_uri: str
    token_uri: str
    refresh_token: str = field(default="", repr=False)


def read_client(path: Path) -> Login:
    """As Google Cloud gives it out."""
    try:
        document = orjson.loads(path.read_text("utf-8-sig"))
        if "web" in document:
            raise ValueError(f"{path} is of a web client, which cannot return to this machine: create a Desktop app")
        values = [document["installed"][name] for name in ("client_id", "client_secret", "auth_uri", "token_uri")]
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (orjson.JSONDecodeError, UnicodeError, TypeError, KeyError):
        raise ValueError(NO_CLIENT.format(path)) from None
    client_id, secret, auth_uri, token_uri = map(str, values)
    return Login(client_id, secret, private_address("auth_uri")(auth_uri), private_address("token_uri")(token_uri))


def load(state: Path) -> Login | None:
    """None too if it is damaged or another user's, which a new login mends."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        return Login(**orjson.loads((folder_in(state) / "login.json").read_bytes()))
    return None


def save(state: Path, login: Login) -> None:
    _write(state, "login.json", orjson.dumps(asdict(login)))


def save_zone(state: Path, zone: str) -> None:
    _write(state, "zone", zone.encode())


def claim(state: Path, user: str) -> bool:
    """The streams are of whoever logged in first, even after a logout. Says whether that is this user."""
    if not (path := folder_in(state) / "user").exists():
        _write(state, "user", user.encode())
    return path.read_bytes() == user.encode()


def remove(state: Path) -> None:
    (folder_in(state) / "login.json").unlink(missing_ok=True)


def command_for(state: Path, words: str = "fitbit login") -> str:
    return f"streamcast {words}" + (
        "" if state == default_state() else f" --state {shlex.quote(str(state.absolute()))}"
    )


def _write(state: Path, name: str, content: bytes) -> None:
    """Whole or not at all. Under sudo, it goes to whoever owns the state, as the daemon does."""
    state.mkdir(0o700, parents=True, exist_ok=True)
    (folder := folder_in(state)).mkdir(0o700, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        for path in (folder, file.name):
            os.chown(path, state.stat().st_uid, state.stat().st_gid, follow_symlinks=False)
    Path(file.name).replace(folder / name)
