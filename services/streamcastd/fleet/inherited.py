"""Streams that an earlier release made of readings which now have another name, source or kind."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from streamcast.checks import brief
from streamcast.forecasting.stream import configure
from streamcast.payloads.reading import Reading, former_field
from streamcast.routing.topics import Key
from streamcastd.fleet.notes import UNDECIDED

if TYPE_CHECKING:
    from streamcastd.fleet.fleet import Fleet

log = logging.getLogger(__name__)

CONVERTED = "%s had averaged amounts. It is now %s, and its history is converted to totals"
WORN = "worn"  # the source of a watch, where a phone has the stream that has none


def key_for(fleet: "Fleet", key: Key, reading: Reading, readings: Sequence[Reading]) -> Key:
    """A stream that was read rightly keeps its name. One that averaged amounts is converted."""
    key = _by_device(fleet, key, readings)
    old = fleet.entries.get(key) or fleet.entries.get(key._replace(field=former_field(reading)))
    if old is None or old.kind == reading.kind:
        return old.key if old else key
    configure(old.stream, fleet.router.settings(key, reading.kind))
    log.info(CONVERTED, brief(old.path), brief(key.path()))
    fleet.move(old, key, reading.kind)
    return key


def _by_device(fleet: "Fleet", key: Key, readings: Sequence[Reading]) -> Key:
    """Devices had no sources. The first message since shows whose the stream is."""
    if (bare := fleet.entries.get(key._replace(source=""))) is None:
        return key
    if bare.notes.device == UNDECIDED:
        sources = {each.source for each in readings if each.field == key.field}
        fleet.annotate(bare, bare.notes._replace(device=min(sources)))
    return bare.key if key.source == bare.notes.device else key._replace(source=key.source or WORN)
