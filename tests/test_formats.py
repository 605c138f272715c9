"""What an earlier version stored must open in this one. Never regenerate a released fixture: add one for each format.

fixtures/format-1.zip holds `dumps` of each model, and the folder of a daemon killed with messages in its journal.
"""

import json
import zipfile
from pathlib import Path

import pytest

from streamcast import loads
from streamcastd.config import load_config
from streamcastd.folder import open_state
from streamcastd.hub import Hub
from streamcastd.keeper import Keeper

FIXTURES = sorted(Path(__file__).with_name("fixtures").glob("format-*.zip"))


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_stored_models_and_state_open_whole(fixture, tmp_path):
    with zipfile.ZipFile(fixture) as archive:
        archive.extractall(tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    for name, forecast in expected["models"].items():
        model = loads((tmp_path / "models" / name).read_bytes())
        assert model.forecast(4) == pytest.approx(forecast), name
        model.learn_one(80.0)
        assert model.n_seen == 101
    config = load_config({"state": tmp_path / "state", "seasons": 12}, {})
    with open_state(config.state) as store:
        hub = Hub(config)
        list(Keeper(hub, store, config).restore())
        found = {
            e.path: [e.stream.n, e.stream.latest().value, len(e.history(store, 1000))] for e in hub.entries.values()
        }
    assert found == expected["streams"]
    assert not (config.state / "damaged").exists()
