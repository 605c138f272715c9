"""A model whose own forecast is corrected by drivers."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, Self

from streamcast import checks
from streamcast.auto.drivers.layer import Layer
from streamcast.auto.drivers.recurrence import EFFECTS, FORECAST
from streamcast.compiled import Array
from streamcast.models.base import MAX_HORIZON, Forecaster, Future, FutureFeatures
from streamcast.models.batches import as_rows


class Driven(Forecaster):
    """Auto and Pretrained: they blend simple forecasts, and their intervals come from out-of-sample errors."""

    _calibrated = True
    horizon: int
    drivers: tuple[str, ...] | None
    _layer: Layer | None
    _periods: tuple[int, ...]
    _limits: Array  # the floor and the ceiling

    @property
    @abc.abstractmethod
    def weights(self) -> dict[str, list[float]]:
        """Each member's weight at each step up to `horizon`. At every step they sum to 1."""

    @property
    @abc.abstractmethod
    def profiles(self) -> dict[int, list[float]]:
        """For each period, what it adds to the level over one cycle, beginning with the next step."""

    @property
    def driver_gains(self) -> dict[str, float]:
        """The share by which each driver has lately cut the error (RMSE), out of sample and over the horizon."""
        return self._layer.gains() if self._layer else {}

    def driver_effects(self, horizon: int, xs: Future = None) -> dict[str, list[float]]:
        """What each driver adds to each forecast, by being other than usual for that time."""
        if self._layer is None:
            return {}
        base = self._own_forecast(checks.whole("horizon", horizon, 1, MAX_HORIZON))
        return dict(zip(self._layer.names, self._driven(base, as_rows(xs))[EFFECTS:].tolist(), strict=True))

    @abc.abstractmethod
    def _time(self) -> int:
        """How many steps the seasons have moved on."""

    @abc.abstractmethod
    def _own_forecast(self, horizon: int) -> Array: ...

    @abc.abstractmethod
    def _own_variance(self, horizon: int) -> Array: ...

    @abc.abstractmethod
    def _own_quantiles(self, base: Array, levels: list[float]) -> Array: ...

    def _blank_layer(self) -> Layer | None:
        layer = Layer(self.drivers, self._periods, self.horizon) if self.drivers else None
        if layer and (old := getattr(self, "_layer", None)) and old.names == layer.names:
            layer.spelling = old.spelling  # so that it warns only once
        return layer

    def _drive(self, names: tuple[str, ...]) -> None:
        if names != (self.drivers or ()):
            self._keep_argument("drivers", names or None)
            self._layer = self._blank_layer()

    def _give_way(self, successor: Self, changed: dict[str, Any]) -> None:
        if changed.keys() == {"drivers"}:
            self._drive(successor.drivers or ())
        else:
            super()._give_way(successor, changed)

    def _check_rows(self, xs: Sequence[Mapping[Any, Any]]) -> None:
        if self._layer:
            self._layer.table(xs, len(xs))

    def _forecast(self, horizon: int, xs: FutureFeatures) -> Array:
        base = self._own_forecast(horizon)
        return self._driven(base, xs)[FORECAST] if self._layer else base

    def _variance(self, horizon: int, xs: FutureFeatures) -> Array:
        own = self._own_variance(horizon)
        return self._layer.variances(self._driven(self._own_forecast(horizon), xs), own) if self._layer else own

    def _quantiles(self, horizon: int, levels: list[float], xs: FutureFeatures) -> Array:
        base = self._own_forecast(horizon)
        own = self._own_quantiles(base, levels)
        if self._layer is None:
            return own
        return self._layer.quantiles(self._limits, self._time() - 1, self._driven(base, xs), base, own, levels)

    def _driven(self, base: Array, xs: FutureFeatures) -> Array:
        assert self._layer
        return self._layer.forecast(self._limits, self._time() - 1, self._future(xs, len(base)), base)

    def _future(self, xs: FutureFeatures, steps: int) -> Array:
        assert self._layer
        return self._layer.table(xs, steps)
