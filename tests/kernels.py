"""Fill the cache with one half of the kernels: 0 for Auto's own, and 1 for the families'."""

import sys

import streamcast as sc
from tests.models.zoo import MODELS
from tests.series import seasonal

if __name__ == "__main__":
    auto = sc.Auto(12, horizon=2, refit_every=0, drivers=["x"])
    families = [model for model in MODELS.values() if not isinstance(model, sc.Auto | sc.Pretrained)]
    for model in families if sys.argv[1] == "1" else [auto]:
        for i, y in enumerate(seasonal(150).tolist()):
            model.learn_one({"x": i % 5}, y)
        model.forecast_interval(2, xs=[{"x": 1}] * 2)
        model.forecast_variance(2, xs=[{"x": 1}] * 2)
