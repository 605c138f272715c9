"""Start the daemon with the app's options, and with the Supervisor's broker unless they name another."""

import json
import os
import sys
import urllib.request
from pathlib import Path


def environment(data: Path, rules: Path, supervisor: str, token: str) -> dict[str, str]:
    options = json.loads((data / "options.json").read_text())
    settings = {"state": data / "state", "http": "0.0.0.0:8750", "home_assistant": "true"}
    if rules.exists():
        settings["config"] = rules
    elif "TZ" in os.environ:
        settings["timezone"] = os.environ["TZ"]
    if not options.get("broker"):
        settings |= supervisors_broker(supervisor, token)
    settings |= {
        name: ",".join(value) if isinstance(value, list) else value for name, value in options.items() if value
    }
    return {f"STREAMCAST_{name.upper()}": str(value) for name, value in settings.items()}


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
