"""river's base class of regressors, or the little of it that the models need where river is not loaded."""

import abc
import copy
import inspect
from typing import TYPE_CHECKING, Any, Self

from streamcast import engine


class _Standalone(abc.ABC):  # noqa: B024
    def _get_params(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def clone(self, new_params: dict[str, Any] | None = None) -> Self:
        """A model with the same arguments that has seen no data."""
        arguments = self._get_params() | (new_params or {})
        return type(self)(**{k: v.clone() if hasattr(v, "clone") else copy.deepcopy(v) for k, v in arguments.items()})

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._get_params().items())})"


if TYPE_CHECKING or engine.uses("river"):
    from river.base import Regressor
else:
    Regressor = _Standalone

__all__ = ["Regressor"]
