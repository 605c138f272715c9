"""The streams that a user's words name."""

from pathlib import Path
from urllib.parse import unquote

from streamcast import checks
from streamcast.files.series import listing
from streamcast.routing.topics import Key, plain_topic
from streamcast_cli.stored import stored_streams
from streamcastd.settings.config import Config
from streamcastd.state.folder import visit_state
from streamcastd.state.store import DATABASE

BESIDE = "it begins the stream {}, beside {}: if it is of one of those, forget the new one, and give that name"


def named(folder: Path, config: Config, name: str) -> list[Key]:
    """A stream by its name; or the only one on a topic."""
    prefix, keys = _stored(folder, config)
    found = _found(name := name.removeprefix(prefix), keys)
    if len(set(paths := [key.path() for key in found])) > 1:
        raise ValueError(f"{checks.brief(name)} has several streams: name one of {listing(paths)}")
    return found


def imported_into(folder: Path, config: Config, name: str, source: str, field: str | None) -> tuple[Key, list[str]]:
    """With no field, it is a stream's name, or else a topic with the field `value`. Also returns any doubt of that."""
    key = Key(plain_topic(name), source, "value" if field is None else field)
    if field is not None or source or not (folder / DATABASE).exists():
        return key, []
    _, keys = _stored(folder, config)
    if key in keys:
        return key, []
    if by_name := [each for each in keys if each.path() == name]:
        return by_name[0], []
    others = [each.path() for each in keys if each.topic == key.topic]
    return key, [BESIDE.format(checks.brief(key.path()), listing(others))] if others else []


def renamed(folder: Path, config: Config, old: str, new: str) -> dict[Key, Key]:
    """A topic takes all of its streams along."""
    prefix, keys = _stored(folder, config)
    old, new = old.removeprefix(prefix), new.removeprefix(prefix)
    found = _found(old, keys)
    if len(found) > 1 and (existing := [key for key in keys if key.path() == new and key.topic != new]):
        raise ValueError(f"{checks.brief(old)} has several streams, and {checks.brief(existing[0].path())} is one")
    if len(found) > 1:
        pairs = {key: key._replace(topic=plain_topic(new)) for key in found}
    else:
        pairs = {found[0]: _new_key(found[0], found[0].path() != old, new, keys)}
    if not all(key.fits() for key in pairs.values()):
        raise ValueError(f"{checks.brief(new)} is too long for a stream's name")
    if found[0] == pairs[found[0]]:
        raise ValueError(f"{checks.brief(new)} is its name already")
    return pairs


def _new_key(old: Key, is_topic: bool, name: str, keys: list[Key]) -> Key:
    """It is a name of the same sort as the old one, topic or stream, unless it is plainly of the other."""
    if existing := [key for key in keys if key.path() == name]:
        return existing[0]
    *levels, field = plain_topic(name).split("/")
    is_known_topic = any(key.topic == name for key in keys)
    adds_field = unquote(field) == old.field != old.topic.rpartition("/")[2]
    if not levels or not field or is_known_topic or (is_topic and not adds_field):
        return old._replace(topic=name)
    source = unquote(levels.pop()) if old.source and len(levels) > 1 else ""
    return Key("/".join(levels), source, unquote(field))


def _stored(folder: Path, config: Config) -> tuple[str, list[Key]]:
    with visit_state(folder) as store:
        return f"{store.get('prefix', config.prefix)}/forecast/", list(stored_streams(store, config))


def _found(name: str, keys: list[Key]) -> list[Key]:
    if found := [key for key in keys if key.path() == name] or [key for key in keys if key.topic == name]:
        return found
    hint = checks.suggestion(name, [key.path() for key in keys]) or ": streamcast list shows the streams"
    raise ValueError(f"there is no stream {checks.brief(name)}{hint}")
