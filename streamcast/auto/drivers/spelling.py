"""Tell a misspelt driver from one that is only missing: other keys keep coming, and it never has."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar

from streamcast import checks
from streamcast.storage.fields import Part

PATIENCE = 10  # rows
MAX_KEYS = 20  # that the warning names


class Spelling(Part):
    """A stream gives a model only its drivers, and Pretrained the date, so nothing is ever said of those."""

    _stored: ClassVar = {"unseen": "unseen", "keys": "_keys", "rows": "_rows"}

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self.unseen = list(names)  # empty once there is nothing left to say
        self._keys: list[str] = []
        self._rows = 0  # that had other keys

    def check(self, x: Mapping[Any, Any]) -> None:
        self.unseen = [name for name in self.unseen if name not in x]
        if not self.unseen or x.keys() <= {*self._names, "date"}:
            return
        self._keys = sorted({*self._keys, *map(str, x)})[:MAX_KEYS]
        self._rows += 1
        if self._rows >= PATIENCE:
            unseen, self.unseen = self.unseen, []
            hint = checks.suggestion(unseen[0], set(self._keys) - set(self._names))
            message = f"drivers names {unseen}, which x has never had; its keys were {self._keys}{hint}"
            warnings.warn(message, stacklevel=_callers_level())


def _callers_level() -> int:
    """Of the nearest frame that is the user's, as `warnings.warn` counts from the function that calls this."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith(("streamcast.", "river.")):
        frame, level = frame.f_back, level + 1
    return level
