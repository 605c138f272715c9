"""Models built around another model, whose refits they pass on."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from streamcast import checks
from streamcast.compiled import Array
from streamcast.fitting.refit import Refit
from streamcast.models.base import Forecaster


class Wrapper(Forecaster):
    model: Any

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from streamcast.models.ses import SES

        yield {"model": SES()}

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model.parameters if isinstance(self.model, Forecaster) else self.model._get_params())

    def defer_refits(self) -> None:
        if isinstance(self.model, Forecaster):
            self.model.defer_refits()

    @property
    def refit_due(self) -> bool:
        return getattr(self.model, "refit_due", False)

    def begin_refit(self) -> Refit | None:
        return self.model.begin_refit() if isinstance(self.model, Forecaster) else None

    def adopt(self, refit: Refit) -> None:
        self.model.adopt(refit)

    def _turn_seasons(self, steps: int) -> None:
        if isinstance(self.model, Forecaster):
            self.model._turn_seasons(steps)

    def _check_values(self, values: Array) -> None:
        if isinstance(self.model, Forecaster):
            self.model._check_values(values)

    def _check_rows(self, xs: Sequence[Mapping[Any, Any]]) -> None:
        if isinstance(self.model, Forecaster):
            self.model._check_rows(xs)

    def _reset_model(self) -> None:
        if isinstance(self.model, Forecaster):
            self.model._reset()
        else:
            self._keep_argument("model", self.model.clone())


def checked_model(model: Any) -> Forecaster:
    if not isinstance(model, Forecaster):
        raise ValueError(f"model must be a streamcast model, such as SES(); got {checks.brief(model)}")
    return model


def layers_of(model: Any) -> list[Any]:
    """The model, then each one that it wraps."""
    return [model, *layers_of(model.model)] if isinstance(model, Wrapper) else [model]
