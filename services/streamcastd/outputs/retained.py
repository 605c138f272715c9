"""The topics on which the daemon has retained messages."""

from collections.abc import Iterator

from streamcast.routing.topics import Key
from streamcastd.broker.publication import Publication
from streamcastd.outputs.home_assistant.names import Names
from streamcastd.settings.config import Config


def clearing(prefix: str, key: Key, outlook_names: list[str]) -> list[Publication]:
    """What removes a stream's retained messages."""
    folders = [*(f"outlook/{name}" for name in outlook_names), "alert", "summary", "forecast"]
    return [Publication(f"{prefix}/{folder}/{key.path()}", b"", qos=1) for folder in folders]


def moving_out(
    config: Config, prefix: str, discovery: str | None, keys: list[Key], outlook_names: list[str]
) -> Iterator[Publication]:
    """What removes all that was retained under an earlier `prefix`, or an earlier one of Home Assistant's."""
    if discovery:
        yield from Names(prefix, discovery).house_removal()
        for key in keys:
            yield from Names(prefix, discovery).removal(key)
    if prefix != config.prefix:
        for key in keys:
            yield from (each._replace(qos=0) for each in clearing(prefix, key, outlook_names))
        yield Publication(f"{prefix}/status", b"")
