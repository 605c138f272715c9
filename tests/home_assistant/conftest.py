import re
import shutil
from pathlib import Path

import pytest
import yaml

from tests.brokers import Broker, Client, Running
from tests.home_assistant.emhass import Emhass
from tests.home_assistant.server import HomeAssistant

ROOT = Path(__file__).parents[2]
DOCS = (ROOT / "docs/home-assistant.md").read_text()
EXAMPLES = [yaml.safe_load(block) for block in re.findall(r"```yaml\n(.*?)```", DOCS, re.DOTALL)]
HOURLY = """[{% for h in range(48) %}
{'datetime': '{{ (today_at(now().hour ~ ":00") + timedelta(hours=h)).isoformat() }}',
'temperature': {{ h + states('sensor.warming') | int(0) }}},
{% endfor %}]"""
WEATHER = {"name": "home", "condition": "sunny", "temperature": 7, "humidity": 50, "forecast_hourly": HOURLY}
RULES = """
entities = ["sensor.house_*", "sensor.*_power"]
topic = [
    "zigbee2mqtt/#", "home/#", "tele/#", "+/sensor/+/state",
    "statestream/sensor/renamed/#", "statestream/+/streamcast_problem/#", "statestream/event/#",
]

[[rule]]
field = "co2"
step = "1min"
above = 1000

[[rule]]
topic = "sensor.house_energy"
drivers = ["weather.home"]

[[rule]]
topic = "sensor.oven_power"
step = "1s"

[[rule]]
topic = "sensor.kettle_power"
step = "1s"
"""


def example(key):
    return next(each for each in EXAMPLES if key in each)


class House:
    """One Home Assistant for all tests, as it takes a while to start. Each test has sensors of its own."""

    def __init__(self, folder, broker, emhass):
        self.emhass = emhass
        self.folder, self.broker, self.logs, self.daemon = folder, broker, [], None
        # In place of a phone, it leaves a line in the log.
        action = {
            "action": "system_log.write",
            "data": {"message": "AIR THE LOFT", "level": "warning", "logger": "air"},
        }
        (blueprints := folder / "blueprints/automation/streamcast").mkdir(parents=True)
        shutil.copy(ROOT / "deploy/home-assistant/blueprints/alerts.yaml", blueprints)
        alerting = [
            {"alias": name, "use_blueprint": {"path": "streamcast/alerts.yaml", "input": given}}
            for name, given in (("shown", {}), ("phone", {"target": "notify.phone", "events": ["raised", "cleared"]}))
        ]
        recipe = example("rest_command")["rest_command"]["emhass_optimise"]
        recipe = recipe | {"url": recipe["url"].replace("http://localhost:5000", emhass.url)}
        recipe["payload"] = recipe["payload"].replace("solar_power", "zigbee2mqtt_dryer_energy")
        more = {
            "rest_command": {"emhass_optimise": recipe},
            "mqtt": [{"notify": {"name": "phone", "command_topic": "phone"}}],
            "automation": [example("alias") | {"id": "air", "actions": [action]}, *alerting],
            "template": [{"weather": [WEATHER]}],
        }
        self.home_assistant = HomeAssistant(folder, yaml.safe_dump(more))
        self.state = folder / "state"

    def start_daemon(self, more_rules=""):
        (self.folder / "token").write_text(self.home_assistant.token + "\n")
        (self.folder / "rules.toml").write_text(RULES + more_rules)
        arguments = ["--broker", self.broker.url, "--state", self.state, "--config", self.folder / "rules.toml"]
        arguments += [
            "--home-assistant-url",
            self.home_assistant.url,
            "--home-assistant-token-file",
            self.folder / "token",
        ]
        self.daemon = Running(self.folder, *arguments)
        self.daemon.says("Connected to Home Assistant")

    def stop_daemon(self):
        assert self.daemon.stop() == 0
        self.logs.append(self.daemon.log)


@pytest.fixture(scope="session")
def house(tmp_path_factory):
    folder = tmp_path_factory.mktemp("house")
    with (
        Broker(folder) as broker,
        Client(broker.port, "streamcast/#", "statestream/#", "phone") as client,
        Emhass() as emhass,
    ):
        house = House(folder, broker, emhass)
        house.client = client
        try:
            house.home_assistant.start().add_mqtt(broker.port)
            house.home_assistant.stop()
            with (folder / "configuration.yaml").open("a") as configuration:  # it needs MQTT to be there
                configuration.write("mqtt_statestream: {base_topic: statestream, publish_attributes: true}")
            house.home_assistant.start()
            house.start_daemon()
            yield house
        finally:
            house.home_assistant.process.kill()
            if house.daemon:
                house.daemon.process.kill()


@pytest.fixture
def home_assistant(house):
    return house.home_assistant
