"""Seeded series for the tests."""

import numpy as np

T0 = 1_772_323_200  # 2026-03-01T00:00:00Z, a Sunday


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def wandering(n, seed=0):
    return 80 + np.cumsum(0.5 * noise(n, seed)) + noise(n, seed + 1000)


def seasonal(n, period=12, seed=0):
    return wandering(n, seed) + 10 * np.sin(2 * np.pi * np.arange(n) / period)


def arma(n, phi, theta, seed=0, mean=50):
    from scipy.signal import lfilter

    return mean + lfilter([1, *theta], [1, *(-np.array(phi))], noise(n + 200, seed))[200:]


def one_step_errors(model, values):
    errors = []
    for y in values:
        errors.append(y - model.predict_one())
        model.learn_one(y)
    return np.array(errors)


def as_released(message):
    """A forecast message without the keys that have come since format 2."""
    new = {"expected", "record", "times", "unit", "chance"}
    return {key: as_released(each) if type(each) is dict else each for key, each in message.items() if key not in new}
