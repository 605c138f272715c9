import numpy as np
import pytest
from river import datasets

from streamcast import SES, Auto, Stream, dumps
from tests.series import T0, arma, noise

HOURS = np.arange(5000)
DAILY = 10 * np.sin(2 * np.pi * HOURS / 24)


def rolling(model, values, horizon=24, coverage=0.9):
    """Errors, and whether the interval held, for a forecast from before each value."""
    errors, held = [], []
    for t in range(len(values) - horizon):
        actual = values[t : t + horizon]
        lower, upper = model.forecast_interval(horizon, coverage)
        errors.append(actual - model.forecast(horizon))
        held.append((lower <= actual) & (actual <= upper))
        model.learn_one(values[t])
    return np.array(errors), np.array(held)


def rms(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


def width(model, horizon=24):
    lower, upper = model.forecast_interval(horizon)
    return np.subtract(upper, lower)


def test_accuracy_and_coverage_on_a_real_sensor():
    flow = np.array([y for _, y in datasets.WaterFlow()])
    errors, held = rolling(Auto((24, 168)).fit(flow[:400]), flow[400:])
    last_value, _ = rolling(SES(alpha=1).fit(flow[:400]), flow[400:])
    assert rms(errors) < 0.9 * rms(last_value)
    assert 0.86 < held.mean() < 0.95


def test_comes_close_to_the_noise_on_daily_and_weekly_patterns():
    weekend = np.where(HOURS % 168 >= 120, -6 - 0.5 * DAILY, 0)
    values = (50 + DAILY + weekend + noise(5000))[:3000]
    errors, held = rolling(Auto((24, 168)).fit(values[:2000]), values[2000:])
    assert rms(errors) < 1.13
    assert 0.88 < held.mean() < 0.92


def test_a_season_that_is_not_there_costs_little():
    values = arma(3000, [0.8], [])
    errors, _ = rolling(Auto((24, 168), horizon=1).fit(values[:1500]), values[1500:], horizon=1)
    assert rms(errors) < 1.03 * rms(values[1500:] - 50 - 0.8 * (values[1499:-1] - 50))


def test_finds_a_short_cycle_that_it_was_not_told_of():
    thermostat = 20 + np.where(HOURS[:1500] % 7 < 3, 2, 0) + 0.2 * noise(1500)
    assert rms(rolling(Auto(24).fit(thermostat[:1000]), thermostat[1000:])[0]) < 0.35


def test_a_trend_stays_out_of_the_profile():
    model = Auto(24).fit((0.2 * HOURS + DAILY)[:480])
    profile = np.array(model.profiles[24])
    np.testing.assert_allclose(profile - profile.mean(), DAILY[:24], atol=0.2)
    np.testing.assert_allclose(model.forecast(24), (0.2 * HOURS + DAILY)[480:504], atol=0.2)


def test_a_long_profile_is_smooth_and_costs_little_memory():
    cycle = 10 * np.sin(2 * np.pi * np.arange(288 * 20) / 288)
    model = Auto((288, 2016)).fit(50 + cycle + noise(len(cycle)))
    np.testing.assert_allclose(model.profiles[288], cycle[:288], atol=0.3)
    assert len(dumps(model)) < 70_000


def test_weights_go_to_the_members_that_earn_them():
    weights = Auto(24).fit(np.cumsum(noise(3000))).weights
    np.testing.assert_allclose(np.sum(list(weights.values()), axis=0), np.ones(24))
    assert np.min(list(weights.values())) >= 0
    assert weights["last value"][0] + weights["ARMA"][0] > 0.7
    weights = Auto(24).fit(DAILY + noise(5000)).weights
    assert weights["last value"][5] + weights["ARMA"][5] < 0.05


@pytest.mark.parametrize("wild", [90, -999, 1e6, 3.4e38])
@pytest.mark.parametrize("at", [0, 5, 30, 300, 999])
@pytest.mark.parametrize("season", [1, 24])
def test_one_wild_reading_spoils_nothing(wild, at, season):
    values = (50 + 0.1 * DAILY + noise(5000))[:1000]
    clean = Auto(season).fit(values)
    values[at] = wild
    hit = Auto(season).fit(values)
    np.testing.assert_allclose(hit.forecast(24), clean.forecast(24), atol=0.5)
    np.testing.assert_allclose(width(hit), width(clean), rtol=0.25)
    assert min(hit.forecast_interval(24, 1 - 1e-12)[0]) >= 0


def test_a_burst_of_error_codes_spoils_nothing():
    values = (50 + DAILY + noise(5000))[:1200]
    values[1000:1030] = 3.4e38
    model = Auto(24).fit(values[:1040])
    assert rms(rolling(model, values[1040:])[0]) < 1.5


@pytest.mark.parametrize("shift", [6, -15, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_a_level_shift_is_followed_within_a_few_steps(shift, seed):
    values = (50 + DAILY + noise(5000, seed))[:1305]
    values[1000:] += shift
    model = Auto(24).fit(values[:1005])
    np.testing.assert_allclose(model.forecast(24), 50 + shift + DAILY[1005:1029], atol=2)
    errors, held = rolling(model, values[1005:])
    assert rms(errors) < 1.3
    assert held.mean() > 0.8


def test_a_daily_spike_is_a_schedule_and_not_a_wild_reading():
    values = (5 + np.where(HOURS % 24 == 20, 500, 0) + 0.1 * noise(5000))[:240]
    forecast = Auto(24).fit(values).forecast(24)
    assert forecast[20] > 400
    assert max(forecast[:20]) < 30


@pytest.mark.parametrize("factor", [0.2, 5])
def test_coverage_recovers_after_the_noise_changes(factor):
    values = (50 + DAILY + noise(5000) * np.where(HOURS < 2000, 1, factor))[:3300]
    _, held = rolling(Auto(24).fit(values[:2300]), values[2300:])
    assert 0.85 < held.mean() < 0.95


def test_intervals_follow_the_time_of_day():
    values = (50 + noise(5000) * np.where(HOURS % 24 < 12, 0.5, 3))[:2400]
    widths = width(Auto(24).fit(values))
    assert widths[12:].mean() > 3 * widths[:12].mean()


def test_intervals_are_skewed_where_the_errors_are():
    values = 10 + np.random.default_rng(0).exponential(size=3000)
    model, quantiles = Auto().fit(values[:1000]), []
    for part in np.split(values[1000:], 100):
        model.learn_many(part)
        quantiles.append(model.forecast_quantiles(24, [0.05, 0.5, 0.95]))
    assert np.mean(quantiles, axis=(0, 2)) == pytest.approx(10 - np.log([0.95, 0.5, 0.05]), abs=0.2)


def test_a_series_that_was_never_negative_stays_so():
    sun = np.maximum(DAILY + noise(5000), 0)[:500]
    model = Auto(24).fit(sun)
    assert np.min([model.forecast(100), *model.forecast_quantiles(100, [0.001])]) == 0
    assert min(Auto(24).fit(sun - 1).forecast_interval(24)[0]) < -1


@pytest.mark.parametrize("stretch", [np.nan, 50.0])
def test_a_gap_or_a_constant_stretch_does_no_harm(stretch):
    values = (50 + DAILY + noise(5000))[:2000]
    values[1000:1300] = stretch
    errors, held = rolling(Auto(24).fit(values[:1400]), values[1400:])
    assert rms(errors) < 1.4
    assert 0.84 < held.mean() < 0.97


def test_intervals_widen_in_a_gap_and_past_the_horizon():
    model = Auto(horizon=10).fit(500 + np.cumsum(noise(3000)))
    assert model.forecast_variance(40)[39] == pytest.approx(40, rel=0.4)
    before = width(model, 1)
    model.learn_many([np.nan] * 20)
    assert width(model, 1) > 3 * before


@pytest.mark.parametrize("silence", [7, 200, 24 * 200 + 5])
def test_a_silence_keeps_the_phase(silence):
    stream, hours = Stream(step="1h"), [*range(1000), *range(1000 + silence, 1003 + silence)]
    for hour in hours:
        forecast = stream.observe(T0 + 3600 * hour, 50 + DAILY[hour % 24] + 0.1 * np.sin(hour**2))
    np.testing.assert_allclose(forecast.forecast, 50 + np.roll(DAILY[:24], -hours[-1] - 1), atol=1)


def test_a_deferred_refit_reaches_the_inline_parameters():
    values = 50 + DAILY + noise(5000)
    inline, deferred = Auto(24).fit(values[:700]), Auto(24).fit(values[:700])
    deferred.defer_refits()
    while not deferred.refit_due:
        deferred.learn_one(values[deferred.n_seen])
    before, refit = deferred.parameters, deferred.begin_refit()
    deferred.learn_many(values[deferred.n_seen :][:15])
    refit.run()
    deferred.adopt(refit)
    inline.learn_many(values[700 : deferred.n_seen])
    assert deferred.parameters == inline.parameters != before
    np.testing.assert_allclose(deferred.forecast(24), inline.forecast(24), atol=0.02)


@pytest.mark.parametrize("season_length", [0, (24, 1.5), "24", (2, 3, 4, 5)], ids=repr)
def test_a_bad_season_is_named(season_length):
    with pytest.raises(ValueError, match="season_length"):
        Auto(season_length)


@pytest.mark.parametrize("seasons", [1, (96, 672)])
@pytest.mark.parametrize("jitter", [0, 0.02])
@pytest.mark.parametrize(
    "shape", [lambda t: t, lambda t: -t, np.square, np.cos, lambda t: np.maximum(np.sin(t - 1), 0)]
)
def test_a_young_series_is_not_carried_far_beyond_its_own_pace(shape, jitter, seasons):
    values, model = 20 + shape(np.arange(130) / 15) + jitter * noise(130), Auto(seasons, horizon=96)
    for n, y in enumerate(values, 1):
        model.learn_one(y)
        assert np.abs(np.subtract(model.forecast(96), y)).max() <= 2 * np.ptp(values[:n]) * (1 + 96 / n) + 1e-6


def test_the_jump_across_a_gap_is_not_taken_for_a_slope():
    values, model = 20 + np.sin(np.arange(120) / 40) + 1e-4 * noise(120), Auto(horizon=48)
    model.learn_many([*values[:40], *[np.nan] * 60])
    for y in values[100:]:
        model.learn_one(y)
        assert np.abs(np.subtract(model.forecast(48), y)).max() < 48 / 40  # the series' steepest pace
