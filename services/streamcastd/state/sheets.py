"""Steps as rows of CSV, which `streamcast import` reads back."""

from collections.abc import Iterable, Iterator
from datetime import tzinfo
from pathlib import Path

from streamcast.spelling.durations import as_datetime, format_time
from streamcast.steps.bucket import Step
from streamcast.steps.history import History
from streamcastd.state.files import REPLACED, set_aside

COLUMNS = ("time", "value", "kind")
AMOUNTS = "sum"


def rows_of(history: History, steps: Iterable[Step]) -> Iterator[tuple[str, float, str]]:
    kind = AMOUNTS if history.kind.sums else "gauge"
    return ((local_time(step.start, history.own.grid.zone), step.value, kind) for step in steps)


def local_time(time: float, zone: tzinfo) -> str:
    """So that a day's step has its own date."""
    moment = as_datetime(time).astimezone(zone)
    return moment.isoformat() if moment.utcoffset() else format_time(time)


def set_steps_aside(folder: Path, history: History, steps: Iterable[Step]) -> Path:
    text = "".join(f"{time},{value},{kind}\n" for time, value, kind in (COLUMNS, *rows_of(history, steps)))
    return set_aside(folder, "history.csv", text.encode(), REPLACED)
