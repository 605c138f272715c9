"""Pickles that a release wrote must load. Never regenerate a released fixture: fixtures/make.py adds one."""

import json
import pickle
import zipfile
from pathlib import Path

import pytest

from streamcast import SES, Auto, Forecast, Stream, loads
from tests.fixtures import make
from tests.series import as_released

pytestmark = pytest.mark.filterwarnings("ignore:drivers names")  # every model is given the same features

FIXTURES = sorted(Path(__file__).with_name("fixtures").glob("pickles-*.zip"))
# Auto's methods improve, so it goes on from the same state to slightly different forecasts. The rest must not.
AUTO_DRIFT, DRIFT = 1e-2, 1e-4


@pytest.fixture(params=FIXTURES, ids=lambda path: path.stem)
def archive(request):
    with zipfile.ZipFile(request.param) as opened:
        opened.expected = json.loads(opened.read("expected.json"))
        yield opened


def again(stored):
    return pickle.loads(pickle.dumps(stored))


def assert_close(found, expected, tolerance):
    """A message may have gained keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_close(found[key], value, tolerance)
    else:
        assert found == (pytest.approx(expected, rel=tolerance) if isinstance(expected, float | list) else expected)


@pytest.mark.parametrize("copy", [lambda model: model, again], ids=["as loaded", "pickled again"])
def test_models_go_on_as_they_would_have(archive, copy):
    for name, expected in archive.expected["models"].items():
        model = copy(pickle.loads(archive.read(f"models/{name}.pickle")))
        assert make.learn(model, make.SEEN, make.SEEN) == pytest.approx(expected["now"]), name
        later = pytest.approx(expected["later"], rel=AUTO_DRIFT if "auto" in name.split("-") else DRIFT)
        assert make.learn(model, make.SEEN, make.SEEN + make.MORE) == later, name
    assert (type(model), model.factor, model.calls) == (make.Scaled, 2.0, make.SEEN + make.MORE)


@pytest.mark.parametrize(("suffix", "load"), [("pickle", pickle.loads), ("dumps", loads)], ids=["pickle", "dumps"])
def test_streams_go_on_as_they_would_have(archive, suffix, load):
    for name, expected in archive.expected["streams"].items():
        stream, seen = again(load(archive.read(f"streams/{name}.{suffix}"))), expected["n"]
        assert (type(stream), stream.n) == (Stream, seen)
        assert_close(make.observe(name, stream, seen, seen), expected["now"], 1e-6)
        later = make.observe(name, stream, seen, seen + make.MORE)
        if name == "auto":
            for key in ("time", "value", "n", "forecast", "lower", "upper"):
                assert_close(later[key], expected["later"][key], AUTO_DRIFT)
        else:
            assert_close(later, expected["later"], DRIFT)
    assert stream.model is stream.forecaster or suffix == "dumps"


def test_forecasts_load(archive):
    for name, expected in archive.expected["streams"].items():
        forecast = again(pickle.loads(archive.read(f"streams/{name}.forecast")))
        assert type(forecast) is (Forecast if expected["now"] else type(None))
        found, has_new_keys = forecast and forecast.to_dict(), "expected" in (expected["now"] or ())
        assert (found if has_new_keys else found and as_released(found)) == expected["now"]


@pytest.mark.parametrize("copy", [lambda models: models, again], ids=["as loaded", "pickled again"])
def test_sharing_deferral_and_a_users_attributes_are_kept(archive, copy):
    found = copy(pickle.loads(archive.read("together.pickle")))
    assert (type(found["shared"]), type(found["deferred"])) == (SES, Auto)
    assert found["wrapper"].model is found["shared"]
    assert found["deferred"].label == "a user's own"
    found["deferred"].learn_many(range(50))
    assert found["deferred"].refit_due
    assert [(reading.field, reading.value, reading.time) for reading in found["readings"]] == [("x", 1, None)]
