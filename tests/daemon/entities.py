"""A daemon with no broker, and what Home Assistant would make of its messages, by its documented rules."""

import json

from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from streamcast.routing.dating import Delivery
from tests.daemon.offline import Offline
from tests.series import T0


def render(template, payload):
    variables = {"value_json": json.loads(payload)} if payload else {}
    return ImmutableSandboxedEnvironment(undefined=StrictUndefined).from_string(template).render(variables)


class Announcing(Offline):
    def __init__(self, store=None, config=None, **settings):
        super().__init__(store, config, **{"home_assistant": True, **settings})
        self.retained, self.sent, self.now = {}, [], T0

    def hear(self, messages, delivery=Delivery.RETAINED):
        for topic, payload in messages.items():
            self.receive(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode(), delivery)
        self.inbox.work_off(len(self.inbox))

    def play(self, topic, rows, every=60):
        for row in rows:
            self.now += every
            self.publish(topic, {"time": self.now} | (row if isinstance(row, dict) else {"value": row}), self.now)
            self.refits.run_inline()
            self.wait(0)
        return self

    def wait(self, seconds):
        self.now += seconds
        for topic, payload, *_ in self.outbox.take(self.now, 1000):
            if "/entity/" in topic:
                self.sent.append((self.now, topic, payload))
            self.retained[topic] = payload
            if not payload:
                del self.retained[topic]
        return self

    def configs(self):
        """By the entity's id, without its domain."""
        found = [json.loads(payload) for topic, payload in self.retained.items() if topic.endswith("/config")]
        return {config["default_entity_id"].removeprefix("sensor."): config for config in found}

    def enabled(self):
        return {name for name, config in self.configs().items() if config["enabled_by_default"]}

    def state(self, name):
        config = self.configs()[name]
        own = config["availability"][1]
        if render(own["value_template"], self.retained[own["topic"]]) != "online":
            return "unavailable"
        return render(config["value_template"], self.retained[config["state_topic"]]).replace("None", "unknown")

    def attributes(self, name):
        config = self.configs()[name]
        return json.loads(render(config["json_attributes_template"], self.retained[config["json_attributes_topic"]]))

    def updates(self, name):
        wanted = self.configs()[name]["state_topic"]
        return [(time, payload) for time, topic, payload in self.sent if topic == wanted]
