"""Poll the account for as long as the daemon runs. Whatever goes wrong, all other streams go on."""

import asyncio
import logging
import math
import random
import time

from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, HOUR
from streamcast.spelling.zones import time_zone
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.observer import Observer
from streamcastd.outside.fitbit import login as logins
from streamcastd.outside.fitbit.api import Api
from streamcastd.outside.fitbit.requests import GoogleError, LoginError
from streamcastd.outside.fitbit.syncing import Deliver, Syncing
from streamcastd.settings.config import Config
from streamcastd.settings.fitbit import STREAMS, TOPIC, account_zone

log = logging.getLogger(__name__)

FIRST_RETRY, LAST_RETRY = 2.0, HOUR
LOOK_SECONDS = 1.0  # between looks for a new login
PATIENCE = 2 * DAY  # with a watch that does not sync. A night or a weighing may be skipped for ever.
UNEXPECTED = "polling failed with "
KEYS = [Key(TOPIC, "", field) for field in STREAMS]


class Polling(Observer):
    def __init__(self, fleet: Fleet, config: Config, deliver: Deliver) -> None:
        assert config.state
        self._fleet, self._config, self._state = fleet, config, config.state
        self._deliver = deliver
        self.failure: tuple[str, float] | None = None  # its cause and remedy, and since when
        fleet.observe(self)

    def stream_added(self, entry: Entry) -> None:
        if entry.key.topic == TOPIC:
            entry.watch.least_patience = PATIENCE if entry.stepper.grid.step < DAY else math.inf

    async def run(self) -> None:
        """Returns when the account has another time zone, which the streams' rules must take."""
        while TOPIC in self._fleet.unfinished:  # from the journal
            await asyncio.sleep(0.1)
        while account_zone(self._state) == self._config.fitbit_zone:
            if (login := logins.load(self._state)) is None or self._config.fitbit_zone is None:
                self._fail(f"nobody is logged in. Run: {logins.command_for(self._state)}")
                await self._wait(login, HOUR)
                continue
            try:
                await self._poll(login, self._config.fitbit_zone)
            except LoginError as error:
                self._fail(f"{error}. Run: {logins.command_for(self._state)}")
                await self._wait(login, HOUR)

    async def _poll(self, login: logins.Login, zone: str) -> None:
        api, syncing = Api(self._config.fitbit_url, login), Syncing(self._fleet, time_zone(zone), self._deliver)
        delay, is_first = FIRST_RETRY, True
        while True:
            try:
                if (present := await api.zone()) and present != zone:
                    return logins.save_zone(self._state, present)
                self._succeed(await syncing.run(api, time.time()), is_first)
                wait, delay, is_first = self._config.fitbit_every, FIRST_RETRY, False
            except LoginError:
                raise
            except Exception as error:
                known = error if isinstance(error, GoogleError) else GoogleError(UNEXPECTED + type(error).__name__)
                self._fail(f"{known}. Trying again")
                wait, delay = min(max(delay * random.uniform(1, 1.5), known.wait), DAY), min(2 * delay, LAST_RETRY)
            if await self._wait(login, wait):
                return None

    async def _wait(self, login: logins.Login | None, seconds: float) -> bool:
        """Says whether another login has cut it short."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            await asyncio.sleep(min(left, LOOK_SECONDS))
            if logins.load(self._state) != login:
                return True
        return False

    def _succeed(self, refused: dict[str, GoogleError], is_first: bool) -> None:
        had_failed, before = self.failure, self._fleet.polled
        if refused:
            remedy = f"Exclude that by a rule, or tick all boxes after: {logins.command_for(self._state)}"
            self._fail(f"there is no {', '.join(refused)}, as {next(iter(refused.values()))}. {remedy}")
        else:
            self.failure = None
        self._fleet.polled = {key: key.field not in refused for key in KEYS}
        for key in KEYS:
            if not before[key] and (entry := self._fleet.entries.get(key)):
                self._fleet.hear_again(entry, afresh=entry.watch.time_left(entry.seen) <= 0)
        if is_first or (had_failed and not refused):
            log.info("Fitbit is up to date")

    def _fail(self, cause: str) -> None:
        self._fleet.polled = dict.fromkeys(KEYS, False)
        self._fleet.complaints.count("fitbit")
        if not self.failure or self.failure[0] != cause:
            log.warning("Fitbit: %s", cause)
        self.failure = cause, self.failure[1] if self.failure else time.time()
