"""An alert."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from streamcast.spelling.durations import format_time

KINDS = ("high", "low", "stuck", "silent")


@dataclass(frozen=True, slots=True)
class Alert:
    """Times are seconds since the epoch, and `cleared` is None while it is open.

    `seen` and `expected` are a step's values, or a meter's increases. For `stuck` and `silent` they are seconds:
    how long that had lasted when it was raised, and the longest that is usual.
    """

    kind: str
    raised: float
    since: float
    seen: float
    expected: float
    text: str
    cleared: float | None = None

    def ended(self, time: float, text: str) -> Self:
        return replace(self, cleared=max(time, self.raised), text=text)

    def to_dict(self) -> dict[str, Any]:
        """As it is published."""
        fields = asdict(self)
        times = (name for name in ("raised", "since", "cleared") if fields[name] is not None)
        return fields | {name: format_time(fields[name]) for name in times}
