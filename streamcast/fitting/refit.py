"""The refit job: a copy of a model's window, and the estimation to run on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from streamcast.compiled import Array


@dataclass(frozen=True, slots=True)
class Sample:
    """All that an estimation may read besides the model's constructor arguments."""

    values: Array  # oldest first; never begins with a gap
    state: Array  # a copy of the model's state, which holds the last parameters
    search: bool  # False: keep the parameters, and only work out the starting state
    from_start: bool  # whether `values` begins with the first observation, to which given initial states belong
    nearby: bool = False  # it is enough to search from the last parameters


@dataclass(slots=True)
class Refit:
    """Made by `model.begin_refit()`, run on any thread, then handed to `model.adopt()`."""

    _estimate: Callable[[Sample], Any]
    _sample: Sample
    _seen: int
    _result: Any = None

    def run(self) -> None:
        """Estimate. This touches nothing that the model uses, and its kernels release the GIL."""
        self._result = self._estimate(self._sample)

    def result(self) -> Any:
        if self._result is None:
            raise ValueError("this refit has no result yet: call its run() before adopt()")
        return self._result
