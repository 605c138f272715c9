"""Values with no names between semicolons, such as `43.0;37.5;-;on`. They go by position, as in a JSON list."""

from streamcast.payloads import bare
from streamcast.payloads.collector import Collector, Refused
from streamcast.payloads.reading import Reading
from streamcast.payloads.records import MAX_LIST, scalar
from streamcast.spelling import names
from streamcast.spelling.numbers import MISSING, parse_number
from streamcast.spelling.times import from_epoch, parse_time

# A broken probe still gives a number, which is the end of its range.
_BROKEN_PROBE = frozenset(("cutoff", "circuit"))
# Among several values, the others may be about anything.
_FAULTS = _BROKEN_PROBE | {"error", "err", "fault", "fail", "failed", "invalid"}
_EARLIEST, _LATEST = 1.7e9, 2.2e9  # the years 2023 and 2039


def read(text: str, out: Collector) -> bool:
    parts = [part.strip() for part in text.strip("\"'").removesuffix(";").split(";")]
    if ";" not in text or "\n" in text or len(parts) > MAX_LIST:
        return False
    time, values = _without_time(parts, out)
    if "; " in text and any(" " in part and not parse_number(part) for part in values.values()):
        return False  # prose
    # A missing value keeps its place, so that the others keep their names.
    places = [i for i, part in values.items() if parse_number(part) or part.lower() in MISSING]
    is_alone = places == list(values)[:1]
    if is_alone and (faults := _FAULTS.intersection(map(str.lower, parts))):
        raise Refused(f"its status is {min(faults)!r}")
    housekeeping, timelike = bare.judge(out.topic)
    for i, part in values.items():
        value, is_number = scalar(part, units=True)
        status = next((word.lower() for word in parts[i:] if word[:1].isalpha()), "")
        if value is not None and status not in _BROKEN_PROBE:
            wanted = is_number and not housekeeping and not (timelike and from_epoch(value))
            out.add(Reading("value" if is_alone and i in places else str(i), value, time), wanted)
    return True


def _without_time(parts: list[str], out: Collector) -> tuple[float | None, dict[int, str]]:
    """A time may come first, in one part or two, or last. The other parts are given by their places."""
    last = len(parts) - 1
    for places in ([0], [0, 1], [last]):
        text = " ".join(parts[i] for i in places if i <= last)
        time = parse_time(text, out.options.zone)
        # A date with no time of day is more likely a setting, and a later epoch a meter.
        if time is not None and (":" in text or (places == [0] and parse_number(text) and _is_sent_at(time, out))):
            return time, {i: part for i, part in enumerate(parts) if i not in places}
    return None, dict(enumerate(parts))


def _is_sent_at(epoch: float, out: Collector) -> bool:
    """Or else it is a meter that passes through that range. Taking a time for a reading shows, and loses nothing."""
    if out.options.time_field:
        return out.options.time_field == "0"
    return _EARLIEST <= epoch < _LATEST and not names.suggests_count(out.topic)
