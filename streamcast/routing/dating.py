"""Give a stream a message's reading, at the time at which it was really taken."""

import math
from enum import IntEnum
from itertools import pairwise

from streamcast.forecasting.stream import Stream, stepper_of, tracks_of
from streamcast.payloads.reading import Reading, is_unzoned, shows_uptime, time_of, unit_of
from streamcast.spelling.durations import DAY, MINUTE, as_datetime
from streamcast.spelling.zones import time_zone
from streamcast.steps.stepper import Stepper

LIVE = 10 * MINUTE  # a reading that arrives within this of its time is no replay
IN_FLIGHT = 24  # messages that a broker may send again
PACE_READINGS, OUTAGES = 128, 0.05  # that show a sensor's pace; the share of their intervals that may not


class Delivery(IntEnum):
    """The numbers are stored."""

    LIVE = 0
    RETAINED = 1  # replayed at a subscription
    QUEUED = 2  # kept by the broker while we were away
    POLLED = 3  # the last word on its time, and never a redelivery


def feed(
    stream: Stream, reading: Reading, arrival: float, delivery: int = Delivery.LIVE, away_since: float = -math.inf
) -> bool:
    """Says whether a step closed."""
    stepper = stepper_of(stream)
    clock, sensor, retained = stepper.clock, stepper.sensor, delivery == Delivery.RETAINED
    clock.counts_uptime |= shows_uptime(reading)
    if unit := unit_of(reading):
        sensor.tell(sensor.given, unit, sensor.declared_total)
    # After eleven days, milliseconds since boot look like a date. A clock that was set meanwhile is near ours.
    dated = reading.time is not None and not (clock.counts_uptime and abs(reading.time - arrival) > DAY)
    # A broker replays a retained message at each subscription. With no time of its own, it would look new.
    if retained and not dated and stepper.last_reading[1] == reading.value:
        return False
    if delivery == Delivery.QUEUED and not dated:
        arrival = _likely_sent(stepper, reading.value, away_since, arrival)
    time = time_of(reading, arrival, dated)
    if delivery == Delivery.POLLED and time <= stepper.sequencer.newest:
        stepper.sequencer.trust_next()
    if dated and is_unzoned(reading):
        time = _by_our_clock(stream, time, reading.value, arrival, retained)
    return stream.add(time, reading.value, arrival)


def _likely_sent(stepper: Stepper, value: float, earliest: float, latest: float) -> float:
    """Queued readings all arrive at once. They were sent at the sensor's usual pace, for all that we know."""
    recent = sorted(stepper.recent(PACE_READINGS))
    if len(recent) < 2:
        return latest
    intervals = sorted(later[0] - earlier[0] for earlier, later in pairwise(recent))
    usual = intervals[: len(intervals) - int(OUTAGES * len(intervals))]
    interval = sum(usual) / len(usual)
    if stepper.sensor.kind.is_total:
        rises = [max(later[1] - earlier[1], 0.0) for earlier, later in pairwise(recent)]
        if (rise := value - recent[-1][1]) > 2 * max(rises) > 0:  # readings before this one are missing
            interval *= rise * len(rises) / sum(rises)
    if (open_from := stepper.resampler.open_from) < math.inf:
        earliest = max(earliest, open_from)
    return min(max(recent[-1][0] + interval, earliest), latest)


def _by_our_clock(stream: Stream, time: float, value: float, arrival: float, retained: bool) -> float:
    stepper = stepper_of(stream)
    clock, newest = stepper.clock, stepper.last_reading[0]
    time = _likelier_pass(time, stream.timezone, newest - clock.offset, arrival - clock.offset)
    dated = time + clock.offset
    # Neither a message that was retained nor one that comes again shows what the device's clock says now.
    again = (
        dated <= newest and (dated, value) in stepper.recent(IN_FLIGHT) and not clock.ends_summer_time(time, arrival)
    )
    if not (retained or again) and (misdated := clock.take(time, arrival)):
        follows_on, tracks = stepper.redate(misdated), tracks_of(stream)
        tracks.follow()
        if follows_on and tracks.own:
            tracks.own.learner.phase.replaced = True
    return time + clock.offset


def _likelier_pass(time: float, timezone: str, newest: float, arrival: float) -> float:
    """When summer time ends, the clock shows each time of one hour twice. `time` is the first of those."""
    if timezone == "UTC":
        return time
    second = as_datetime(time).astimezone(time_zone(timezone)).replace(fold=1).timestamp()
    if second == time or abs(arrival - time) < LIVE:
        return time
    return second if abs(arrival - second) < LIVE or time <= newest <= second else time
