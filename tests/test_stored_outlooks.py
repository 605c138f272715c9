"""Format 2's outlooks were each an Auto. They go on as pretrained ones, from the history that they held."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

from streamcast import dumps, loads
from streamcast.forecasting.stream import tracks_of
from streamcastd.state.folder import open_state
from tests.daemon.offline import Offline
from tests.fixtures.make import HOURS, house
from tests.sensing.sensors import HOUR, targets
from tests.series import T0, as_released


@pytest.fixture(scope="module")
def archive():
    with zipfile.ZipFile(Path(__file__).with_name("fixtures") / "outlooks-2.zip") as opened:
        opened.expected = json.loads(opened.read("expected.json"))
        yield opened


def actual_power(outlook):
    return [house(hour)["power"] for hour in ((targets(outlook) - T0) // HOUR).astype(int).tolist()]


@pytest.mark.parametrize("field", ["power", "energy", "litres"])
@pytest.mark.parametrize("step", ["1h", "1d"])
def test_an_outlook_goes_on_from_where_it_was(archive, field, step):
    stream, before = loads(archive.read(f"{field}.dumps")), archive.expected[field][step]
    found = as_released(stream.outlook(step).to_dict())
    assert [found[key] for key in ("time", "value", "n")] == [before[key] for key in ("time", "value", "n")]
    assert (found["model"], found["ready"], found.keys()) == ("pretrained", True, before.keys())
    assert loads(dumps(stream)).outlook(step) == stream.outlook(step)


@pytest.mark.parametrize(("name", "load"), [("power.dumps", loads), ("power.pickle", pickle.loads)])
def test_the_hours_know_of_sundays_which_lie_further_back_than_the_kept_steps(archive, name, load):
    stream = load(archive.read(name))
    for hour in range(HOURS, HOURS + 30):
        stream.add(T0 + HOUR * hour, house(hour)["power"])
    outlook = stream.outlook("1h")
    assert max(actual_power(outlook)[19:43]) < 3
    assert np.abs(np.subtract(outlook.forecast, actual_power(outlook))).mean() < 0.7


def test_a_tank_still_runs_dry_on_time(archive):
    outlook = loads(archive.read("litres.dumps")).outlook("1d")
    assert outlook.forecast[:15] == pytest.approx(outlook.value - 24 * np.arange(1, 16), abs=24)


def test_another_family_is_unchanged(archive):
    stream = loads(archive.read("theta.dumps"))
    assert as_released(stream.outlook("1h").to_dict()) == archive.expected["theta"]["1h"]
    days = tracks_of(stream).outlooks[24 * HOUR].learner.paths()  # in the message, the hours make the first days
    assert days._asdict() == {key: archive.expected["theta"]["1d"][key] for key in days._fields}


def test_a_daemon_learns_them_again_from_its_whole_history_and_keeps_their_drivers(archive, tmp_path):
    archive.extract("state/streamcast.db", tmp_path)
    with open_state(state := tmp_path / "state") as store:
        daemon = Offline(store, state=state, model="auto", holidays="DE")
        daemon.outbox.republish()
        assert daemon.published()["streamcast/outlook/1h/shop/power"]["model"] == "pretrained"
        daemon.settle()
        tracks = next(entry.tracks for key, entry in daemon.fleet.entries.items() if key.field == "power")
        model = tracks.outlooks[HOUR].learner.model
        assert (model.n_seen, model.drivers) == (HOURS, ("@calendar/holiday",))
    assert not (state / "damaged").exists()
