"""Run the daemon in Home Assistant's time zone, and start it again when that changes."""

import logging

from streamcastd.daemon import Daemon
from streamcastd.settings.config import Config
from streamcastd.state.folder import stored_zone

log = logging.getLogger(__name__)


async def serve(config: Config) -> None:
    """Until cancelled."""
    zone = await _first_zone(config) if config.follows_zone else None
    while True:
        zone = await Daemon(config.in_zone(zone)).run()
        log.info("Home Assistant's time zone is now %s: starting again", zone)


async def _first_zone(config: Config) -> str | None:
    """The last one holds while Home Assistant is away, or each stream would be rebuilt twice."""
    from streamcastd.outside.home_assistant.connection import ask_zone

    return stored_zone(config.state) or await ask_zone(config)
