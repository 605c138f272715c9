"""Run the daemon in the time zones of Home Assistant and Fitbit, and start it again when one changes."""

import asyncio
import logging
from dataclasses import replace

from streamcastd.daemon import Daemon
from streamcastd.settings.address import Address
from streamcastd.settings.config import Config
from streamcastd.state.folder import stored_zone

log = logging.getLogger(__name__)


async def serve(config: Config) -> None:
    """Until cancelled."""
    zone = await _first_zone(config) if config.follows_zone else None
    if config.fitbit and not config.broker_is_given and not await _is_listening(config.broker):
        log.info("There is no broker at %s, so Fitbit gets an embedded one. For another, give --broker", config.broker)
        config = replace(config, broker=Address.parse("embedded:0"))
    while True:
        zone = await Daemon(config.in_zone(zone)).run() or zone
        before, config = config.fitbit_zone, config.with_account()
        whose, now = ("Home Assistant", zone) if config.fitbit_zone == before else ("Fitbit", config.fitbit_zone)
        log.info("%s's time zone is now %s: starting again", whose, now)


async def _is_listening(address: Address) -> bool:
    try:
        _, writer = await asyncio.open_connection(address.host, address.port)
    except OSError:
        return False
    writer.close()
    return True


async def _first_zone(config: Config) -> str | None:
    """The last one holds while Home Assistant is away, or each stream would be rebuilt twice."""
    from streamcastd.outside.home_assistant.connection import ask_zone

    return stored_zone(config.state) or await ask_zone(config)
