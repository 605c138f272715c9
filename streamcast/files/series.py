"""What reading a file takes and gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from streamcast import checks

MAX_LISTED = 20
MAX_READINGS = 50_000_000
TOO_MANY = f"it holds over {MAX_READINGS:,} readings: choose a --series, or export a shorter period"


@dataclass(frozen=True)
class Request:
    column: str | None = None
    series: str | None = None
    time_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None  # "." or ","
    missing: Sequence[str] = ()
    sheet: str | None = None
    zone: tzinfo | None = None  # for times of which the file states none
    progress: Callable[[float], None] = lambda _share: None
    others: Sequence[str] = ()  # columns that are read beside this one
    keeps_codes: bool = False  # -999 and its like are readings


@dataclass
class Series:
    name: str
    times: NDArray[np.float64]  # seconds since the epoch
    values: NDArray[np.float64]
    kind: str | None = None  # what the file says of the sensor
    notes: list[str] = field(default_factory=list)  # what was skipped or assumed
    labels: dict[str, str] = field(default_factory=dict)  # what else the file says of it, such as its unit
    zone: str | None = None  # that the file states for all its times
    others: dict[str, "Series"] = field(default_factory=dict)

    def in_order(self) -> "Series":
        order = np.argsort(self.times, kind="stable")
        others = {name: other.in_order() for name, other in self.others.items()}
        return replace(self, times=self.times[order], values=self.values[order], others=others)


class NoReadings(ValueError):
    """The file holds nothing to read, which among other files or sheets is no reason to stop."""


class NoSuchColumn(ValueError):
    """Another sheet may have it."""


def listing(names: Sequence[str]) -> str:
    more = f", and {len(names) - MAX_LISTED:,} more" if len(names) > MAX_LISTED else ""
    return ", ".join(map(checks.brief, names[:MAX_LISTED])) + more
