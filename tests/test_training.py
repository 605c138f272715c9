"""The simulator that `make train` learns from. The trainer itself needs torch, which the tests do without."""

import numpy as np
import pytest

from streamcast.pretrained.network import shipped
from training.examples import batch_of


def test_the_seed_decides_a_batch():
    first, again, other = (batch_of(seed).actual for seed in ((0, 1), (0, 1), (0, 2)))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("number", range(12))
def test_a_batch_is_finite_and_fits_the_shipped_network(number):
    batch = batch_of((1, number))
    assert all(np.isfinite(each).all() for each in batch)
    assert (batch.series.shape[1], batch.steps.shape[2]) == (len(shipped()["series"]), len(shipped()["step"]))
