"""Bring a record of any released format up to today's, one version at a time.

A migration always leaves a model that works. If it can only approximate what a stream's model would have learnt, it
marks that model as outdated, and a daemon then learns it again from the stream's history.
"""

from collections.abc import Callable

from streamcast.storage import format_1, format_2
from streamcast.storage.fields import Fields

VERSION = 3

# From the name of a class, its arguments and its fields in that version, to those of the next.
_MIGRATIONS: dict[int, Callable[[str, Fields, Fields], tuple[Fields, Fields]]] = {
    1: format_1.to_format_2,
    2: format_2.to_format_3,
}


def check_version(version: int) -> None:
    if version > VERSION:
        raise ValueError(f"the saved model has format {version}; this streamcast reads up to {VERSION}: upgrade it")


def upgraded(version: int, kind: str, arguments: Fields, fields: Fields) -> tuple[Fields, Fields]:
    check_version(version)
    for older in range(version, VERSION):
        arguments, fields = _MIGRATIONS[older](kind, arguments, fields)
    return arguments, fields
