"""Run the daemon in Home Assistant's time zone, and start it again when that changes."""

import contextlib
import logging

from streamcastd.daemon import Daemon
from streamcastd.settings.config import Config
from streamcastd.state.folder import visit_state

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

    with contextlib.suppress(ValueError):  # there is no state yet
        if config.state:
            with visit_state(config.state) as store:
                if zone := store.get("home_assistant_zone"):
                    return str(zone)
    return await ask_zone(config)
