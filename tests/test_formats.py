"""What an earlier version stored must open in this one. Never regenerate a released fixture: add one for each format.

Each fixtures/format-N.zip holds `dumps` of each model, and the folder of a daemon killed with messages in its journal.
"""

import json
import zipfile
from pathlib import Path

import pytest

from streamcast import loads
from streamcastd.state.folder import open_state
from tests.daemon.offline import Offline
from tests.fixtures import make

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
    with open_state(state := tmp_path / "state") as store:
        found = make.summary_of(Offline(store, state=state, seasons=12, model="auto"))
    assert found == expected["streams"]
    assert not (state / "damaged").exists()
