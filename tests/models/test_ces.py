import numpy as np
import pytest
from statsforecast.ces import auto_ces, forecast_ces
from statsmodels.tsa.arima_process import arma2ma

from streamcast import CES
from streamcast.models.ces.estimation import is_stable
from tests.series import noise, one_step_errors, seasonal, wandering

FIXED = {"N": (1.4, 0.99), "S": (1.3, 1.01), "P": (1.4, 0.99, 0.2), "F": (1.4, 0.99, 1.2, 0.98)}
PEER_NAMES = ("alpha_0", "alpha_1", "beta_0", "beta_1")


def spectral_radius(form, period, a0, a1, b0=0.0, b1=0.0):
    """Of the map from one state to the next when y is 0, built from the recurrence and not from polynomials."""
    if form in "NS":
        return np.abs(np.linalg.eigvals([[1 - (a0 - a1), a1 - 1], [1 - (a0 + a1), 1 - a0]])).max()
    size = 2 + 2 * period
    move, gain, read = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    move[:2, :2], gain[:2], read[[0, 2]] = [[1, a1 - 1], [1, 1 - a0]], (a0 - a1, a0 + a1), 1
    move[2:-2, 4:] = np.eye(size - 4)
    move[-2:, 2:4], gain[-2:] = (
        ([[1, 0], [0, 0]], (b0, 0)) if form == "P" else ([[1, b1 - 1], [1, 1 - b0]], (b0 - b1, b0 + b1))
    )
    return np.abs(np.linalg.eigvals(move - np.outer(gain, read))).max()


@pytest.mark.parametrize("form", FIXED)
@pytest.mark.parametrize("n", [24, 101])
def test_matches_statsforecast(form, n):
    y, period = seasonal(n), 1 if form == "N" else 12
    peer = auto_ces(y, period, model=form, **dict(zip(PEER_NAMES, FIXED[form], strict=False)))
    model = CES(form, period, *FIXED[form]).fit(y)
    np.testing.assert_allclose(model.forecast(30), forecast_ces(peer, 30)["mean"], rtol=0, atol=1e-9)
    assert model.statistics["sse"] == pytest.approx(np.sum(peer["residuals"] ** 2), rel=1e-11)


@pytest.mark.parametrize("form", FIXED)
def test_fits_as_well_as_statsforecast_where_that_is_stable(form):
    compared, period = 0, 1 if form == "N" else 12
    for seed in range(16):
        drifting_season = np.cumsum(noise(180, seed + 50).reshape(-1, 12), axis=0).ravel()
        y = wandering(180, seed) if form == "N" else seasonal(180, seed=seed) + seed % 3 * drifting_season
        peer, ours = auto_ces(y, period, model=form), CES(form, period).fit(y)
        bound = 0.98 if form in "NS" else 1.0001
        assert (
            spectral_radius(*list(ours.parameters.values())[:1], period, *list(ours.parameters.values())[1:])
            < bound + 1e-9
        )
        if spectral_radius(form, period, *(peer["par"][name] for name in PEER_NAMES[: len(FIXED[form])])) < bound:
            compared += 1
            assert ours.statistics["sse"] <= 1.01 * np.sum(peer["residuals"] ** 2)
    assert compared >= 3


@pytest.mark.parametrize("form", "PF")
def test_the_stability_test_agrees_with_the_eigenvalues(form):
    rng = np.random.default_rng(0)
    for point in rng.normal([1.3, 1, 0.2 if form == "P" else 1.3, 1], 0.1, size=(100, 4)):
        radius = spectral_radius(form, 6, *point)
        assert is_stable("NSPF".index(form), 6, radius * 1.0001, point)
        assert not is_stable("NSPF".index(form), 6, radius * 0.9999, point)


def test_variance_grows_by_the_psi_weights_unlike_statsforecast():
    a0, a1 = FIXED["N"]
    psi = arma2ma([1, a0 - 2, 2 - a0 - a1], [1, 2 * a0 - 2 - a1, a0**2 + a1**2 - 3 * a0 - a1 + 2], 14)
    variance = np.array(CES("N", 1, a0, a1).fit(wandering(100)).forecast_variance(14))
    np.testing.assert_allclose(variance / variance[0], np.cumsum(psi**2), rtol=1e-9)


def test_given_states_and_parameters_are_used_as_given():
    model = CES("P", 2, 1.5, 1, 0.25, initial_level=10, initial_seasonal=[-1, 1])
    assert model.forecast(2) == [9, 11]
    assert one_step_errors(model, [13, 13]).tolist() == [4, 0]
    assert model.forecast(2) == [12, 13]
    assert CES(alpha_imag=0.97).fit(wandering(100)).parameters["alpha_imag"] == 0.97


@pytest.mark.parametrize("settings", [{}, {"refit_every": 0}, {"alpha_real": 1.2, "alpha_imag": 1, "beta_real": 0.1}])
def test_a_seasonal_form_starts_as_soon_as_it_has_two_seasons(settings):
    model, pattern = CES("P", 6, **settings), [1.0, 5, 9, 2, 7, 3]
    model.learn_many([np.nan] * 4 + (pattern * 2)[:-1])
    assert model.parameters["model"] == "N"
    model.learn_one(pattern[-1])
    assert model.forecast(6) == pytest.approx(pattern, abs=0.01)


def test_a_gap_longer_than_the_window_keeps_the_season():
    model, pattern = CES("P", 6, window=60), [1.0, 5, 9, 2, 7, 3]
    model.learn_many(pattern * 20 + [np.nan] * 600 + pattern)
    assert model.forecast(6) == pytest.approx(pattern, abs=0.01)


def test_a_series_far_from_zero_is_fitted_as_well_as_by_ses():
    from streamcast import SES

    y = 1e6 + wandering(500)
    assert CES().fit(y).statistics["mse"] <= 1.01 * SES().fit(y).statistics["mse"]


def test_only_a_series_of_one_sign_grows_exponentially():
    for sign in (1, -1):
        assert CES().fit(sign * 1.1 ** np.arange(40)).forecast(10)[-1] == pytest.approx(sign * 1.1**49, rel=0.01)
    dawn = np.maximum(np.arange(-20.0, 10), 0)
    for values in (dawn, -dawn, *(noise(12, seed) for seed in range(30))):
        assert np.abs(CES().fit(values).forecast(300)).max() < 5 * np.abs(values).max()
