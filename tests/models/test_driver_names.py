"""A misspelt driver is named once. One that is only missing is not."""

import pickle
from datetime import date

import pytest

from streamcast import Auto, Pretrained

pytestmark = pytest.mark.filterwarnings("error:drivers names")
KINDS = pytest.mark.parametrize("kind", [Auto, Pretrained])
VALUES = [1.0, 2.0, 4.0] * 10


@KINDS
def test_a_misspelt_name_warns_once_with_the_keys_seen(kind):
    model, xs = kind(horizon=2, drivers=["temprature", "sun"]), [{"temperature": 3, "sun": 1}] * 30
    with pytest.warns(UserWarning) as caught:
        model.learn_many(VALUES, xs)
        pickle.loads(pickle.dumps(model)).learn_many(VALUES, xs)
        model.fit(VALUES, xs)
    assert [(str(each.message), each.filename) for each in caught] == [
        (
            "drivers names ['temprature'], which x has never had; its keys were ['sun', 'temperature']. "
            "Did you mean 'temperature'?",
            __file__,
        )
    ]


@KINDS
@pytest.mark.parametrize("x", [None, {}, {"sun": 1}, {"date": date(2026, 1, 1), "sun": 1}], ids=repr)
def test_what_a_stream_gives_while_a_driver_is_missing_says_nothing(kind, x):
    kind(horizon=2, drivers=["temperature", "sun"]).learn_many(VALUES, [x] * 30)


@KINDS
def test_a_driver_that_has_come_once_is_spelt_right(kind):
    model = kind(horizon=2, drivers=["temperature"])
    model.learn_one({"temperature": None}, 1.0)
    pickle.loads(pickle.dumps(model)).learn_many(VALUES, [{"hour": 1}] * 30)
