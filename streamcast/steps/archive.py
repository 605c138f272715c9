"""What a tier knows of the archive in which a daemon keeps more of its steps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from streamcast.steps.bucket import Step

ALL = 10**9


class Lag(NamedTuple):
    """How an archive differs from its tier."""

    unsaved: int = 0  # of the tier's last steps
    superseded: int = 0  # of the archive's last steps

    def after(self, cut: int, added: int) -> "Lag":
        return Lag(max(self.unsaved - cut, 0) + added, min(self.superseded + max(cut - self.unsaved, 0), ALL))


@dataclass(slots=True)
class Archive:
    read: Callable[[int], list[Step]] = lambda _at_least: []  # its last steps
    patience: int = 0  # unsaved steps that may wait in memory
    lag: Lag = Lag(0, ALL)  # noqa: RUF009
    once_saved: Lag | None = None  # while it is being written

    def note(self, cut: int, added: int) -> None:
        self.lag = self.lag.after(cut, added)
        self.once_saved = self.once_saved and self.once_saved.after(cut, added)
