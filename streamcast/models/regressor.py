"""river's base class of regressors, or the little of it that the models need where river is not loaded."""

import abc
import copy
import inspect
import sys
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Self

from streamcast import engine

# The plain engine saves the memory that river takes, unless the program has already spent it.
USES_RIVER = engine.uses("river") or sys.modules.get("river") is not None


class _Standalone(abc.ABC):  # noqa: B024
    def _get_params(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def clone(self, new_params: dict[str, Any] | None = None) -> Self:
        """A model with the same arguments that has seen no data."""
        arguments = self._get_params() | (new_params or {})
        return type(self)(**{k: v.clone() if hasattr(v, "clone") else copy.deepcopy(v) for k, v in arguments.items()})

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._get_params().items())})"

    def _refuse_river(self, *_: object) -> NoReturn:
        raise TypeError(
            f"on the plain engine, {type(self).__name__} is a river estimator only if river was imported first: "
            f"import river before streamcast's models, or unset {engine.VARIABLE}"
        )

    # What river's pipelines and metrics ask first. Their own errors would give no remedy.
    _supervised = cached_property(_refuse_river)
    _last_step = cached_property(_refuse_river)
    __or__ = __ror__ = _refuse_river


if TYPE_CHECKING or USES_RIVER:
    from river.base import Regressor
else:
    Regressor = _Standalone

__all__ = ["USES_RIVER", "Regressor"]
