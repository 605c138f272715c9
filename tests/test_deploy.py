import json
import re
import runpy
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import yaml

import streamcast
from streamcastd.daemon import Daemon
from streamcastd.settings.config import load_config
from tests.brokers import COMMAND, needs

DEPLOY = Path(__file__).parents[1] / "deploy"


def test_the_example_configuration_loads():
    config = load_config({}, {}, DEPLOY / "streamcast.toml")
    Daemon(config)
    assert config.rules.settings("home/loft", "", "co2")["above"] == 1000


def test_the_containers_settings_load():
    line = next(line for line in (DEPLOY / "Dockerfile").read_text().splitlines() if line.startswith("ENV "))
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["streamcast"]
    config = load_config({}, dict(pair.split("=") for pair in line.split()[1:]) | compose["environment"])
    assert config.broker.host == "mosquitto"
    assert compose["volumes"] == [f"state:{config.state}"]
    assert compose["ports"][0].endswith(f":{config.http[1]}")


@pytest.mark.parametrize("name", ["Dockerfile", "../Dockerfile"])
def test_the_images_compile_ahead_of_time(name):
    (words,) = re.findall(r"^RUN streamcast (.*)", (DEPLOY / name).read_text(), re.MULTILINE)
    assert "are compiled" in subprocess.check_output([*COMMAND, *words.split()], text=True)


@needs(shutil.which("systemd-analyze"), "systemd")
def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "streamcast.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/streamcast/bin/streamcast", sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "streamcast" in line]) == (0, [])


@pytest.mark.parametrize(
    ("rules", "zone", "more"),
    [(None, "Europe/Oslo", ()), ('topic = "a/#"', "Europe/Oslo", ("a/#",)), ('timezone = "UTC"', "UTC", ())],
)
def test_the_home_assistant_app_joins_its_options_its_file_and_the_supervisors_word(
    tmp_path, monkeypatch, rules, zone, more
):
    class Supervisor(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(
                200 if (self.path, self.headers["Authorization"]) == ("/services/mqtt", "Bearer t") else 403
            )
            self.end_headers()
            service = {"host": "core-mosquitto", "port": 1883, "ssl": False, "username": "apps", "password": "p"}
            self.wfile.write(json.dumps({"result": "ok", "data": service}).encode())

    app = yaml.safe_load((DEPLOY.parent / "config.yaml").read_text())
    assert {"name", "slug", "description", "arch"} <= set(app)
    assert app["version"] == streamcast.__version__
    assert set(yaml.safe_load((DEPLOY.parent / "translations/en.yaml").read_text())["configuration"]) == set(
        app["schema"]
    )
    (tmp_path / "options.json").write_text(json.dumps(app["options"] | {"horizon": "6h"}))
    if rules:
        (tmp_path / "rules.toml").write_text(rules)
    monkeypatch.setenv("TZ", "Europe/Oslo")
    with HTTPServer(("127.0.0.1", 0), Supervisor) as server:
        threading.Thread(target=server.handle_request).start()
        environment = runpy.run_path(str(DEPLOY / "home-assistant/start.py"))["environment"]
        config = load_config(
            {}, environment(tmp_path, tmp_path / "rules.toml", f"http://127.0.0.1:{server.server_port}", "t")
        )
    assert (str(config.broker), config.password, config.home_assistant) == ("mqtt://core-mosquitto:1883", "p", True)
    assert (config.topic, config.http[1]) == ((*app["options"]["topic"], *more), app["ingress_port"])
    assert (config.rules.defaults["timezone"], config.http_allow) == (zone, ("172.30.32.2/32",))
    assert config.home_assistant_url == f"ws://127.0.0.1:{server.server_port}/core/websocket"
