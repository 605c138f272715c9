"""Remove the streams that have expired or been forgotten, and carry out the orders of commands."""

import asyncio
import contextlib
import logging

from streamcast.checks import brief
from streamcast.routing.topics import Key
from streamcast.spelling.durations import format_duration
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.intake import UNRESTORED
from streamcastd.outputs.outbox import Outbox
from streamcastd.settings.config import Config
from streamcastd.state import orders
from streamcastd.state.edits import Editor
from streamcastd.state.orders import Order, Outcome
from streamcastd.state.recovery import recover_stream
from streamcastd.state.saver import Saver
from streamcastd.state.store import FAULTS, Store

log = logging.getLogger(__name__)

LOOK_SECONDS, EXPIRY_SECONDS = 0.5, 600
NOT_SAVING = "the daemon cannot save at present, so nothing was changed: its log says why"


async def keep_up(fleet: Fleet, outbox: Outbox, saver: Saver, config: Config) -> None:
    checked, expire = fleet.listened, config.expire
    while True:
        await asyncio.sleep(LOOK_SECONDS)
        _follow_forgetting(fleet, outbox, saver)
        with contextlib.suppress(*FAULTS):  # the order waits, and the saver meets the fault too
            follow_order(fleet, saver, config.max_history)
        if fleet.listened - checked >= min(expire / 10, EXPIRY_SECONDS):
            checked = fleet.listened
            for key in fleet.expired():
                _remove(fleet, key, f"it has been silent for longer than expire ({format_duration(expire)})")


def follow_order(fleet: Fleet, saver: Saver, max_history: int) -> None:
    """The first that waits, once the messages that came before it are learnt."""
    saver.finish_writing()
    if not (store := saver.store) or not (waiting := orders.first_waiting(store)):
        return
    number, seq, order = waiting
    if fleet.seq < min(seq, saver.journalled) or any(key.topic in fleet.unfinished for key in order.keys):
        return
    try:
        if not saver.save_now(order.keys):
            raise ValueError(NOT_SAVING)
        if unrestored := (store.summaries().keys() - fleet.entries.keys()) & set(order.keys):
            raise ValueError(UNRESTORED.format(brief(unrestored.pop().path())))
        with store.transaction():
            if not orders.is_waiting(store, number):
                return
            notes = Editor(store, fleet.seq, max_history).carry_out(order)
            orders.answer(store, number, Outcome(notes))
    except Exception as error:
        cause = str(error) if isinstance(error, ValueError) else f"nothing was changed, for this fault: {brief(error)}"
        orders.answer(store, number, Outcome([], cause))
        return
    if order.action != "save":
        _take_up(fleet, store, order, max_history)


def _take_up(fleet: Fleet, store: Store, order: Order, max_history: int) -> None:
    summaries = store.summaries()
    for key in order.keys:
        if key not in summaries:
            _remove(fleet, key, "it was renamed")
            continue
        recover_stream(store, fleet, key, summaries[key], max_history)
        if entry := fleet.entries.get(key):
            fleet.revise(entry)
            log.info("A command has changed the history of %s", brief(entry.path))


def _follow_forgetting(fleet: Fleet, outbox: Outbox, saver: Saver) -> None:
    cleared = outbox.take_cleared()
    for key in saver.uncleared():
        if key in cleared:
            saver.mark_cleared(key)
        elif not outbox.is_clearing(key):
            _remove(fleet, key, "it was forgotten")


def _remove(fleet: Fleet, key: Key, why: str) -> None:
    log.info("Removed %s: %s", brief(key.path()), why)
    fleet.remove(key)
