"""A real Home Assistant on loopback, set up as a new user would."""

import asyncio
import json
import signal
import subprocess
import urllib.parse
import urllib.request
from pathlib import Path

import aiohttp

from streamcastd.broker.embedded import free_port
from tests.brokers import wait_for

PYTHON = Path(__file__).parents[2] / ".venv-home-assistant/bin/python"
CONFIGURATION = """
homeassistant: {{time_zone: Europe/Berlin, unit_system: metric, country: DE}}
http: {{server_host: 127.0.0.1, server_port: {port}}}
recorder: {{commit_interval: 1}}
history:
logger: {{default: warning}}
"""


class HomeAssistant:
    def __init__(self, folder, more=""):
        self.folder, self.port, self.token = folder, free_port(), None
        self.url = f"http://127.0.0.1:{self.port}"
        (folder / "configuration.yaml").write_text(CONFIGURATION.format(port=self.port) + more)

    @property
    def log(self):
        return (self.folder / "output.log").read_text()

    def start(self):
        with (self.folder / "output.log").open("a") as log:
            command = [PYTHON, "-m", "homeassistant", "--config", self.folder, "--skip-pip"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        if self.token is None:
            self._onboard()
        wait_for(lambda: (self._try("config") or {}).get("state") == "RUNNING")
        return self

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        self.process.wait(120)

    def add_mqtt(self, port):
        flow = self.call("config/config_entries/flow", {"handler": "mqtt"})
        form = {"broker": "127.0.0.1", "port": port, "protocol": "5"}
        form["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        done = self.call(f"config/config_entries/flow/{flow['flow_id']}", form)
        assert done["type"] == "create_entry", done

    def call(self, route, body=None):
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        request = urllib.request.Request(f"{self.url}/api/{route}", body and json.dumps(body).encode(), headers)
        with urllib.request.urlopen(request, timeout=60) as response:
            return json.load(response)

    def ask(self, command, **arguments):
        """Over the WebSocket API."""

        async def exchange():
            async with aiohttp.ClientSession() as session, session.ws_connect(f"{self.url}/api/websocket") as socket:
                for message in ({"type": "auth", "access_token": self.token}, {"id": 1, "type": command, **arguments}):
                    await socket.receive_json()
                    await socket.send_json(message)
                return await socket.receive_json()

        answer = asyncio.run(exchange())
        assert answer["success"], answer
        return answer["result"]

    def state(self, entity_id):
        return self._try(f"states/{entity_id}")

    def shows(self, entity_id, wanted=lambda state: state not in ("unknown", "unavailable")):
        """Wait for such a state."""
        return wait_for(lambda: (found := self.state(entity_id)) and wanted(found["state"]) and found, 120)

    def set_state(self, entity_id, state, **attributes):
        self.call(f"states/{entity_id}", {"state": state, "attributes": attributes})

    def registry(self):
        return {row["entity_id"]: row for row in self.ask("config/entity_registry/list")}

    def _try(self, route):
        assert self.process.poll() is None, self.log
        try:
            return self.call(route)
        except OSError:
            return None

    def _onboard(self):
        wait_for(lambda: self._try("onboarding"))
        user = {"client_id": self.url, "name": "test", "username": "test", "password": "test", "language": "en"}
        code = self.call("onboarding/users", user)["auth_code"]
        form = urllib.parse.urlencode({"client_id": self.url, "grant_type": "authorization_code", "code": code})
        with urllib.request.urlopen(f"{self.url}/auth/token", form.encode(), timeout=60) as response:
            self.token = json.load(response)["access_token"]
        self.token = self.ask("auth/long_lived_access_token", client_name="streamcast", lifespan=1)
