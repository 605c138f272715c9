"""Steps as rows of CSV, which `streamcast import` reads back."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from pathlib import Path

from streamcast.spelling.durations import as_datetime, format_time
from streamcast.steps.bucket import Step
from streamcast.steps.stepper import Stepper
from streamcastd.state.files import REPLACED, set_aside

COLUMNS = ("time", "value", "value_is")
# Of a meter and of a counter that are read once, as each step begins.
FIRST_READING, INCREASE_BEFORE = "first reading", "increase before"


def rows_of(stepper: Stepper, tier: float | None, steps: Iterable[Step]) -> Iterator[tuple[str, float, str]]:
    meaning = _own_meaning(stepper) if tier is None else stepper.history.kind.step_is
    return ((local_time(step.start, stepper.grid.zone), step.value, meaning) for step in steps)


def local_time(time: float, zone: tzinfo) -> str:
    """So that a day's step has its own date."""
    moment = as_datetime(time).astimezone(zone)
    return moment.isoformat() if moment.utcoffset() else format_time(time)


def set_rows_aside(folder: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Path:
    text = "".join(",".join(map(str, row)) + "\n" for row in (header, *rows))
    return set_aside(folder, "history.csv", text.encode(), REPLACED)


def _own_meaning(stepper: Stepper) -> str:
    kind, resampler = stepper.history.kind, stepper.resampler
    if kind.is_meter and resampler.once_a_step and resampler.jitter.is_early:
        return FIRST_READING
    return INCREASE_BEFORE if resampler.lag else kind.step_is
