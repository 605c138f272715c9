"""A daemon with no broker, driven by hand."""

import asyncio
import json

from streamcast.routing.topics import Key
from streamcastd.daemon import Daemon
from streamcastd.settings.config import load_config
from streamcastd.tasks import race
from tests.series import T0

A = Key("a", "", "value")


class Offline(Daemon):
    def __init__(self, store=None, config=None, **settings):
        super().__init__(load_config({"model": "naive", **settings}, {}, config))
        if self.house:
            self.house.sources.is_complete = True
        if store:
            list(self.restore(store))
            self.inbox.work_for(600)

    def publish(self, topic, payload, now=T0):
        self.intake.receive(self.saver.journal(topic, json.dumps(payload).encode(), now, False))

    def published(self):
        return {p.topic: json.loads(p.payload) for p in self.outbox.take(T0, 1000) if p.payload}

    def settle(self):
        async def idle():
            while len(self.refits) or any(self._outdated()):
                await asyncio.sleep(0.01)

        while self.fleet.follow_drivers(T0):
            pass
        asyncio.run(race(self.refits.run(), idle()))

    def _outdated(self):
        return (track.wants_replay for entry in self.fleet.entries.values() for track in entry.tracks)

    def skipped(self, topic):
        return dict(self.fleet.skipped.latest_first())[topic].reason


class Daemon(Offline):
    def send(self, minutes, topic="a", offset=0):
        """A reading's value is its minute."""
        for minute in minutes:
            time = T0 + 60 * minute + offset
            self.publish(topic, {"time": time, "value": minute}, time)
        self.saver.commit()

    @property
    def stream(self):
        return self.fleet.entries[A].stream

    def minutes(self):
        return [(start - T0) // 60 for start, *_ in self.fleet.entries[A].stepper.history.own.everything()]
