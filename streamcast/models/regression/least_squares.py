"""The default regressor: least squares with forgetting, which has no step size and so cannot diverge."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from streamcast import checks
from streamcast.compiled import Array, kernel
from streamcast.fitting.linear import solve
from streamcast.storage.fields import Fields, Part

MEMORY = 2000
MAX_FEATURES = 500


class LeastSquares(Part):
    """Ridge regression of `outputs` targets on centred features. No result depends on a feature's unit or offset.

    >>> fit = LeastSquares(1, 1)
    >>> for x in range(100):
    ...     fit.learn(np.array([x]), np.array([3.0 * x + 1]))
    >>> round(fit.predict(np.array([50.0])).item())
    151
    """

    _stored: ClassVar = {
        "means": "_means",
        "products": "_products",
        "weights": "_weights",
        "count": "_count",
        "since_solved": "_since_solved",
    }

    def __init__(self, features: int, outputs: int, centred: bool = True) -> None:
        """Unless it is `centred`, the fit passes through the origin."""
        self.features, self.outputs, self.centred = features, outputs, centred
        self._means = np.zeros(features + outputs)
        self._products = np.zeros((features + outputs, features))
        self._weights = np.zeros((outputs, features))
        self._count = self._since_solved = 0

    @property
    def slopes(self) -> Array:
        """A row for each output."""
        return self._weights

    def learn(self, x: Array, y: Array) -> None:
        self._count += 1
        self._since_solved += 1
        row, gain = np.concatenate([x, y]), 1 / min(self._count, MEMORY)
        if self.centred:
            _accumulate(self._means, self._products, row, gain)
        else:
            self._products += gain * (np.outer(row, x) - self._products)
        # Solving is cubic in the features, and matters less and less as they settle.
        if self._since_solved >= min(self._count // 20, 1 + self.features // 2):
            self._since_solved = 0
            # Shrink hard while there are few rows for each feature, then hardly at all.
            _solve(self._products, self._weights, (self.features / self._count) ** 2 + 1e-9)

    def predict(self, x: Array) -> Array:
        return self._means[self.features :] + self._weights @ (x - self._means[: self.features])

    def strangeness(self, x: Array) -> float:
        """The features' mean squared distance from their means, in standard deviations: about 1 for a usual row."""
        spread = self._products.diagonal()
        distance = np.abs(x - self._means[: self.features])[spread > 0] / np.sqrt(spread[spread > 0])
        return float(np.minimum(distance, 1e6) @ np.minimum(distance, 1e6)) / self.features

    def widened(self, features: int) -> "LeastSquares":
        """A copy with more features, which so far have all been 0."""
        wider, old = LeastSquares(features, self.outputs, self.centred), self.features
        rows = [*range(old), *range(features, features + self.outputs)]
        wider._means[rows] = self._means
        wider._products[rows, :old] = self._products
        wider._weights[:, :old] = self._weights
        wider._count, wider._since_solved = self._count, self._since_solved
        return wider


class NamedLeastSquares(Part):
    """`LeastSquares` behind river's interface. A feature that is absent counts as 0, and None or NaN as its mean."""

    _stored: ClassVar = {"names": "_names", "fit": "_fit", "unknown": "_unknown"}

    def __init__(self) -> None:
        self._names: list[Any] = []
        self._fit = LeastSquares(0, 1)
        self._unknown: list[int] = []  # the features that have had no value yet, and so no mean

    def learn_one(self, x: Mapping[Any, Any], y: float) -> None:
        names = with_new_names(self._names, x)
        row = row_of(x, names)
        if len(names) > len(self._names):
            self._unknown += [i for i in range(len(self._names), len(names)) if math.isnan(row[i])]
            self._names, self._fit = names, self._fit.widened(len(names))
        for i in [i for i in self._unknown if not math.isnan(row[i])]:
            self._fit._means[i] = row[i]
            self._unknown.remove(i)
        self._fit.learn(self._filled(row), np.array([y]))

    def predict_one(self, x: Mapping[Any, Any]) -> float:
        return self._fit.predict(self._filled(row_of(x, self._names))).item()

    def _restore(self, fields: Fields) -> None:
        self._fit = LeastSquares(len(fields["names"]), 1)
        super()._restore(fields)

    def _filled(self, row: Array) -> Array:
        return np.where(np.isnan(row), self._fit._means[: len(row)], row)


def with_new_names(names: list[Any], x: Mapping[Any, Any]) -> list[Any]:
    names = names + sorted(x.keys() - set(names), key=repr)
    if len(names) > MAX_FEATURES:
        raise ValueError(f"the default regressor takes up to {MAX_FEATURES} features: pass a river regressor")
    return names


def row_of(x: Mapping[Any, Any], names: list[Any]) -> Array:
    """0 for a feature that is absent, and NaN for one that is None."""
    row = np.full(len(names), np.nan)
    for i, name in enumerate(names):
        if (value := x.get(name, 0.0)) is None:
            continue
        if not isinstance(value, numbers.Real | np.bool_) or abs(float(value)) > checks.MAX_MAGNITUDE:
            raise ValueError(
                f"feature {name!r} must be a finite number: encode or drop it first; got {checks.brief(value)}"
            )
        row[i] = value
    return row


@kernel
def _accumulate(means: Array, products: Array, row: Array, gain: float) -> None:
    for i in range(len(means)):
        row[i] -= means[i]
        means[i] += gain * row[i]
    for i in range(len(means)):
        for j in range(min(i + 1, products.shape[1])):
            products[i, j] = (1 - gain) * (products[i, j] + gain * row[i] * row[j])


@kernel
def _solve(products: Array, weights: Array, ridge: float) -> None:
    features = products.shape[1]
    for output in range(len(weights)):
        if not solve(products, products[features + output], ridge, weights[output]):
            for i in range(features):
                weights[output, i] = 0.0
