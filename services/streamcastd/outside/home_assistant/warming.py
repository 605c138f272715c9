"""Give each stream that has an entity the past which Home Assistant has recorded of it."""

import asyncio
import math
import time
from functools import partial

from streamcast.checks import brief
from streamcast.forecasting.past import Hour, Readings, reach_back, stand_ins, with_past
from streamcast.forecasting.stream import stepper_of, tracks_of
from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, HOUR
from streamcast.steps.stepper import Stepper
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.outside.home_assistant import recorder
from streamcastd.outside.home_assistant.client import Client, LostError
from streamcastd.outside.home_assistant.entities import UNIT
from streamcastd.outside.home_assistant.following import REPEAT_SECONDS, Following
from streamcastd.outside.home_assistant.recorder import Quantity
from streamcastd.tasks import in_background

IDLE_SECONDS = 1.0
RECENT = 2 * DAY  # of history, where statistics tell the rest
LEAST_READINGS = 12
WARMED = "%s starts from %d readings and %d hours of statistics in Home Assistant"


async def warm_streams(fleet: Fleet, client: Client, following: Following) -> None:
    failed: set[Key] = set()  # these wait for the next connection, so that none holds up the others
    while True:
        for entry in [each for each in fleet.entries.values() if each.notes.source and not each.notes.warmed]:
            if entry.stream.n and entry.key not in failed and (quantity := _quantity(entry, following)):
                try:
                    await _warm(fleet, client, following, entry, quantity)
                except LostError:
                    raise
                except Exception as error:
                    failed.add(entry.key)
                    fleet.blame(entry.key, time.time(), error)
                    continue
                if fleet.entries.get(entry.key) is entry and _quantity(entry, following) == quantity:
                    fleet.annotate(entry, entry.notes._replace(warmed=True))
        await asyncio.sleep(IDLE_SECONDS)


def _quantity(entry: Entry, following: Following) -> Quantity | None:
    source = entry.notes.source
    assert source
    if source.is_entity:
        return following.quantity_of(entry.key)
    entity_id = following.entities.by_unique_id.get(source.unique_id or "")
    is_on_time = abs(entry.stepper.last_reading[0] - entry.seen) < HOUR  # or its past would not fit Home Assistant's
    return Quantity(entity_id, None, source.unit) if entity_id and is_on_time else None


async def _warm(fleet: Fleet, client: Client, following: Following, entry: Entry, quantity: Quantity) -> None:
    old, stepper = entry.stream, entry.stepper
    own = _all_readings(stepper)
    begins = own[0][0] if own else time.time()
    hours = await recorder.hours(client, quantity, begins)
    earlier = await _readings_before(client, following, entry, quantity, hours, begins) if own else []
    learn = partial(with_past, entry.settings, stepper.sensor, earlier + own, hours)
    new = await in_background(learn) if len(earlier) >= LEAST_READINGS else None
    if fleet.entries.get(entry.key) is not entry or entry.stream is not old:
        return
    if new and (since := _readings_after(stepper, own[-1])) is not None:
        for reading in since:
            new.add(*reading)
        stepper_of(new).clock, tracks_of(new).announced = stepper.clock, entry.tracks.announced
        fleet.restart(entry, new)
    elif reach_back(old, hours):
        fleet.restart(entry, old)
    else:
        return
    fleet.complaints.hint(WARMED, brief(entry.path), len(earlier) if new else 0, len(hours))


async def _readings_before(
    client: Client, following: Following, entry: Entry, quantity: Quantity, hours: list[Hour], until: float
) -> Readings:
    shown = following.entities.states.get(quantity.entity_id)
    is_converted = quantity.attribute is None and shown and shown.attributes.get(UNIT) != quantity.unit
    reach = RECENT if hours and hours[-1].start > until - RECENT else recorder.HISTORY
    found = [] if is_converted else await recorder.changes(client, quantity, until - reach, until)
    interval = min(REPEAT_SECONDS, entry.settings.step or math.inf)
    # A device on MQTT goes on reporting at its own pace, which repeats would hide.
    repeats = entry.notes.is_entity and entry.settings.kind != "sum"
    readings = recorder.as_readings(found, until, interval if repeats else math.inf, following.entities.started)
    if hours and (not readings or readings[0][0] > until - DAY) and entry.settings.kind != "sum":
        return stand_ins(hours, readings[0][0] if readings else until, interval) + readings
    return readings


def _all_readings(stepper: Stepper) -> Readings:
    """Of a stream that is young enough to remember them; else none."""
    readings = sorted(stepper.recent(stepper.n))
    return readings if len(readings) >= stepper.n else []


def _readings_after(stepper: Stepper, reading: tuple[float, float]) -> Readings | None:
    """None if it does not remember them all."""
    readings = sorted(stepper.recent(stepper.n))
    return readings[readings.index(reading) + 1 :] if reading in readings else None
