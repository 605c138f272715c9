"""Values with no names between semicolons, such as `43.0;37.5;-;on`. They go by position, as in a JSON list."""

from streamcast.payloads import bare
from streamcast.payloads.collector import Collector, Refused
from streamcast.payloads.reading import Reading
from streamcast.payloads.records import MAX_LIST, scalar
from streamcast.spelling.numbers import MISSING, parse_number
from streamcast.spelling.times import from_epoch, parse_time

# A broken probe still gives a number, which is the end of its range.
_FAULTS = frozenset(("cutoff", "circuit", "error", "err", "fault", "fail", "failed", "invalid"))


def read(text: str, out: Collector) -> bool:
    parts = [part.strip() for part in text.strip("\"'").removesuffix(";").split(";")]
    if ";" not in text or "\n" in text or len(parts) > MAX_LIST:
        return False
    # A date with no time of day is more likely a setting.
    time = parse_time(parts[0], out.options.zone) if ":" in parts[0] or parse_number(parts[0]) else None
    first = int(time is not None)
    if any(" " in part and not parse_number(part) for part in parts[first:]):
        return False  # prose
    # A missing value keeps its place, so that the others keep their names.
    places = [i for i in range(first, len(parts)) if parse_number(parts[i]) or parts[i].lower() in MISSING]
    is_alone = places == [first]
    if is_alone and (faults := _FAULTS.intersection(map(str.lower, parts))):
        raise Refused(f"its status is {min(faults)!r}")
    housekeeping, timelike = bare.judge(out.topic)
    for i in range(first, len(parts)):
        value, is_number = scalar(parts[i], units=True)
        if value is not None:
            wanted = is_number and not housekeeping and not (timelike and from_epoch(value))
            out.add(Reading("value" if is_alone and i == first else str(i), value, time), wanted)
    return True
