"""Print what the installed Home Assistant needs for the integrations that the tests use. Run it with its Python."""

import json
from importlib.util import find_spec
from pathlib import Path

COMPONENTS = Path(find_spec("homeassistant").origin).parent / "components"
USED = ["mqtt", "mqtt_statestream", "recorder", "history", "frontend", "template", "energy", "automation", "analytics"]
USED += ["hassio", "tasmota"]  # which MQTT imports


def manifest(name):
    path = COMPONENTS / name / "manifest.json"
    return json.loads(path.read_text()) if path.exists() else {}


# It imports every kind of entity as it starts.
waiting = [
    *USED,
    *(path.name for path in COMPONENTS.iterdir() if manifest(path.name).get("integration_type") == "entity"),
]
needed = set()
while waiting:
    if (name := waiting.pop()) not in needed:
        needed.add(name)
        waiting += manifest(name).get("dependencies", [])
print("\n".join(sorted({each for name in needed for each in manifest(name).get("requirements", [])})))
print(f"-c {COMPONENTS.parent / 'package_constraints.txt'}")
