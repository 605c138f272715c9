"""The network, in numpy. `training/network.py` is its twin in torch, which made the weights."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from streamcast.compiled import Table
from streamcast.pretrained.candidates import CANDIDATES
from streamcast.pretrained.features import MEASURES, Inputs
from streamcast.pretrained.quantiles import LEVELS

MIDDLE = len(LEVELS) // 2
# The outputs at each step: a score for each candidate; how much each measure of their errors counts against them;
# the median's place and the logarithms of the gaps between quantiles; and how far errors add up.
SCORES = slice(0, len(CANDIDATES))
PENALTIES = slice(SCORES.stop, SCORES.stop + MEASURES)
GAPS = slice(PENALTIES.stop, PENALTIES.stop + len(LEVELS) - 1)
MEDIAN, PERSISTENCE = GAPS.stop, GAPS.stop + 1
LOG_LIMITS = (-12.0, 8.0)
# From those gaps to each quantile's distance from the median.
SPACING = (np.tri(len(LEVELS), len(LEVELS) - 1, -1) - (np.arange(len(LEVELS) - 1) < MIDDLE)).T.astype(np.float32)

Weights = dict[str, Table]


class Outputs(NamedTuple):
    """By series and step, in the units of `Inputs.paths`."""

    forecast: Table
    quantiles: Table  # from the forecast
    persistence: Table  # the standard error of the total up to that step, as a share of its steps' added up
    shares: Table  # of each candidate


@cache
def shipped() -> Weights:
    with files(__package__).joinpath("weights.npz").open("rb") as file, np.load(file, allow_pickle=False) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


def run(weights: Weights, inputs: Inputs) -> Outputs:
    def layer(name: str, values: Table) -> Table:
        return values @ weights[name] + weights[f"{name}_bias"]

    summary = np.maximum(layer("summary", np.maximum(layer("series", inputs.series[:, None]), 0)), 0)
    context, width = layer("context", summary), len(weights["hidden"])
    hidden = np.maximum(inputs.steps @ weights["step"] + context[..., :width], 0)
    hidden = np.maximum(hidden @ weights["hidden"] + context[..., width : 2 * width], 0)
    out = hidden @ weights["out"] + context[..., 2 * width :]
    errors = inputs.series[:, : MEASURES * len(CANDIDATES)].reshape(-1, MEASURES, len(CANDIDATES))
    scores = out[..., SCORES] - out[..., PENALTIES] @ errors
    shares = np.exp(np.maximum(scores - scores.max(2, keepdims=True), -30))
    shares /= shares.sum(2, keepdims=True)
    gaps = np.exp(np.minimum(np.maximum(out[..., GAPS], LOG_LIMITS[0]), LOG_LIMITS[1]))
    median = out[..., MEDIAN, None] * (gaps[..., MIDDLE - 1, None] + gaps[..., MIDDLE, None])
    persistence = 1 + np.tanh(out[..., PERSISTENCE])
    return Outputs((shares * inputs.paths).sum(2), median + gaps @ SPACING, persistence, shares)
