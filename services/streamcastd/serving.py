"""Run the daemon in the time zones of Home Assistant and Fitbit, start it again when one changes, and reload it."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import replace

from streamcast.spelling.numbers import counted
from streamcastd.daemon import Daemon
from streamcastd.reloading import with_rules_of
from streamcastd.settings.address import Address
from streamcastd.settings.config import Config
from streamcastd.state.folder import stored_zone
from streamcastd.tasks import race

log = logging.getLogger(__name__)

NO_BROKER = "There is no broker at %s, so Fitbit gets an embedded one. For another, give --broker"
KEPT_RULES = "The settings were not reloaded, and the old rules stay: %s"


class Service:
    def __init__(self, config: Config, read_config: Callable[[], Config], reload_asked: asyncio.Event) -> None:
        self._config, self._read_config, self._reload_asked = config, read_config, reload_asked
        self._zone: str | None = None  # Home Assistant's

    async def run(self) -> None:
        """Until cancelled."""
        config = self._config
        self._zone = await _first_zone(config) if config.follows_zone else None
        if config.fitbit and not config.broker_is_given and not await _is_listening(config.broker):
            log.info(NO_BROKER, config.broker)
            self._config = replace(config, broker=Address.parse("embedded:0"))
        while True:
            daemon = Daemon(self._config.in_zone(self._zone))
            await race(self._run(daemon), self._reload(daemon))
            before, self._config = self._config.fitbit_zone, self._config.with_account()
            zone = self._config.fitbit_zone
            whose, now = ("Home Assistant", self._zone) if zone == before else ("Fitbit", zone)
            log.info("%s's time zone is now %s: starting again", whose, now)

    async def _run(self, daemon: Daemon) -> None:
        self._zone = await daemon.run() or self._zone

    async def _reload(self, daemon: Daemon) -> None:
        await daemon.has_started.wait()
        while await self._reload_asked.wait():
            self._reload_asked.clear()
            try:
                config = with_rules_of(self._config, self._read_config())
                zone = self._zone or (await _first_zone(config) if config.follows_zone else None)
                count = await daemon.take_rules(config.in_zone(zone))
            except ValueError as error:
                log.error(KEPT_RULES, error)
            else:
                self._config, self._zone = config, zone
                log.info("Reloaded the rules, which changed %s", counted(count, "stream"))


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
