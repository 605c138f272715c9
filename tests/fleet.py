"""A small fleet's messages as the Flink job reads them, and what one `Stream` for each sensor makes of them."""

import json
from collections import defaultdict

from streamcast import Stream
from tests.series import T0, seasonal

DEVICES = 6
VALUES = [seasonal(400, seed=device).tolist() for device in range(DEVICES)]


def line(topic, payload, time):
    return json.dumps({"topic": topic, "payload": json.dumps(payload), "time": time})


def readings(steps):
    """Each device misses a reading now and then, and sends one twice."""
    for step in steps:
        for device in range(DEVICES):
            for _ in range({3: 0, 7: 2}.get((step + device) % 40, 1)):
                yield f"fleet/{device}", T0 + 60 * step, VALUES[device][step]


def lines(steps):
    return "".join(line(topic, {"x": value}, time) + "\n" for topic, time, value in readings(steps))


def expected(steps, **settings):
    streams, messages = {}, []
    for topic, time, value in readings(steps):
        stream = streams[topic] = streams.get(topic) or Stream(topic=topic, field="x", **settings)
        if forecast := stream.observe(time, value):
            messages.append(forecast.to_json())
    return by_stream(messages)


def by_stream(messages):
    found = defaultdict(list)
    for message in sorted(map(json.loads, messages), key=lambda message: message["time"]):
        found[message["topic"]].append(message)
    return dict(found)


def written(folder):
    return [text for path in folder.glob("[!.]*") for text in path.read_text().splitlines()]
