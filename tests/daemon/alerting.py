"""A daemon with no broker, whose clock is driven by hand, and the alerts that it publishes."""

import json
import math
import time

from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, HOUR
from streamcastd.state.folder import open_state
from tests.daemon.offline import Offline
from tests.series import T0


def cold(moment):
    return round(-19 + math.sin(moment / 500), 2)


def history(until, days=4, every=600, warm=()):
    """A freezer's. Each spell of `warm` says how long ago it began, and how long it lasted."""
    return [
        {"time": until - ago, "value": cold(until - ago) + 9 * any(0 <= began - ago < length for began, length in warm)}
        for ago in range(days * DAY, -1, -every)
    ]


class Watching(Offline):
    def __init__(self, store=None, config=None, now=T0, **settings):
        super().__init__(store, config, **{"outlooks": "none"} | settings)
        self.now, self.retained, self.notices, self.sent = now, {}, [], []

    def begin(self, *topics):
        for topic in topics:
            self.publish(topic, history(self.now), self.now)
        return self.live(HOUR, dict.fromkeys(topics, 600))

    def live(self, seconds, paces, offset=0):
        for _ in range(seconds // 100):
            self.wait(100)
            for topic, every in paces.items():
                if self.now % every < 100:
                    self.publish(topic, {"time": self.now, "value": cold(self.now) + offset}, self.now)
        return self

    def wait(self, seconds):
        self.now += seconds
        self.fleet.listen(seconds, self.now)
        self.fleet.tick(self.now)
        self.alerting.work(self.now)
        for publication in self.outbox.alerts.take():
            self.sent.append(publication)
            topic, payload, is_retained, _ = publication
            if not is_retained:
                self.notices.append(json.loads(payload))
            elif payload:
                self.retained[topic] = json.loads(payload)
            else:
                self.retained.pop(topic, None)
        return self


def nearly_silent(folder, topic, **settings):
    """Store a sensor that has stopped, with a few seconds of the daemon's patience left."""
    with open_state(folder) as store:
        daemon = Watching(store, now=(time.time() - 4 * HOUR) // 600 * 600, **settings).begin(topic)
        daemon.fleet.listen(daemon.fleet.entries[Key(topic, "", "value")].watch.time_left(daemon.now) - 3, time.time())
        daemon.saver.finish(60)
