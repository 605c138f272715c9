import numpy as np
import pytest
from statsforecast import models as peers

from streamcast import Naive
from tests.series import seasonal


@pytest.mark.parametrize(
    ("model", "peer"),
    [
        (Naive(), peers.Naive()),
        (Naive("seasonal", 12), peers.SeasonalNaive(12)),
        (Naive("drift"), peers.RandomWalkWithDrift()),
        (Naive("mean"), peers.HistoricAverage()),
        (Naive("seasonal mean", 12), peers.SeasonalWindowAverage(12, 10)),
    ],
    ids=lambda each: getattr(each, "strategy", ""),
)
def test_matches_statsforecast(model, peer):
    y = seasonal(120)
    np.testing.assert_allclose(model.fit(y).forecast(30), peer.forecast(y, 30)["mean"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "peer"), [(Naive(), peers.Naive()), (Naive("seasonal", 12), peers.SeasonalNaive(12))]
)
def test_intervals_match_statsforecast(model, peer):
    y = seasonal(120)
    expected = peer.forecast(y, 30, level=[90])
    np.testing.assert_allclose(model.fit(y).forecast_interval(30, 0.9), [expected["lo-90"], expected["hi-90"]])


def test_gaps_keep_the_season_and_the_slope():
    assert Naive("seasonal", 3).fit([1, 2, 3, 4, np.nan, 6, np.nan]).forecast(3) == [2, 6, 4]
    assert Naive("drift").fit([0, np.nan, 4, np.nan]).forecast(2) == [8, 10]
