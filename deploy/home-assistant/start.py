"""Start the daemon with the app's options, and with the Supervisor's broker unless they name another."""

import json
import os
import sys
import tomllib
import urllib.request
from pathlib import Path
from typing import Any

SUPERVISOR_ADDRESS = "172.30.32.2"  # ingress and the watchdog come from there; other apps have no business here


def environment(data: Path, rules: Path, supervisor: str, token: str) -> dict[str, str]:
    options, in_file = json.loads((data / "options.json").read_text()), file_settings(rules)
    settings: dict[str, Any] = {"home_assistant": "true"}
    settings |= {"timezone": os.environ["TZ"]} if os.environ.get("TZ") else {}
    if "home_assistant_url" not in in_file:
        settings["home_assistant_url"] = f"{supervisor.replace('http', 'ws', 1)}/core/websocket"
        settings["home_assistant_token"] = token
    settings = {name: value for name, value in settings.items() if name not in in_file}
    settings |= {"state": data / "state", "http": "0.0.0.0:8750", "http_allow": SUPERVISOR_ADDRESS}
    settings |= {"config": rules} if rules.exists() else {}
    if not (options.get("broker") or "broker" in in_file):
        settings |= supervisors_broker(supervisor, token)
    for name in ("topic", "entities"):
        more = in_file.get(name, [])
        options[name] = ",".join(map(str, [*options.get(name, []), *(more if isinstance(more, list) else [more])]))
    settings |= {name: value for name, value in options.items() if value}
    return {f"STREAMCAST_{name.upper()}": str(value) for name, value in settings.items()}


def file_settings(rules: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(rules.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        return {}  # there is none, or the daemon will say what is wrong with it


def supervisors_broker(supervisor: str, token: str) -> dict[str, str]:
    request = urllib.request.Request(f"{supervisor}/services/mqtt", headers={"Authorization": f"Bearer {token}"})
    try:
        with urllib.request.urlopen(request, timeout=30) as response:
            service = json.load(response)["data"]
        return {
            "broker": f"{'mqtts' if service.get('ssl') else 'mqtt'}://{service['host']}:{service['port']}",
            **{name: service[name] for name in ("username", "password") if service.get(name)},
        }
    except (OSError, KeyError, ValueError) as error:
        sys.exit(f"No MQTT broker was found ({error}): install the Mosquitto app, or set the broker option")


if __name__ == "__main__":
    found = environment(
        Path("/data"), Path("/config/streamcast.toml"), "http://supervisor", os.environ["SUPERVISOR_TOKEN"]
    )
    os.execvpe("streamcast", ["streamcast", "run"], os.environ | found)
