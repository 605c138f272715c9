"""Stay connected to Home Assistant. Whatever goes wrong there, the streams on MQTT go on."""

import asyncio
import contextlib
import logging
import time
from urllib.parse import urlsplit

from streamcast.checks import brief
from streamcast.spelling.zones import time_zone
from streamcastd.fleet.fleet import Fleet
from streamcastd.house.house import House
from streamcastd.outside.home_assistant.client import BAD_TOKEN, Client, LostError, RefusedError, connect
from streamcastd.outside.home_assistant.following import Deliver, Following
from streamcastd.outside.home_assistant.warming import warm_streams
from streamcastd.settings.config import Config
from streamcastd.tasks import race

log = logging.getLogger(__name__)

FIRST_RETRY, LAST_RETRY = 1.0, 15.0
BAD_TOKEN_RETRY = 3600.0  # Home Assistant bans an address after some failed logins
REGISTRY_SECONDS = 2.0  # between two fetches of it
ZONE_SECONDS = 5
CANNOT_USE = "Cannot use Home Assistant at %s: %s. Trying again in %.0f s"


class Connection:
    def __init__(self, fleet: Fleet, house: House, config: Config, deliver: Deliver) -> None:
        self._fleet = fleet
        self._house = house
        self._config = config
        self._deliver = deliver
        self._host = urlsplit(config.home_assistant_url or "").netloc.rpartition("@")[2]
        self._delay = FIRST_RETRY
        self.new_zone: str | None = None

    async def run(self) -> None:
        """Returns only when Home Assistant has a `new_zone`."""
        while not self._house.sources.is_complete:  # which tells the entities that are on MQTT
            await asyncio.sleep(0.1)
        while not self.new_zone:
            try:
                async with _connect(self._config) as client:
                    await race(client.listen(), self._serve(client))
            except Exception as error:
                cause = str(error) if isinstance(error, LostError | RefusedError) else f"it sent a surprise, {error!r}"
                self._delay = BAD_TOKEN_RETRY if cause == BAD_TOKEN else min(2 * self._delay, LAST_RETRY)
                self._fleet.complaints.add("home_assistant", time.time(), CANNOT_USE, self._host, cause, self._delay)
                await asyncio.sleep(self._delay)

    async def _serve(self, client: Client) -> None:
        while (about := await client.ask("get_config")).get("state", "RUNNING") != "RUNNING":
            await asyncio.sleep(1)  # its entities are still coming
        if self._is_new_zone(about):
            return
        changed, configured = asyncio.Event(), asyncio.Event()
        following = Following(self._fleet, self._house, self._config, client, self._deliver)

        def on_registry_change(_event: object) -> None:
            following.await_registry()
            changed.set()

        await client.subscribe("subscribe_events", on_registry_change, event_type="entity_registry_updated")
        await client.subscribe("subscribe_events", lambda _: configured.set(), event_type="core_config_updated")
        following.take_registry(await client.ask("config/entity_registry/list"))
        await client.subscribe("subscribe_entities", following.entities.take_event)
        await client.ask("ping")  # whose answer comes after the first states
        log.info("Connected to Home Assistant %s at %s", brief(about.get("version")).strip("'"), self._host)
        for pattern in following.unmatched():
            log.warning("No entity with a number for its state matches %s so far", brief(pattern))
        for entity_id in following.named_but_on_mqtt():
            log.info("%s is read from MQTT: its forecasts are on its own device, and named after its topic", entity_id)
        self._delay = FIRST_RETRY

        async def follow_registry() -> None:
            while await changed.wait():
                changed.clear()
                following.take_registry(await client.ask("config/entity_registry/list"))
                if changed.is_set():
                    following.await_registry()
                await asyncio.sleep(REGISTRY_SECONDS)

        async def follow_zone() -> None:
            while await configured.wait():
                configured.clear()
                if self._is_new_zone(await client.ask("get_config")):
                    return

        await race(following.run(), warm_streams(self._fleet, client, following), follow_registry(), follow_zone())

    def _is_new_zone(self, about: dict[str, object]) -> bool:
        taken = self._config.home_assistant_zone
        is_followed = self._fleet.router.rules.defaults.get("timezone") in (None, taken)  # else the user has set one
        if is_followed and (zone := _zone(about)) != taken:
            self.new_zone = zone
        return self.new_zone is not None


async def ask_zone(config: Config) -> str | None:
    """None if it cannot say at once."""
    zones = []

    async def ask(client: Client) -> None:
        zones.append(_zone(await client.ask("get_config")))

    with contextlib.suppress(Exception):  # `Connection` will tell the cause
        async with asyncio.timeout(ZONE_SECONDS), _connect(config) as client:
            await race(client.listen(), ask(client))
    return zones[0] if zones else None


def _connect(config: Config) -> contextlib.AbstractAsyncContextManager[Client]:
    return connect(config.home_assistant_url or "", config.home_assistant_token or "")


def _zone(about: dict[str, object]) -> str | None:
    with contextlib.suppress(ValueError):
        time_zone(zone := str(about.get("time_zone")))
        return zone
    return None
