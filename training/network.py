"""The network in torch, and its loss."""

from statistics import NormalDist
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from streamcast.pretrained.candidates import CANDIDATES
from streamcast.pretrained.features import MEASURES
from streamcast.pretrained.network import GAPS, LOG_LIMITS, MEDIAN, MIDDLE, PENALTIES, PERSISTENCE, SCORES, SPACING
from streamcast.pretrained.quantiles import LEVELS, SQUARING
from training.examples import ORIGINS, Batch

SERIES_WIDTH, SUMMARY_WIDTH, STEP_WIDTH = 176, 128, 96
LEVEL_WEIGHTS = torch.tensor([1.5, 3.0, 0.7, 0.3, 0.7, 3.0, 1.5])
QUANTILE_WEIGHT, TOTAL_WEIGHT = 0.7, 0.3
POOLING = 0.9  # of the scale of a sensor's quantile loss, the share that all its origins have in common


class Network(nn.Module):
    def __init__(self, series_features: int, step_features: int) -> None:
        super().__init__()
        self.series = nn.Linear(series_features, SERIES_WIDTH)
        self.summary = nn.Linear(SERIES_WIDTH, SUMMARY_WIDTH)
        self.context = nn.Linear(SUMMARY_WIDTH, 2 * STEP_WIDTH + PERSISTENCE + 1)
        self.step = nn.Linear(step_features, STEP_WIDTH, bias=False)
        self.hidden = nn.Linear(STEP_WIDTH, STEP_WIDTH, bias=False)
        self.out = nn.Linear(STEP_WIDTH, PERSISTENCE + 1, bias=False)

    def forward(self, series: Tensor, steps: Tensor, paths: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        context = self.context(self.summary(self.series(series[:, None]).relu()).relu())
        first, second, last = context.split([STEP_WIDTH, STEP_WIDTH, PERSISTENCE + 1], dim=2)
        out = self.out((self.hidden((self.step(steps) + first).relu()) + second).relu()) + last
        sizes = [SCORES.stop, PENALTIES.stop - PENALTIES.start, GAPS.stop - GAPS.start, PERSISTENCE - MEDIAN, 1]
        scores, penalties, gaps, median, persistence = out.split(sizes, dim=2)
        errors = series[:, : MEASURES * len(CANDIDATES)].reshape(-1, MEASURES, len(CANDIDATES))
        shares = (scores - penalties @ errors).softmax(2)
        gaps = gaps.clamp(*LOG_LIMITS).exp()
        quantiles = median * gaps[..., MIDDLE - 1 : MIDDLE + 1].sum(2, keepdim=True) + gaps @ torch.from_numpy(SPACING)
        return (shares * paths).sum(2), quantiles, 1 + persistence[..., 0].tanh()

    def arrays(self) -> dict[str, Any]:
        """As the package stores them."""
        return {
            name.replace(".weight", "").replace(".", "_"): np.ascontiguousarray(values.numpy().T, np.float16)
            for name, values in self.state_dict().items()
        }


def losses(network: Network, batch: Batch) -> Tensor:
    """Of the forecasts, the quantiles and the totals."""
    series, steps, paths, floor, actual, weights, yardsticks, units = (
        torch.from_numpy(each).float() for each in batch[:-1]
    )
    forecast, offsets, persistence = network(series, steps, paths)
    errors, room = actual - forecast, (floor - forecast).detach()[..., None]
    deviations = _deviations(offsets.detach().maximum(room))
    # A scale that knew the future would play down surprises, and the intervals would be too narrow.
    own = deviations.mean(1, keepdim=True)
    usual = (own * units).reshape(-1, ORIGINS).mean(1).repeat_interleave(ORIGINS)[:, None] / units
    scale = 1.6 * (POOLING * usual + (1 - POOLING) * own) + 0.02
    surprises = errors.detach()[..., None]
    pinball = _pinball(surprises - offsets.maximum(room.minimum(surprises)), torch.tensor(LEVELS)) @ LEVEL_WEIGHTS
    total = torch.zeros(())
    if batch.is_whole:
        spreads = NormalDist().inv_cdf(0.95) * deviations.cumsum(1)
        misses = errors.detach().cumsum(1).abs() - persistence * spreads
        total = (4 * _pinball(misses, torch.tensor(0.9)) / (spreads + scale) * weights).mean()
    return torch.stack([_by_sensor((errors / yardsticks) ** 2, weights), (pinball / scale * weights).mean(), total])


def _deviations(offsets: Tensor) -> Tensor:
    return ((offsets @ torch.from_numpy(SQUARING).float()) * offsets).sum(2).clamp(0).sqrt()


def objective(parts: Tensor) -> Tensor:
    return parts[0] + QUANTILE_WEIGHT * parts[1] + TOTAL_WEIGHT * parts[2]


def _pinball(errors: Tensor, levels: Tensor) -> Tensor:
    return errors * levels + (-errors).relu()


def _by_sensor(values: Tensor, weights: Tensor) -> Tensor:
    """The mean for each sensor, so that the forecast is a mean; then a logarithm, so that no one sensor dominates."""
    sums, counts = (each.reshape(len(values) // ORIGINS, -1).sum(1) for each in (values * weights, weights))
    return torch.log1p(sums / (counts + 1e-6)).mean()
