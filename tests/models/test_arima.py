import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from streamcast import ARIMA, ARMA, AutoARIMA
from streamcast.models.arima.estimation import kpss
from tests.models.peers import AeonARIMA
from tests.series import arma, one_step_errors


def integrated(d, seed=0, n=300):
    y = arma(n, [0.6, -0.3], [0.4], seed, mean=0.1 if d else 50)
    for _ in range(d):
        y = np.cumsum(y)
    return y


@pytest.mark.parametrize(("p", "d", "q"), [(1, 0, 1), (2, 0, 1), (0, 0, 2), (2, 1, 2), (1, 2, 1)])
def test_matches_aeon_at_its_parameters(p, d, q):
    y, peer = integrated(d), AeonARIMA(p, d, q, use_constant=True)
    expected = peer.iterative_forecast(y, 10)
    peer.fit(y)
    model = ARIMA(p, d, q, True, phi=peer.phi_, theta=peer.theta_, constant=peer.c_)
    start = max(p, q)
    np.testing.assert_allclose(one_step_errors(model, y)[d + start :], peer.residuals_[start:], rtol=0, atol=1e-9)
    np.testing.assert_allclose(model.forecast(10), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("d", [0, 1, 2])
def test_mean_and_variance_match_sarimax(d):
    y = integrated(d)
    model = ARIMA(2, d, 1, True, phi=[0.5, -0.2], theta=[0.4], constant=0.3).fit(y)
    peer = (
        SARIMAX(y, order=(2, d, 1), trend="c").filter([0.3, 0.5, -0.2, 0.4, model.statistics["mse"]]).get_forecast(12)
    )
    np.testing.assert_allclose(model.forecast(12), peer.predicted_mean, rtol=1e-9)
    np.testing.assert_allclose(model.forecast_variance(12), peer.var_pred_mean, rtol=1e-9)


@pytest.mark.parametrize(("p", "d", "q"), [(1, 0, 1), (2, 0, 1), (2, 0, 2), (1, 1, 1), (2, 1, 2), (0, 2, 2)])
def test_fits_as_well_as_aeon_where_that_is_stable(p, d, q):
    compared = 0
    for seed in range(8):
        y = integrated(d, seed) - (0 if d else 49)  # far from zero, aeon's search ends outside the stable region
        peer = AeonARIMA(p, d, q, use_constant=True).fit(y)
        if max(np.abs([*np.roots([1, *-peer.phi_]), *np.roots([1, *peer.theta_])])) < 0.995:
            compared += 1
            assert ARIMA(p, d, q, True).fit(y).statistics["sse"] <= 1.01 * np.sum(peer.residuals_[max(p, q) :] ** 2)
    assert compared >= 4


def test_reaches_scipys_optimum():
    y = integrated(0, n=1000)
    best = least_squares(
        lambda b: lfilter([1], [1, b[3]], y[2:] - b[0] - b[1] * y[1:-1] - b[2] * y[:-2]), [30, 0.5, 0, 0]
    )
    model = ARMA(2, 1).fit(y)
    assert model.statistics["sse"] == pytest.approx(2 * best.cost, rel=2e-5)
    assert [*model.parameters["phi"], *model.parameters["theta"]] == pytest.approx(best.x[1:], abs=0.005)


def test_recovers_the_truth_through_gaps_and_far_from_zero():
    y = arma(6000, [0.8], [0.3], mean=1e9)
    y[np.random.default_rng(1).random(6000) < 0.1] = np.nan
    parameters = ARMA().fit(y).parameters
    assert (*parameters["phi"], *parameters["theta"]) == pytest.approx((0.8, 0.3), abs=0.06)
    assert parameters["constant"] / (1 - parameters["phi"][0]) == pytest.approx(1e9, abs=0.5)


def test_some_coefficients_can_be_fixed_while_others_are_estimated():
    parameters = ARMA(1, 1, phi=[0.8]).fit(arma(3000, [0.8], [0.3])).parameters
    assert parameters["phi"] == (0.8,)
    assert (parameters["theta"][0], parameters["constant"]) == pytest.approx((0.3, 10), abs=0.06)


@pytest.mark.filterwarnings("ignore:The test statistic is outside", "ignore::FutureWarning")
@pytest.mark.parametrize("d", [0, 1])
def test_kpss_matches_statsmodels(d):
    from statsmodels.tsa.stattools import kpss as peer

    y = integrated(d)
    assert kpss(y) == pytest.approx(peer(y, "c", nlags=int(3 * np.sqrt(len(y)) / 13))[0], rel=1e-10)


@pytest.mark.parametrize("d", [0, 1, 2])
def test_auto_arima_finds_d_and_fits_as_well_as_the_true_order(d):
    y = integrated(d, seed=3, n=1500)
    model = AutoARIMA().fit(y)
    assert model.parameters["d"] == d
    assert model.statistics["mse"] <= 1.005 * ARIMA(2, d, 1, d < 2).fit(y).statistics["mse"]


@pytest.mark.parametrize("seed", range(6))
def test_auto_arimas_choice_does_not_depend_on_the_unit_unlike_aeons(seed):
    fits = [AutoARIMA().fit(unit * integrated(seed % 2, seed)).parameters for unit in (1e-9, 1e-3, 1, 1e12)]
    assert len({(fit["p"], fit["d"], fit["q"], fit["use_constant"]) for fit in fits}) == 1


def test_auto_arima_keeps_a_drift():
    model = AutoARIMA().fit(np.cumsum(arma(400, [0.3], [], mean=2)))
    assert np.diff(model.forecast(50))[-1] == pytest.approx(2, abs=0.2)
