"""What alerts say."""

import math
from datetime import tzinfo
from typing import NamedTuple

from streamcast.alerts.levels import Finding
from streamcast.spelling.durations import DAY, HOUR, MINUTE, WEEK, as_datetime

_UNITS = ((WEEK, "week"), (DAY, "day"), (HOUR, "hour"), (MINUTE, "minute"), (1, "second"))
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Wording(NamedTuple):
    name: str
    unit: str
    zone: tzinfo
    step: float
    adds_up: bool  # its values are amounts for a step

    def level(self, finding: Finding, seconds: float, time: float) -> str:
        """Of a view over so many `seconds`, up to `time`."""
        gap, is_high = abs(finding.seen - finding.expected), finding.side > 0
        seen, usual = self._rate(finding.seen, gap), self._rate(finding.expected, gap)
        then = "at this time of day" if self.step < DAY else "then"
        if finding.view == "step":
            verb = "rose" if is_high else "fell"
            return f"{self.name} {verb} to {seen} on {self.moment(time)}; about {usual} is usual {then}."
        if finding.view == "floor":
            usually = f"falls to {usual}" if finding.expected else "stops at some point"
            return f"{self.name} has not fallen below {seen} for {span(seconds)}; it usually {usually}."
        if finding.view == "ceiling":
            return f"{self.name} has not risen above {seen} for {span(seconds)}; it usually reaches {usual}."
        side = "above" if is_high else "below"
        return f"{self.name} has averaged {seen} for {span(seconds)}, {side} the {usual} that is usual {then}."

    def stuck(self, value: float, since: float, usual: float) -> str:
        reading = f"{value:,.10g} {self.unit}".rstrip()
        return f"{self.name} has read {reading} since {self.moment(since)}; it usually changes within {span(usual)}."

    def silent(self, since: float, usual: float, sends_codes: bool) -> str:
        what = "only error codes" if sends_codes else "nothing"
        return f"{self.name} has sent {what} since {self.moment(since)}; it usually reports within {span(usual)}."

    def back(self, kind: str, lasted: float) -> str:
        what = {"silent": "reporting again", "stuck": "changing again"}.get(kind, "back to normal")
        return f"{self.name} is {what}, after {span(lasted)}."

    def new_normal(self, kind: str, lasted: float) -> str:
        what = "not changed" if kind == "stuck" else f"stayed {kind}"
        return f"{self.name} has {what} for {span(lasted)}, which is now taken as the new normal."

    def moment(self, time: float) -> str:
        local = as_datetime(time).astimezone(self.zone)
        date = f"{local.day} {_MONTHS[local.month - 1]}"
        return date if self.step >= DAY else f"{date}, {local:%H:%M}{' UTC' * (local.tzname() == 'UTC')}"

    def _rate(self, value: float, gap: float) -> str:
        """An amount is given for an hour, whatever the step."""
        factor = max(HOUR / self.step, 1) if self.adds_up else 1
        per = f" {'an hour' if self.step <= HOUR else f'in {span(self.step)}'}" if self.adds_up else ""
        return f"{_number(factor * value, factor * gap)} {self.unit}".rstrip() + per


def name_for(topic: str, source: str, field: str) -> str:
    """
    >>> name_for("home/freezer", "", "temperature"), name_for("", "", "water"), name_for("", "", "value")
    ('home/freezer temperature', 'Water', 'The sensor')
    """
    name = " ".join(part for part in (topic, source, "" if field == "value" else field) if part)
    return name if topic else name[:1].upper() + name[1:] or "The sensor"


def span(seconds: float) -> str:
    """
    >>> span(60), span(5400), span(20 * 3600), span(86400)
    ('1 minute', '90 minutes', '20 hours', '1 day')
    """
    fitting = (each for each in _UNITS if seconds >= 2 * each[0] or abs(seconds / each[0] - 1) < 0.05)
    size, unit = next(fitting, _UNITS[-1])
    count = max(round(seconds / size), 1)
    return f"{count:,} {unit}{'s' * (count > 1)}"


def _number(value: float, gap: float) -> str:
    """With as many digits as a difference the size of `gap` needs, and two of its own."""
    size = min(gap, abs(value)) or gap or abs(value) or 1.0
    decimals = 1 - math.floor(math.log10(max(size, gap / 100)))
    if decimals > 8 or abs(value) >= 1e15:
        return f"{value:.6g}"
    text = f"{round(value, max(decimals, 0)) + 0.0:,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
